//! The idempotent FIFO work-stealing queue of Michael, Vechev and Saraswat.
//!
//! It follows Figures 3 and 5 of Bornat and Dodds, "Abducing memory barriers", whose names and line
//! numbers it keeps, with the two repairs of their section 5 and one barrier moved. The owner needs
//! no read-modify-write. The price is that a task may be handed out more than once, so tasks are
//! `Copy`. None is ever lost, invented or torn.
//!
//! ```
//! use lurcher_harness::structures::iwsq::Owner;
//!
//! let mut owner = Owner::with_capacity(1);
//! let thief = owner.thief();
//! owner.put([1_u64, 10]);
//! owner.put([2, 20]);
//! assert_eq!(std::thread::spawn(move || thief.steal()).join().unwrap(), Some([1, 10]));
//! assert_eq!(owner.take(), Some([2, 20]));
//! assert_eq!(owner.take(), None);
//! ```

use super::Words;
use super::ring::{Ring, Slots, distance};
use crossbeam_utils::CachePadded;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use lurcher::sync::atomic::{AtomicPtr, AtomicUsize, fence};
use std::marker::PhantomData;
use std::sync::Arc;

/// Which `steal` a queue has. Only the catalogue builds the faulty ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Sound,
    /// Line 3 tests `h = t`.
    Overtake,
    /// The line 2 barrier stands where Figure 3 has it, after the read of `Ta`.
    StaleArray,
}

pub(crate) struct Queue<T: Words> {
    pub(crate) hd: CachePadded<AtomicUsize>,
    pub(crate) tl: CachePadded<AtomicUsize>,
    pub(crate) ta: CachePadded<AtomicPtr<Ring<T>>>,
    form: Form,
    tasks: PhantomData<T>,
}

impl<T: Words> Queue<T> {
    /// The array, for the owner, which is the only thread to change it.
    #[inline]
    #[track_caller]
    pub(crate) fn array(&self) -> Slots<T> {
        // SAFETY: arrays live as long as the queue.
        unsafe { Ring::slots(self.ta.load(Relaxed)) }
    }
}

impl<T: Words> Drop for Queue<T> {
    fn drop(&mut self) {
        // SAFETY: no handle is left.
        unsafe { Ring::free(*self.ta.get_mut()) };
    }
}

/// The only handle that adds tasks to its queue.
pub struct Owner<T: Words + Copy> {
    pub(crate) queue: Arc<Queue<T>>,
}

impl<T: Words + Copy> Owner<T> {
    /// An empty queue that first expands when it has to hold more than `capacity` tasks, rounded up
    /// to a power of two.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::in_form(capacity, Form::Sound)
    }

    /// In a faulty form a thief may return any bits, so `T` must be valid with all of them.
    pub(crate) fn in_form(capacity: usize, form: Form) -> Self {
        let queue = Queue {
            hd: CachePadded::default(),
            tl: CachePadded::default(),
            ta: CachePadded::new(AtomicPtr::new(Ring::allocate(capacity))),
            form,
            tasks: PhantomData,
        };
        Self { queue: Arc::new(queue) }
    }

    /// A handle for a thief.
    pub fn thief(&self) -> Thief<T> {
        Thief { queue: Arc::clone(&self.queue) }
    }

    /// Adds a task at the tail. Wait-free, apart from the allocation when the queue expands.
    #[inline]
    pub fn put(&mut self, tv: T) {
        let queue = &*self.queue;
        loop {
            // 1. Pairs with a thief's exchange: it has read its slot before we write there again.
            let h = queue.hd.load(Acquire); // site: put-head
            let t = queue.tl.load(Relaxed);
            let a = queue.array();
            if t == h.wrapping_add(a.size()) {
                self.expand();
                continue;
            }
            a.write(t, tv);
            // Pairs with the line 2 barrier of `steal`. As a fence, it also puts our earlier stores
            // to `Hd` before our later writes to slots, which lets most takes do without.
            fence(Release);
            queue.tl.store(t.wrapping_add(1), Relaxed);
            return;
        }
    }

    #[cold]
    fn expand(&self) {
        let queue = &*self.queue;
        let a = queue.ta.load(Relaxed);
        let i = queue.hd.load(Relaxed);
        let t = queue.tl.load(Relaxed);
        // SAFETY: this is the newest array.
        let doubled = unsafe { Ring::doubled(a, i, t) };
        // 5a. Pairs with a thief's load of `Ta`, and publishes the copied tasks.
        fence(Release);
        queue.ta.store(doubled, Relaxed);
    }

    /// Takes the oldest task, which a thief may be taking too. Wait-free.
    #[inline]
    pub fn take(&mut self) -> Option<T> {
        let queue = &*self.queue;
        // 1. Pairs with a thief's exchange, which our store below may hide from the next `put`.
        let h = queue.hd.load(Acquire);
        let t = queue.tl.load(Relaxed);
        if h == t {
            return None;
        }
        let a = queue.array();
        let tv = a.read(h);
        queue.hd.store(h.wrapping_add(1), Relaxed);
        if h.wrapping_add(a.size()) == t {
            // The next `put` overwrites this slot. Pairs with the line 5d barrier of `steal`: a
            // thief that reads any of the new words sees `Hd` move, and its exchange fails.
            fence(Release); // site: full-queue-barrier
        }
        // SAFETY: we wrote this task, and only we write to slots.
        Some(unsafe { tv.assume_init() })
    }
}

/// A handle that steals from a queue.
#[derive(Clone)]
pub struct Thief<T: Words + Copy> {
    pub(crate) queue: Arc<Queue<T>>,
}

impl<T: Words + Copy> Thief<T> {
    /// Takes the oldest task, which the owner may be taking too. Lock-free.
    ///
    /// It may find nothing while the owner both puts and takes, although the queue was never empty.
    #[inline]
    pub fn steal(&self) -> Option<T> {
        let queue = &*self.queue;
        loop {
            let h = queue.hd.load(Relaxed);
            // The line 1 barrier. Pairs with the exchange or the fence before the store that we read.
            fence(Acquire);
            let t = queue.tl.load(Relaxed);
            // 3. A take's store to `Hd` can arrive before the last put's store to `Tl`.
            let empty = if queue.form == Form::Overtake { h == t } else { distance(h, t) <= 0 };
            if empty {
                return None;
            }
            // 4. Pairs with the fence in `expand`. The paper relies on the address dependency.
            let read_ta = || queue.ta.load(Acquire);
            let early = (queue.form == Form::StaleArray).then(read_ta);
            // The line 2 barrier. Pairs with the fence in `put`: we see the task, and its array.
            fence(Acquire); // site: tail-barrier
            let a = early.unwrap_or_else(read_ta);
            // SAFETY: arrays live as long as the queue.
            let tv = unsafe { Ring::slots(a) }.read(h);
            // The line 5d barrier. Pairs with the fences in `take` and `put`.
            fence(Acquire);
            // 6. Pairs with the owner's loads of `Hd`.
            if queue.hd.compare_exchange(h, h.wrapping_add(1), Release, Relaxed).is_ok() {
                // SAFETY: had we read a word of any other task, we would have seen `Hd` pass `h`.
                return Some(unsafe { tv.assume_init() });
            }
        }
    }
}
