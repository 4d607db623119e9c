//! Memory shared between a worker and its supervisor, which outlives the worker's crash.

use crate::engine::search::Tally;
use crate::subject::fault::Judgement;
use memmap2::MmapRaw;
use std::io;
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicU64, Ordering::Relaxed};

/// What one of a worker's threads is doing. Only that thread writes it, on a cache line of its own.
#[derive(Debug, Default)]
#[repr(C, align(256))]
pub(crate) struct ThreadStatus {
    thread_id: AtomicI32,
    group: AtomicU32,
    scenario: AtomicU64,
    run: AtomicU64,
    /// 0 outside the subject's code, and otherwise 1 more than the place.
    place: AtomicU64,
    runs: AtomicU64,
    operations: AtomicU64,
    undecided: AtomicU64,
    failed: AtomicU64,
}

/// A reading of a [`ThreadStatus`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    /// The kernel's number for the thread; 0 until it has started.
    pub thread_id: i32,
    pub group: u32,
    pub scenario: u64,
    pub run: u64,
    /// Where in the subject's code the thread is, if it is.
    pub place: Option<u64>,
}

impl ThreadStatus {
    /// Gives the lane to the calling thread. Threads of one `group` may wait for each other.
    pub(crate) fn claim(&self, group: u32) {
        self.group.store(group, Relaxed);
        self.thread_id.store(super::thread_id(), Relaxed);
    }

    /// Names the run that the thread turns to, in numbers from which its engine can make it again.
    #[inline]
    pub(crate) fn begin(&self, scenario: u64, run: u64) {
        self.scenario.store(scenario, Relaxed);
        self.run.store(run, Relaxed);
    }

    /// The thread enters the subject's code, at a `place` that its engine numbers. Only there can it
    /// be found to hang, and only while the place and the run stay the same.
    #[inline]
    pub(crate) fn enter(&self, place: u64) {
        self.place.store(place + 1, Relaxed);
    }

    #[inline]
    pub(crate) fn leave(&self) {
        self.place.store(0, Relaxed);
    }

    /// Counts one finished run.
    #[inline]
    pub(crate) fn count(&self, operations: usize, judgement: &Judgement) {
        let add =
            |counter: &AtomicU64, more: u64| counter.store(counter.load(Relaxed) + more, Relaxed);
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

/// The lanes, after one more whose `thread_id` names the thread that crashed.
pub(super) struct StatusTable(MmapRaw);

impl StatusTable {
    pub(super) fn new(slots: usize) -> io::Result<Self> {
        let file = super::memory_file()?;
        file.set_len(((slots + 1) * size_of::<ThreadStatus>()) as u64)?;
        MmapRaw::map_raw(&file).map(Self)
    }

    fn all(&self) -> &[ThreadStatus] {
        // SAFETY: the mapping is page-aligned, lives as long as `self`, and starts as zeros. A lane
        // is made of atomic integers alone, so any bytes are valid and two processes may share it.
        unsafe {
            std::slice::from_raw_parts(
                self.0.as_ptr().cast(),
                self.0.len() / size_of::<ThreadStatus>(),
            )
        }
    }

    pub(super) fn statuses(&self) -> &[ThreadStatus] {
        &self.all()[1..]
    }

    pub(super) fn crashed_thread(&self) -> &AtomicI32 {
        &self.all()[0].thread_id
    }

    pub(super) fn positions(&self) -> Vec<Position> {
        self.statuses().iter().map(ThreadStatus::position).collect()
    }

    pub(super) fn tally(&self) -> Tally {
        self.statuses()
            .iter()
            .map(ThreadStatus::tally)
            .fold(Tally::default(), |sum, tally| sum + tally)
    }
}
