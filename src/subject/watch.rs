//! What a subject's watchers see between two steps of the simulator.
//!
//! A watcher, added with [`Builder::watch`](crate::subject::Builder::watch), is shown one [`Moment`]
//! after each [`Event`] of a run: in the set-up, while the threads run, and in the drain. It reads
//! the structure itself with ordinary loads, which see each location's newest value and are no part
//! of the run. On `tso` that value may still be in a store buffer.

use crate::oracle::history::Reply;
use crate::scenario::{Engine, Mode};
use crate::shim::sync::Mutex;
use std::ptr;

/// The state of a simulated run between two steps. Threads have the scenario's numbers.
#[derive(Debug)]
pub struct Moment<'a> {
    pub(crate) engine: Engine,
    pub(crate) mode: Mode,
    pub(crate) concurrent: bool,
    pub(crate) threads: usize,
    pub(crate) thread: usize,
    pub(crate) event: Event<'a>,
    pub(crate) activities: &'a [Activity],
}

/// What one thread is doing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Activity {
    pub operation: Option<Operation>,
    /// The addresses of the mutexes that it holds.
    pub held: Vec<usize>,
    pub awaited: Option<usize>,
}

impl<'a> Moment<'a> {
    /// The engine of the run. A property proved for sequential consistency may hold only on `sc`.
    #[inline]
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// The mode of the run.
    #[inline]
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Whether the threads are running side by side: false in the set-up and in the drain.
    #[inline]
    pub fn is_concurrent(&self) -> bool {
        self.concurrent
    }

    /// How many threads the scenario has.
    #[inline]
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The thread that has just stepped.
    #[inline]
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// What that thread did.
    #[inline]
    pub fn event(&self) -> Event<'a> {
        self.event
    }

    /// The operation that `thread` is in, from its [`Event::Begin`] up to, but not at, its
    /// [`Event::End`].
    #[inline]
    pub fn operation(&self, thread: usize) -> Option<Operation> {
        self.activities.get(thread)?.operation
    }

    /// The thread that holds `mutex`.
    #[inline]
    pub fn holder<T: ?Sized>(&self, mutex: &Mutex<T>) -> Option<usize> {
        let address = ptr::from_ref(mutex).addr();
        self.activities.iter().position(|activity| activity.held.contains(&address))
    }

    /// The threads that have called `lock` on `mutex` and do not have it yet.
    #[inline]
    pub fn waiters<T: ?Sized>(&self, mutex: &Mutex<T>) -> impl Iterator<Item = usize> + use<'a, T> {
        let address = ptr::from_ref(mutex).addr();
        let activities = self.activities;
        (0..activities.len()).filter(move |&thread| activities[thread].awaited == Some(address))
    }

    /// How many mutexes `thread` holds.
    #[inline]
    pub fn locks_held(&self, thread: usize) -> usize {
        self.activities.get(thread).map_or(0, |activity| activity.held.len())
    }
}

/// One step of a thread.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// It called an operation, which has done nothing yet.
    Begin(Operation),
    /// An operation returned this reply.
    End(Operation, &'a Reply),
    /// It left a note with [`hint::mark`](crate::hint::mark). No other thread runs between a step
    /// and the notes that follow it.
    Mark(&'static str, u64),
    /// It made an access, and ran on up to its next step.
    Access(Access),
}

/// A call of one of the subject's operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Operation {
    /// The operation's name.
    pub name: &'static str,
    /// The key, if it takes one.
    pub key: Option<u64>,
    /// The value, if it takes one.
    pub value: Option<u64>,
}

/// An access to an atomic, a cell or a mutex, or a fence.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub(crate) kind: AccessKind,
    pub(crate) address: usize,
    pub(crate) size: usize,
    pub(crate) read: Option<u64>,
    pub(crate) written: Option<u64>,
    pub(crate) stale: bool,
}

impl Access {
    /// What kind of access it was.
    #[inline]
    pub fn kind(&self) -> AccessKind {
        self.kind
    }

    /// Whether it touched any byte of `*place`, which may be an atomic, a cell, a mutex, or
    /// anything that contains them.
    #[inline]
    pub fn touches<T: ?Sized>(&self, place: &T) -> bool {
        let start = ptr::from_ref(place).addr();
        self.address < start + size_of_val(place) && start < self.address + self.size
    }

    /// The bits that an atomic access read, zero-extended.
    #[inline]
    pub fn read(&self) -> Option<u64> {
        self.read
    }

    /// The bits that an atomic access wrote, zero-extended.
    #[inline]
    pub fn written(&self) -> Option<u64> {
        self.written
    }

    /// Whether it read an older value than the newest.
    #[inline]
    pub fn is_stale(&self) -> bool {
        self.stale
    }
}

/// The kinds of [`Access`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AccessKind {
    /// An atomic load, or a compare-exchange that failed.
    Load,
    /// An atomic store.
    Store,
    /// An atomic read-modify-write, such as a compare-exchange that succeeded.
    Update,
    /// A fence.
    Fence,
    /// A plain read of a cell.
    Read,
    /// A plain write of a cell.
    Write,
    /// A mutex was locked.
    Lock,
    /// A mutex was unlocked.
    Unlock,
}
