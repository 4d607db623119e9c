//! Lace's split deque, for fork-join parallelism.
//!
//! It follows the appendix of van Ede, "Certainty in Lockless Concurrent Algorithms: an Informal
//! Proof of Lace", whose names and line numbers it keeps, and the spawn/sync protocol of its
//! Figure 2. The design is van Dijk and van de Pol's. Tasks below `tail` are stolen, those from there
//! to `split` are shared, and the rest, up to `head`, are private: the owner pushes and pops them
//! with no fence. A thief that finds nothing shared asks the owner to move the split.
//!
//! A stolen task keeps its slot until the owner has collected its result, of type `R`.
//!
//! ```
//! use lurcher_harness::structures::lace::{Synced, Worker};
//!
//! let mut worker: Worker<u32, u32> = Worker::with_capacity(8);
//! let stealer = worker.stealer();
//! worker.push(3).unwrap();
//! assert!(stealer.steal().success().is_none()); // Private, but now the owner knows of a thief.
//! worker.push(4).unwrap();
//!
//! let (task, promise) = stealer.steal().success().unwrap();
//! promise.fulfil(task * task);
//! assert_eq!(worker.sync(), Some(Synced::Work(4)));
//! assert_eq!(worker.sync(), Some(Synced::Stolen(9)));
//! assert_eq!(worker.sync(), None);
//! ```

use super::Steal;
use crossbeam_utils::CachePadded;
use lurcher::cell::UnsafeCell;
use lurcher::hint::mark;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use lurcher::sync::atomic::{AtomicBool, AtomicU64};
use std::mem::MaybeUninit;
use std::sync::Arc;

pub(crate) use sealed::TailSplit;

mod sealed {
    /// The pair `(tail, split)`, which is all that the two Laces differ in. Only the owner changes
    /// `split`. It cannot be named outside this crate, since the deque trusts it.
    pub trait TailSplit: Default + Send + Sync {
        /// Lines 3 and 27: both, at one instant.
        fn load(&self) -> (u32, u32);
        /// Line 5: adds 1 to `tail` if the pair is still `(t, s)`, and acquires the task.
        fn claim(&self, t: u32, s: u32) -> bool;
        /// Line 15: sets both while no claim can succeed, and releases the task.
        fn reset(&self, t: u32, s: u32);
        /// Lines 23 and 36: moves `split` up from `s`, and releases the tasks that it passes.
        fn raise_split(&self, s: u32, new_s: u32);
        /// Lines 30 to 32: moves `split` down from `s`, and returns a `tail` that counts every
        /// claim made before the move.
        fn lower_split(&self, s: u32, new_s: u32) -> u32;
    }
}

/// `(tail, split)` in one atomic word that is only ever accessed whole, as Rust requires.
#[derive(Debug, Default)]
pub struct Portable(AtomicU64);

impl Portable {
    #[inline]
    fn pack(t: u32, s: u32) -> u64 {
        u64::from(s) << 32 | u64::from(t)
    }

    #[inline]
    fn unpack(word: u64) -> (u32, u32) {
        (word as u32, (word >> 32) as u32)
    }
}

impl TailSplit for Portable {
    #[inline]
    fn load(&self) -> (u32, u32) {
        Self::unpack(self.0.load(Relaxed))
    }

    #[inline]
    fn claim(&self, t: u32, s: u32) -> bool {
        // Pairs with `reset` and `raise_split`.
        self.0.compare_exchange(Self::pack(t, s), Self::pack(t + 1, s), Acquire, Relaxed).is_ok()
    }

    #[inline]
    fn reset(&self, t: u32, s: u32) {
        // Pairs with `claim`.
        self.0.store(Self::pack(t, s), Release);
    }

    #[inline]
    fn raise_split(&self, s: u32, new_s: u32) {
        // Pairs with `claim`.
        self.0.fetch_add(Self::pack(0, new_s - s), Release);
    }

    #[inline]
    fn lower_split(&self, s: u32, new_s: u32) -> u32 {
        // Claims change the same word, so each comes before this or sees it. That needs no fence.
        Self::unpack(self.0.fetch_sub(Self::pack(0, s - new_s), Relaxed)).0
    }
}

/// Which `shrink_shared` a deque has. Only the catalogue builds the faulty one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Sound,
    /// Lines 37 and 38 are indented under line 34.
    AsPrinted,
}

pub(crate) struct Slot<T, R> {
    task: UnsafeCell<MaybeUninit<T>>,
    result: UnsafeCell<Option<R>>,
    done: AtomicBool,
}

pub(crate) struct Deque<T, R, W> {
    pub(crate) thieves: CachePadded<Thieves<W>>,
    movesplit: CachePadded<AtomicBool>,
    pub(crate) slots: Box<[Slot<T, R>]>,
}

/// What thieves poll, on a cache line that the owner seldom touches.
#[derive(Default)]
pub(crate) struct Thieves<W> {
    pub(crate) tail_split: W,
    pub(crate) allstolen: AtomicBool,
}

// SAFETY: tasks and results move from one thread to another, and are never shared.
unsafe impl<T: Send, R: Send, W: Sync> Sync for Deque<T, R, W> {}

/// What became of the newest task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Synced<T, R> {
    /// Nobody stole it, so the owner has to run it.
    Work(T),
    /// A thief ran it, with this result.
    Stolen(R),
    /// A thief took it and dropped its [`Promise`], as happens when the task panics.
    Abandoned,
}

/// The outcome of [`Worker::pop`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "it may hold a task or a result"]
pub enum Pop<T, R> {
    /// There is no task.
    Empty,
    /// A thief is still running the newest task, which stays where it is.
    Running,
    /// The newest task has left the deque.
    Ready(Synced<T, R>),
}

/// The owner's end of a deque. Dropping it drops the tasks that nobody has stolen.
pub struct Worker<T, R, W: TailSplit = Portable> {
    pub(crate) deque: Arc<Deque<T, R, W>>,
    pub(crate) head: u32,
    o_split: u32,
    o_allstolen: bool,
    form: Form,
}

impl<T, R, W: TailSplit> Worker<T, R, W> {
    /// An empty deque with `size` slots. It never grows.
    ///
    /// # Panics
    ///
    /// If `size` is more than `u32::MAX`.
    pub fn with_capacity(size: usize) -> Self {
        Self::in_form(size, Form::Sound)
    }

    pub(crate) fn in_form(size: usize, form: Form) -> Self {
        assert!(u32::try_from(size).is_ok(), "a Lace deque has at most {} slots", u32::MAX);
        let slot = |_| Slot {
            task: UnsafeCell::new(MaybeUninit::uninit()),
            result: UnsafeCell::new(None),
            done: AtomicBool::new(false),
        };
        let deque = Deque {
            thieves: CachePadded::default(),
            movesplit: CachePadded::default(),
            slots: (0..size).map(slot).collect(),
        };
        Self { deque: Arc::new(deque), head: 0, o_split: 0, o_allstolen: false, form }
    }

    /// A handle for a thief.
    pub fn stealer(&self) -> Stealer<T, R, W> {
        Stealer { deque: Arc::clone(&self.deque) }
    }

    /// Spawns a task: lines 10 to 20. Wait-free.
    ///
    /// # Errors
    ///
    /// Gives the task back if the deque is full.
    #[inline]
    pub fn push(&mut self, task: T) -> Result<(), T> {
        let Some(slot) = self.deque.slots.get(self.head as usize) else {
            return Err(task);
        };
        // SAFETY: the slot at `head` is private, and any thief that had it is done.
        slot.task.with_mut(|place| unsafe { place.write(MaybeUninit::new(task)) });
        self.set_head(self.head + 1);
        if self.o_allstolen {
            self.share_newest();
        } else if self.deque.movesplit.load(Relaxed) {
            self.grow_shared();
        }
        Ok(())
    }

    /// Lines 15 to 19.
    #[cold]
    fn share_newest(&mut self) {
        let deque = &*self.deque;
        deque.thieves.tail_split.reset(self.head - 1, self.head);
        if deque.movesplit.load(Relaxed) {
            deque.movesplit.store(false, Relaxed);
        }
        deque.thieves.allstolen.store(false, Relaxed);
        self.o_split = self.head;
        self.o_allstolen = false;
    }

    /// Lines 21 to 25: shares half of the private tasks, rounded up.
    #[cold]
    fn grow_shared(&mut self) {
        let new_s = self.o_split + (self.head - self.o_split).div_ceil(2);
        self.deque.thieves.tail_split.raise_split(self.o_split, new_s);
        self.o_split = new_s;
        self.deque.movesplit.store(false, Relaxed);
    }

    /// Lines 26 to 41: takes back half of the shared tasks, or says that all are stolen.
    #[cold]
    fn shrink_shared(&mut self) -> bool {
        let Thieves { tail_split, allstolen } = &*self.deque.thieves;
        let (t, s) = tail_split.load();
        if t != s {
            let mut new_s = t.midpoint(s);
            mark("shrinking from", s.into());
            let t = tail_split.lower_split(s, new_s);
            if t != s {
                let overshot = t > new_s;
                if overshot {
                    let lowered = std::mem::replace(&mut new_s, t.midpoint(s));
                    tail_split.raise_split(lowered, new_s);
                }
                if overshot || self.form != Form::AsPrinted {
                    self.o_split = new_s;
                    mark("shrunk", new_s.into());
                    return false;
                }
            }
        }
        allstolen.store(true, Relaxed);
        self.o_allstolen = true;
        true
    }

    /// Line 44, which is Figure 2's `peek`. The deque must not be empty.
    #[inline]
    fn newest_is_stolen(&mut self) -> bool {
        self.o_allstolen || (self.o_split == self.head && self.shrink_shared())
    }

    /// Removes the newest task, unless a thief is still running it: lines 42 to 49. Wait-free.
    ///
    /// After [`Pop::Running`] the owner may do other work, also on this deque, and try again.
    #[inline]
    pub fn pop(&mut self) -> Pop<T, R> {
        if self.head == 0 {
            return Pop::Empty;
        }
        if self.newest_is_stolen() {
            return self.collect();
        }
        let task = self.pop_private();
        if self.deque.movesplit.load(Relaxed) {
            self.grow_shared();
        }
        Pop::Ready(Synced::Work(task))
    }

    /// Joins the newest task, and waits for it if it was stolen: Figure 2's `sync`. `None` means
    /// that there is no task.
    #[inline]
    pub fn sync(&mut self) -> Option<Synced<T, R>> {
        loop {
            match self.pop() {
                Pop::Empty => return None,
                Pop::Running => lurcher::thread::yield_now(),
                Pop::Ready(synced) => return Some(synced),
            }
        }
    }

    /// Moves out the newest task, which must be private.
    #[inline]
    fn pop_private(&mut self) -> T {
        self.set_head(self.head - 1);
        let slot = &self.deque.slots[self.head as usize];
        // SAFETY: it was pushed, and no thief can claim it.
        slot.task.with(|task| unsafe { (*task).assume_init_read() })
    }

    /// Removes the newest task, which must be stolen, if its thief is done.
    #[cold]
    fn collect(&mut self) -> Pop<T, R> {
        let slot = &self.deque.slots[self.head as usize - 1];
        // Pairs with the store in `Promise::drop`, and takes back the slot.
        if !slot.done.load(Acquire) {
            return Pop::Running;
        }
        slot.done.store(false, Relaxed);
        // SAFETY: the thief has left the slot.
        let result = slot.result.with_mut(|result| unsafe { (*result).take() });
        self.set_head(self.head - 1);
        Pop::Ready(result.map_or(Synced::Abandoned, Synced::Stolen))
    }

    #[inline]
    fn set_head(&mut self, head: u32) {
        self.head = head;
        mark("head", head.into());
    }
}

impl<T, R, W: TailSplit> Drop for Worker<T, R, W> {
    fn drop(&mut self) {
        while self.head > 0 && !self.newest_is_stolen() {
            drop(self.pop_private());
        }
    }
}

/// A thief's end of a deque.
pub struct Stealer<T, R, W: TailSplit = Portable> {
    pub(crate) deque: Arc<Deque<T, R, W>>,
}

impl<T, R, W: TailSplit> Stealer<T, R, W> {
    /// Tries once to take the oldest shared task: lines 1 to 9. Wait-free.
    ///
    /// [`Steal::Empty`] leaves room for private tasks, some of which the owner's next push or pop
    /// will then share.
    #[inline]
    pub fn steal(&self) -> Steal<(T, Promise<'_, T, R>)> {
        let Deque { thieves, movesplit, slots } = &*self.deque;
        if thieves.allstolen.load(Relaxed) {
            return Steal::Empty;
        }
        let (t, s) = thieves.tail_split.load();
        if t < s {
            if !thieves.tail_split.claim(t, s) {
                return Steal::Retry;
            }
            mark("stolen", t.into());
            let slot = &slots[t as usize];
            // SAFETY: the claim has made this task ours alone.
            let task = slot.task.with(|task| unsafe { (*task).assume_init_read() });
            return Steal::Success((task, Promise { slot }));
        }
        if !movesplit.load(Relaxed) {
            movesplit.store(true, Relaxed);
        }
        Steal::Empty
    }
}

impl<T, R, W: TailSplit> Clone for Stealer<T, R, W> {
    fn clone(&self) -> Self {
        Self { deque: Arc::clone(&self.deque) }
    }
}

/// A thief's duty to hand in the result of the task that it stole. The owner waits until it is
/// fulfilled or dropped.
pub struct Promise<'a, T, R> {
    slot: &'a Slot<T, R>,
}

impl<T, R> Promise<'_, T, R> {
    /// Hands in the result: lines 4 and 5 of Figure 2.
    #[inline]
    pub fn fulfil(self, result: R) {
        // SAFETY: the slot is ours until `done` is set.
        self.slot.result.with_mut(|place| unsafe { *place = Some(result) });
    }
}

impl<T, R> Drop for Promise<'_, T, R> {
    #[inline]
    fn drop(&mut self) {
        // Pairs with the load in `Worker::collect`.
        self.slot.done.store(true, Release);
    }
}
