//! A meeting point for a fixed number of threads.

use super::monitor::Monitor;
use crate::seam::Site;

/// [`std::sync::Barrier`], visible to the engines.
pub struct Barrier {
    threads: usize,
    /// How many calls of `wait` there have been.
    arrivals: Monitor<u64>,
}

/// What [`Barrier::wait`] returns.
#[derive(Debug)]
pub struct BarrierWaitResult(bool);

impl Barrier {
    /// A barrier at which `threads` threads meet.
    pub const fn new(threads: usize) -> Self {
        Self { threads, arrivals: Monitor::new(0) }
    }

    /// Blocks until all the threads have called this.
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let threads = self.threads.max(1) as u64;
        let site = Site::caller();
        let ticket = self.arrivals.update("arrive at", site, |arrivals, edges| {
            edges.release(*arrivals / threads);
            std::mem::replace(arrivals, *arrivals + 1)
        });
        let round = ticket / threads;
        self.arrivals.when("pass", site, |arrivals, edges| {
            (*arrivals / threads > round).then(|| edges.acquire(round))
        });
        BarrierWaitResult(ticket % threads == threads - 1)
    }
}

print_as_name!(Barrier);

impl BarrierWaitResult {
    /// Whether this is the one thread of its round that leads.
    pub fn is_leader(&self) -> bool {
        self.0
    }
}
