//! Lets pinned threads wait for each other. They spin on free cores, and yield or sleep on shared ones.

use crate::util::locked;
use crossbeam_utils::CachePadded;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How long a thread keeps its core in the hope that the others are running.
const SPIN_TIME: Duration = Duration::from_micros(400);
/// How long it yields before it sleeps, if nobody else wants the core.
const YIELD_TIME: Duration = Duration::from_millis(100);
/// The bit of the count that says that a thread may be asleep.
const SLEEPER: u64 = 1 << 63;

/// A count that threads advance and wait for.
#[derive(Default)]
pub(super) struct EventCount {
    count: CachePadded<AtomicU64>,
    mutex: Mutex<()>,
    condvar: Condvar,
}

impl EventCount {
    /// Adds one. What the thread did before happens before a wait that sees it.
    #[inline]
    pub(super) fn advance(&self) {
        if self.count.fetch_add(1, Ordering::AcqRel) & SLEEPER != 0 {
            let guard = self.mutex.lock();
            self.count.fetch_and(!SLEEPER, Ordering::AcqRel);
            drop(guard);
            self.condvar.notify_all();
        }
    }

    /// Waits until the count is `target` or more. A `crowded` thread shares its core with another
    /// that it may be waiting for.
    #[inline]
    pub(super) fn wait(&self, target: u64, crowded: bool) {
        let is_reached = || self.count.load(Ordering::Acquire) & !SLEEPER >= target;
        // No pause instruction: it would blur the moment at which the threads start.
        let spin = || (0..if crowded { 1 } else { 2000 }).any(|_| is_reached());
        if !spin() {
            self.wait_long(target, if crowded { Duration::ZERO } else { SPIN_TIME }, &spin);
        }
    }

    /// Spins for `spin_time`, then offers the core to others, and sleeps once one keeps it. To sleep on
    /// a core that nobody wants would halt it, and a virtual one can take milliseconds to come back.
    fn wait_long(&self, target: u64, spin_time: Duration, spin: &dyn Fn() -> bool) {
        let start = Instant::now();
        while !spin() {
            let waited = start.elapsed();
            if waited >= spin_time {
                std::thread::yield_now();
                if waited > YIELD_TIME || start.elapsed() - waited > SPIN_TIME {
                    return self.sleep(target);
                }
            }
        }
    }

    /// Waits as [`wait`](Self::wait) does, but leaves the core at once.
    #[cold]
    pub(super) fn sleep(&self, target: u64) {
        let mut guard = locked(&self.mutex);
        while self.count.fetch_or(SLEEPER, Ordering::AcqRel) & !SLEEPER < target {
            guard = self.condvar.wait(guard).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

/// One thread's side of a barrier that `parties` threads pass again and again.
pub(super) struct Barrier<'a> {
    arrivals: &'a EventCount,
    parties: u64,
    crowded: bool,
    passed: u64,
}

impl<'a> Barrier<'a> {
    /// `arrivals` must be new, and serve no other purpose.
    pub(super) fn new(arrivals: &'a EventCount, parties: usize, crowded: bool) -> Self {
        Self { arrivals, parties: parties as u64, crowded, passed: 0 }
    }

    /// Waits for all the others.
    #[inline]
    pub(super) fn wait(&mut self) {
        self.passed += 1;
        self.arrivals.advance();
        self.arrivals.wait(self.passed * self.parties, self.crowded);
    }
}
