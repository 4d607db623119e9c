//! The run's one clock, and the deadlines of the blocked threads.
//!
//! The clock stands still while threads work, and moves only when one sleeps or times out.

use crate::engine::sim::threads::Threads;
use std::time::Duration;

/// A real thread can be held up for this long anywhere, so a timeout as short may end a wait at any
/// step. A longer one does so only when no thread can get on without it.
const SHORT_TIMEOUT: Duration = Duration::from_millis(10);

/// The clock never goes back, and every deadline lies ahead of it.
#[derive(Default)]
pub(super) struct Timers {
    now: Duration,
    deadlines: Vec<(Duration, usize)>,
}

impl Timers {
    pub(super) fn reset(&mut self) {
        self.now = Duration::ZERO;
        self.deadlines.clear();
    }

    /// How much time has passed since the run began.
    pub(super) fn now(&self) -> Duration {
        self.now
    }

    /// Sets `thread`'s deadline, unless it is near enough to pass at any step. Says whether it did.
    pub(super) fn set(&mut self, thread: usize, deadline: Duration) -> bool {
        let is_far = deadline.saturating_sub(self.now) > SHORT_TIMEOUT;
        self.deadlines.extend(is_far.then_some((deadline, thread)));
        is_far
    }

    pub(super) fn cancel(&mut self, thread: usize) {
        self.deadlines.retain(|timer| timer.1 != thread);
    }

    pub(super) fn next_deadline(&self) -> Option<Duration> {
        self.deadlines.iter().map(|timer| timer.0).min()
    }

    /// Moves the clock on to `time`, and returns the threads whose deadlines have passed by then.
    pub(super) fn advance(&mut self, time: Duration) -> Threads {
        self.now = self.now.max(time);
        self.deadlines.extract_if(.., |timer| timer.0 <= time).map(|timer| timer.1).collect()
    }
}
