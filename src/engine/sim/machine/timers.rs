//! The run's one clock, and the deadlines of the blocked threads.
//!
//! The clock stands still while threads work, and moves only when one sleeps or times out.

use crate::engine::sim::threads::Threads;
use std::time::Duration;

/// A real thread can be held up for this long anywhere, so a timeout as short may end a wait at any
/// step. A longer one does so only when no thread can get on without it.
const SHORT_TIMEOUT: Duration = Duration::from_millis(10);

/// A sleep of up to this long, by which a test may hope to let another thread finish, can end at any
/// step too; but only in a run that has not read the clock, and so cannot tell that time has leapt.
const SHORT_SLEEP: Duration = Duration::from_secs(1);

/// The clock never goes back, and every deadline lies ahead of it.
#[derive(Default)]
pub(super) struct Timers {
    now: Duration,
    deadlines: Vec<(Duration, usize)>,
    has_been_read: bool,
    has_fired: bool,
}

impl Timers {
    pub(super) fn reset(&mut self) {
        self.now = Duration::ZERO;
        self.deadlines.clear();
        self.has_been_read = false;
        self.has_fired = false;
    }

    /// How much time has passed since the run began.
    pub(super) fn now(&self) -> Duration {
        self.now
    }

    /// The same, for the program to see.
    pub(super) fn read(&mut self) -> Duration {
        self.has_been_read = true;
        self.now
    }

    /// Whether a sleep of this `length` may end while other threads could run.
    pub(super) fn may_leap(&self, length: Duration) -> bool {
        length <= SHORT_SLEEP && !self.has_been_read
    }

    /// Whether the clock has passed a blocked thread's deadline.
    #[cfg(lurcher_instrumented)]
    pub(super) fn has_fired(&self) -> bool {
        self.has_fired
    }

    /// The threads that have a deadline.
    pub(super) fn waiting(&self) -> Threads {
        self.deadlines.iter().map(|timer| timer.1).collect()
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

    /// The first deadline, and its thread.
    pub(super) fn next(&self) -> Option<(Duration, usize)> {
        self.deadlines.iter().copied().min()
    }

    /// Moves the clock on to `time`, and returns the threads whose deadlines have passed by then.
    pub(super) fn advance(&mut self, time: Duration) -> Threads {
        self.now = self.now.max(time);
        let due: Threads =
            self.deadlines.extract_if(.., |timer| timer.0 <= time).map(|timer| timer.1).collect();
        self.has_fired |= !due.is_empty();
        due
    }
}
