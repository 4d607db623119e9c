//! The run's one clock, and the deadlines of the blocked threads.
//!
//! The clock stands still while threads work, and moves only when one sleeps or times out.

use crate::engine::sim::threads::Threads;
use std::time::Duration;

/// A real thread can be held up for this long anywhere, so a timeout as short may end a wait at any
/// step. A longer one does so only when no thread can get on without it.
const SHORT_TIMEOUT: Duration = Duration::from_millis(10);
/// The same where sleeps are long. No test counts on another thread's finishing as soon as that.
const TINY_TIMEOUT: Duration = Duration::from_millis(1);

/// A sleep of up to this long, by which a test may hope to let another thread finish, can end at any
/// step too; but only in a run that has not read the clock, and so cannot tell that time has leapt.
const SHORT_SLEEP: Duration = Duration::from_secs(1);

/// What a step counts for while a thread waits for its deadline: about as much as one takes in an
/// unoptimised test, and far more if all the threads only spin.
const WORKING_STEP: Duration = Duration::from_nanos(100);
const SPINNING_STEP: Duration = Duration::from_micros(10);
/// The least work of other threads that a wait outlasts.
const LEAST_WORK: Duration = Duration::from_micros(400);
/// A sleep of up to the first length outlasts at most the second of work, since a stress test may
/// sleep only to let its threads run for a while. A longer one may be a watchdog's.
const CUT_SLEEP: (Duration, Duration) = (Duration::from_secs(5), Duration::from_millis(200));

/// How long it takes to read the clock, so that a loop that does nothing else gets to its end. It
/// doubles after each so many readings, up to four times.
const READING: Duration = Duration::from_micros(1);
const READINGS_A_DOUBLING: u32 = 32_768;

#[derive(Clone, Copy)]
struct Timer {
    deadline: Duration,
    thread: usize,
    /// How much work the run has done by the time that the wait has outlasted enough of it.
    outlasts: Duration,
}

/// The clock never goes back, and every deadline lies ahead of it.
#[derive(Default)]
pub(super) struct Timers {
    now: Duration,
    timers: Vec<Timer>,
    /// Whether every sleep lets the other threads get on.
    has_long_sleeps: bool,
    work: Duration,
    readings: u32,
    has_been_read: bool,
    has_fired: bool,
}

impl Timers {
    pub(super) fn reset(&mut self, has_long_sleeps: bool) {
        self.timers.clear();
        *self =
            Self { timers: std::mem::take(&mut self.timers), has_long_sleeps, ..Self::default() };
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

    /// Counts a reading of the clock by hooked code, and says how long it takes.
    #[cfg_attr(not(lurcher_instrumented), allow(dead_code))]
    pub(super) fn reading(&mut self) -> Duration {
        self.readings = self.readings.saturating_add(1);
        READING * (1 << (self.readings / READINGS_A_DOUBLING).min(4))
    }

    /// Whether a sleep of this `length` may end while other threads could run.
    pub(super) fn may_leap(&self, length: Duration) -> bool {
        length <= SHORT_SLEEP && !self.has_been_read && !self.has_long_sleeps
    }

    /// Whether the clock has passed a blocked thread's deadline.
    #[cfg(lurcher_instrumented)]
    pub(super) fn has_fired(&self) -> bool {
        self.has_fired
    }

    /// The threads that have a deadline.
    pub(super) fn waiting(&self) -> Threads {
        self.timers.iter().map(|timer| timer.thread).collect()
    }

    /// Sets `thread`'s deadline, unless it is near enough to pass at any step. Says whether it did.
    pub(super) fn set(&mut self, thread: usize, deadline: Duration, is_sleep: bool) -> bool {
        let length = deadline.saturating_sub(self.now);
        let near = match (self.has_long_sleeps, is_sleep) {
            (false, _) => SHORT_TIMEOUT,
            (true, false) => TINY_TIMEOUT,
            (true, true) => Duration::ZERO,
        };
        let is_cut = is_sleep && length <= CUT_SLEEP.0;
        let work = if is_cut { length.min(CUT_SLEEP.1) } else { length };
        let outlasts = self.work.saturating_add(work.max(LEAST_WORK));
        self.timers.extend((length > near).then_some(Timer { deadline, thread, outlasts }));
        length > near
    }

    pub(super) fn cancel(&mut self, thread: usize) {
        self.timers.retain(|timer| timer.thread != thread);
    }

    /// The first deadline, and its thread.
    pub(super) fn next(&self) -> Option<(Duration, usize)> {
        self.timers.iter().map(|timer| (timer.deadline, timer.thread)).min()
    }

    /// Counts `steps` of work, and says whether some wait has outlasted enough of it.
    pub(super) fn outlasts(&mut self, steps: u32, are_spins: bool) -> bool {
        self.work += steps * if are_spins { SPINNING_STEP } else { WORKING_STEP };
        self.timers.iter().any(|timer| timer.outlasts <= self.work)
    }

    /// Moves the clock on to `time`, and returns the threads whose deadlines have passed by then.
    pub(super) fn advance(&mut self, time: Duration) -> Threads {
        self.now = self.now.max(time);
        let due = self.timers.extract_if(.., |timer| timer.deadline <= time);
        let due: Threads = due.map(|timer| timer.thread).collect();
        self.has_fired |= !due.is_empty();
        due
    }
}
