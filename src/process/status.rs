//! What a worker's threads are doing, in memory that the supervisor can read even after a crash.

use crate::subject::Judgement;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{
    AtomicBool, AtomicI32, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed,
};

/// How much a search did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub runs: u64,
    pub operations: u64,
    /// Runs that neither passed nor failed.
    pub undecided: u64,
    pub failed: u64,
}

impl std::ops::Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            runs: self.runs + other.runs,
            operations: self.operations + other.operations,
            undecided: self.undecided + other.undecided,
            failed: self.failed + other.failed,
        }
    }
}

/// What one of a worker's threads is doing. Only that thread writes it, on a cache line of its own.
#[derive(Debug, Default)]
#[repr(C, align(256))]
pub(crate) struct ThreadStatus {
    thread_id: AtomicI32,
    group: AtomicU32,
    scenario: AtomicU64,
    run: AtomicU64,
    /// 0 outside the program's code, and otherwise 1 more than the place.
    place: AtomicU64,
    pulses: AtomicU64,
    runs: AtomicU64,
    operations: AtomicU64,
    undecided: AtomicU64,
    failed: AtomicU64,
    pub(super) has_crashed: AtomicBool,
    /// If it crashed on a memory access, 1 more than the address.
    pub(super) bad_address: AtomicUsize,
}

/// A reading of a [`ThreadStatus`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    /// The kernel's number for the thread; 0 until it has started.
    pub thread_id: i32,
    pub group: u32,
    pub scenario: u64,
    pub run: u64,
    /// Where in the program's code the thread is, if it is.
    pub place: Option<u64>,
}

#[inline]
fn add(counter: &AtomicU64, more: u64) {
    counter.store(counter.load(Relaxed) + more, Relaxed);
}

impl ThreadStatus {
    /// Makes this the calling thread's status. Threads of one `group` may wait for each other.
    pub(crate) fn claim(&self, group: u32) {
        self.group.store(group, Relaxed);
        self.thread_id.store(rustix::thread::gettid().as_raw_pid(), Relaxed);
    }

    /// Names the run that the thread turns to, in numbers from which its engine can make it again.
    #[inline]
    pub(crate) fn begin(&self, scenario: u64, run: u64) {
        self.scenario.store(scenario, Relaxed);
        self.run.store(run, Relaxed);
    }

    /// The thread enters the program's code, at a `place` that its engine numbers. Only there can it
    /// be found to hang, and only while the place and the run stay the same.
    #[inline]
    pub(crate) fn enter(&self, place: u64) {
        self.place.store(place + 1, Relaxed);
    }

    /// Enters a place that is new each time, as a sign of life.
    #[inline]
    pub(crate) fn pulse(&self) {
        add(&self.pulses, 1);
        self.enter(self.pulses.load(Relaxed));
    }

    #[inline]
    pub(crate) fn leave(&self) {
        self.place.store(0, Relaxed);
    }

    /// Counts one finished run.
    #[inline]
    pub(crate) fn count(&self, operations: usize, judgement: &Judgement) {
        add(&self.runs, 1);
        add(&self.operations, operations as u64);
        match judgement {
            Judgement::Passed => {}
            Judgement::Undecided => add(&self.undecided, 1),
            Judgement::Failed(_) => add(&self.failed, 1),
        }
    }

    pub(crate) fn tally(&self) -> Tally {
        Tally {
            runs: self.runs.load(Relaxed),
            operations: self.operations.load(Relaxed),
            undecided: self.undecided.load(Relaxed),
            failed: self.failed.load(Relaxed),
        }
    }

    pub(super) fn position(&self) -> Position {
        Position {
            thread_id: self.thread_id.load(Relaxed),
            group: self.group.load(Relaxed),
            scenario: self.scenario.load(Relaxed),
            run: self.run.load(Relaxed),
            place: self.place.load(Relaxed).checked_sub(1),
        }
    }
}
