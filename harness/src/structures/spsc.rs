//! A bounded queue for one producer and one consumer, in a ring.
//!
//! Each side writes one index and reads the other's. The slots are rows of atomic words, so too weak an
//! ordering shows as a wrong value and not as a data race.
//!
//! ```
//! let (mut producer, mut consumer) = lurcher_harness::structures::spsc::new(1);
//! assert_eq!(producer.push(1_u64), Ok(()));
//! assert_eq!(producer.push(2), Err(2));
//! assert_eq!(std::thread::spawn(move || consumer.pop()).join().unwrap(), Some(1));
//! ```

use super::Words;
use super::ring::{Ring, Slots};
use crossbeam_utils::CachePadded;
use lurcher::sync::atomic::AtomicUsize;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::Arc;

struct Queue<T: Words> {
    /// How many values have been taken out, and how many put in.
    head: CachePadded<AtomicUsize>,
    tail: CachePadded<AtomicUsize>,
    capacity: usize,
    ring: *mut Ring<T>,
}

// SAFETY: the queue owns its ring, whose words are atomic, and passes values from one thread to another.
unsafe impl<T: Words + Send> Send for Queue<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Words + Send> Sync for Queue<T> {}

impl<T: Words> Queue<T> {
    #[inline]
    fn slots(&self) -> Slots<T> {
        // SAFETY: the ring lives as long as the queue.
        unsafe { Ring::slots(self.ring) }
    }
}

impl<T: Words> Drop for Queue<T> {
    fn drop(&mut self) {
        // SAFETY: no handle is left.
        unsafe { Ring::free(self.ring) };
    }
}

/// The handle that adds values.
pub struct Producer<T: Words + Copy>(Arc<Queue<T>>);

/// The handle that removes them.
pub struct Consumer<T: Words + Copy>(Arc<Queue<T>>);

/// An empty queue with room for `capacity` values.
pub fn new<T: Words + Copy>(capacity: usize) -> (Producer<T>, Consumer<T>) {
    let ring = Ring::allocate(capacity);
    let head = CachePadded::default();
    let tail = CachePadded::default();
    let queue = Arc::new(Queue { head, tail, capacity, ring });
    (Producer(Arc::clone(&queue)), Consumer(queue))
}

impl<T: Words + Copy> Producer<T> {
    /// Adds `value`, or gives it back if the queue is full. Wait-free.
    #[inline]
    pub fn push(&mut self, value: T) -> Result<(), T> {
        let queue = &*self.0;
        let tail = queue.tail.load(Relaxed);
        // Pairs with the store in `pop`: the consumer has read the slot before we write there again.
        let head = queue.head.load(Acquire); // site: reuse
        if tail.wrapping_sub(head) == queue.capacity {
            return Err(value);
        }
        queue.slots().write(tail, value);
        // Pairs with the load in `pop`, and publishes the value.
        queue.tail.store(tail.wrapping_add(1), Release);
        Ok(())
    }
}

impl<T: Words + Copy> Consumer<T> {
    /// Removes the oldest value. Wait-free.
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        let queue = &*self.0;
        let head = queue.head.load(Relaxed);
        // Pairs with the store in `push`.
        if queue.tail.load(Acquire) == head {
            return None;
        }
        let value = queue.slots().read(head);
        // Pairs with the load in `push`, and hands the slot back.
        queue.head.store(head.wrapping_add(1), Release); // site: free
        // SAFETY: the producer wrote the slot before we read it, and does again only after.
        Some(unsafe { value.assume_init() })
    }
}
