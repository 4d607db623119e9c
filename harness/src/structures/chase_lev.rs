//! The Chase-Lev work-stealing deque.
//!
//! It follows Chase and Lev, "Dynamic Circular Work-Stealing Deque" (SPAA 2005), with the orderings
//! of Lê, Pop, Cohen and Zappa Nardelli, "Correct and Efficient Work-Stealing for Weak Memory
//! Models" (PPoPP 2013). The owner pushes and pops at the bottom, and thieves steal from the top.
//!
//! ```
//! use lurcher_harness::structures::{Steal, chase_lev::Worker};
//!
//! let mut worker = Worker::with_capacity(2);
//! let stealer = worker.stealer();
//! for name in ["first", "second", "third"] {
//!     worker.push(Box::new(name));
//! }
//! let stolen = std::thread::spawn(move || stealer.steal()).join().unwrap();
//! assert_eq!(stolen, Steal::Success(Box::new("first")));
//! assert_eq!(worker.pop(), Some(Box::new("third")));
//! ```

use super::ring::{Ring, Slots, distance};
use super::{Steal, Words};
use crossbeam_utils::CachePadded;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use lurcher::sync::atomic::{AtomicPtr, AtomicUsize, fence};
use std::marker::PhantomData;
use std::sync::Arc;

struct Deque<T: Words> {
    top: CachePadded<AtomicUsize>,
    bottom: CachePadded<AtomicUsize>,
    array: CachePadded<AtomicPtr<Ring<T>>>,
    tasks: PhantomData<T>,
}

// SAFETY: a task moves from one thread to another, and is never shared.
unsafe impl<T: Words + Send> Sync for Deque<T> {}

impl<T: Words> Drop for Deque<T> {
    fn drop(&mut self) {
        let (t, b, array) = (*self.top.get_mut(), *self.bottom.get_mut(), *self.array.get_mut());
        for offset in 0..distance(t, b) {
            // SAFETY: no handle is left, and the slots from top to bottom hold the remaining tasks.
            unsafe { Ring::slots(array).read(t.wrapping_add_signed(offset)).assume_init_drop() };
        }
        // SAFETY: no handle is left.
        unsafe { Ring::free(array) };
    }
}

/// The owner's end of a deque.
pub struct Worker<T: Words> {
    deque: Arc<Deque<T>>,
    /// The slots of `deque.array`, which only the owner changes.
    array: Slots<T>,
}

// SAFETY: the slots are a part of the deque.
unsafe impl<T: Words + Send> Send for Worker<T> {}

impl<T: Words> Worker<T> {
    /// An empty deque that first grows when it has to hold more than `capacity` tasks, rounded up
    /// to a power of two.
    pub fn with_capacity(capacity: usize) -> Self {
        let array = Ring::allocate(capacity);
        let deque = Deque {
            top: CachePadded::default(),
            bottom: CachePadded::default(),
            array: CachePadded::new(AtomicPtr::new(array)),
            tasks: PhantomData,
        };
        // SAFETY: arrays live as long as the deque.
        Self { deque: Arc::new(deque), array: unsafe { Ring::slots(array) } }
    }

    /// A handle for a thief.
    pub fn stealer(&self) -> Stealer<T> {
        Stealer { deque: Arc::clone(&self.deque) }
    }

    /// Adds a task at the bottom. Wait-free, apart from the allocation when the deque grows.
    #[inline]
    pub fn push(&mut self, task: T) {
        let b = self.deque.bottom.load(Relaxed);
        // Pairs with a thief's exchange: it has read its slot before we write there again.
        let t = self.deque.top.load(Acquire);
        if distance(t, b) >= self.array.size().cast_signed() {
            self.grow(t, b);
        }
        self.array.write(b, task);
        // Pairs with a thief's load of `bottom`. A fence also covers the stores to it in `pop`.
        fence(Release);
        self.deque.bottom.store(b.wrapping_add(1), Relaxed);
    }

    #[cold]
    fn grow(&mut self, t: usize, b: usize) {
        let old = self.deque.array.load(Relaxed);
        // SAFETY: this is the newest array.
        let new = unsafe { Ring::doubled(old, t, b) };
        // SAFETY: arrays live as long as the deque.
        self.array = unsafe { Ring::slots(new) };
        // Pairs with a thief's load of `array`, and publishes the copied tasks.
        self.deque.array.store(new, Release);
    }

    /// Takes the newest task. Wait-free.
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        let deque = &*self.deque;
        let b = deque.bottom.load(Relaxed).wrapping_sub(1);
        deque.bottom.store(b, Relaxed);
        // Pairs with the fence in `steal`: a thief sees our claim, or we see all steals before its.
        fence(SeqCst); // site: pop-fence
        let t = deque.top.load(Relaxed);
        if distance(t, b) <= 0 {
            // The last task goes to whoever moves `top` past it. The store pairs with a thief's load.
            let won = t == b && deque.claim(t);
            deque.bottom.store(b.wrapping_add(1), Release); // site: restore
            if !won {
                return None;
            }
        }
        // SAFETY: no thief can claim this task, and only we write to slots.
        Some(unsafe { self.array.read(b).assume_init() })
    }
}

impl<T: Words> Deque<T> {
    /// Moves `top` past the task at `t`, unless another thread has.
    #[inline]
    #[track_caller]
    fn claim(&self, t: usize) -> bool {
        // Takes its place in one order with the fences of `pop` and `steal`.
        self.top.compare_exchange(t, t.wrapping_add(1), SeqCst, Relaxed).is_ok()
    }
}

/// A thief's end of a deque.
pub struct Stealer<T: Words> {
    deque: Arc<Deque<T>>,
}

impl<T: Words> Stealer<T> {
    /// Tries once to take the oldest task. Wait-free.
    #[inline]
    pub fn steal(&self) -> Steal<T> {
        let deque = &*self.deque;
        // Pairs with the exchange that moved `top` here.
        let t = deque.top.load(Acquire);
        // Pairs with the fence in `pop`.
        fence(SeqCst);
        // Pairs with the fence in `push`.
        let b = deque.bottom.load(Acquire);
        if distance(t, b) <= 0 {
            return Steal::Empty;
        }
        // Pairs with the store in `grow`. The paper has `consume`, which Rust lacks.
        let array = deque.array.load(Acquire);
        // SAFETY: arrays live as long as the deque.
        let task = unsafe { Ring::slots(array) }.read(t);
        if !deque.claim(t) {
            return Steal::Retry;
        }
        // SAFETY: the owner reuses or leaves behind a slot only once it has seen `top` pass it.
        Steal::Success(unsafe { task.assume_init() })
    }
}

impl<T: Words> Clone for Stealer<T> {
    fn clone(&self) -> Self {
        Self { deque: Arc::clone(&self.deque) }
    }
}
