//! Real time for fenced runs, with a measured bound on how far the cores' clocks disagree.

use super::barrier::Barrier;
use super::processor;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering, fence};
use std::time::Instant;

/// How many times the cores compare their clocks.
const COMPARISONS: usize = 64;

/// One group's clock, in nanoseconds.
pub(super) struct Clock {
    origin: Instant,
    /// The most by which two of the group's cores can disagree.
    error: AtomicU64,
    /// Each core's latest reading during calibration.
    readings: Vec<AtomicI64>,
}

impl Clock {
    pub(super) fn new(cores: usize) -> Self {
        let readings = (0..cores).map(|_| AtomicI64::new(0)).collect();
        Self { origin: Instant::now(), error: AtomicU64::new(0), readings }
    }

    /// The time, with no barrier: accesses before it may still be in flight.
    #[inline]
    pub(super) fn now(&self) -> u64 {
        self.origin.elapsed().as_nanos() as u64
    }

    /// A full fence, then the time: no earlier access is still in flight, and no later one has begun.
    #[inline]
    pub(super) fn fenced_now(&self) -> u64 {
        fence(Ordering::SeqCst);
        processor::serialize();
        let now = self.now();
        processor::serialize();
        now
    }

    /// What to add to an operation's end before comparing it with a start on another core.
    pub(super) fn error(&self) -> u64 {
        self.error.load(Ordering::Relaxed)
    }

    /// Bounds the disagreement, with one thread on each core calling this. A reading taken after
    /// seeing another core's is later in truth, so their difference is at least what this core's clock
    /// is ahead by. A busy machine makes the bound looser, never wrong.
    pub(super) fn calibrate(&self, core: usize, barrier: &mut Barrier<'_>) {
        let mut leads = vec![i64::MAX; self.readings.len()];
        for _ in 0..COMPARISONS {
            self.readings[core].store(self.fenced_now() as i64, Ordering::Relaxed);
            barrier.wait();
            for (lead, reading) in leads.iter_mut().zip(&self.readings) {
                let theirs = reading.load(Ordering::Relaxed);
                *lead = (*lead).min(self.fenced_now() as i64 - theirs);
            }
            barrier.wait();
        }
        leads.remove(core);
        self.error.fetch_max(leads.into_iter().max().unwrap_or(0).max(0) as u64, Ordering::Relaxed);
        barrier.wait();
    }
}
