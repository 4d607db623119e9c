//! How far a run has come, whether it is getting anywhere, and why it has been cut short.

use super::{Config, Halt};
use crate::subject::TestRules;

/// The most steps that one run may take, which bounds its memory. A test's run has checkpoints for that.
const MAX_STEPS: u32 = 1 << 25;
const MAX_TEST_STEPS: u32 = 1 << 31;
/// The most steps between two checks, at each of which the program gives a sign of life.
const CHECK_INTERVAL: u32 = 4096;
/// The same while a thread sleeps, as the others may be spinning until it wakes.
pub(super) const SHORT_CHECK_INTERVAL: u32 = 256;
const MOST_NOTES: usize = 32;

/// A check is due at every step of a run that has halted or is overdue.
#[derive(Default)]
pub(super) struct Progress {
    halt: Option<Halt>,
    notes: Vec<String>,
    steps: u32,
    /// The last step that needs no check.
    checked_until: u32,
    /// The step at which a call last returned.
    returned_at: u32,
    patience: u32,
    stall_limit: u32,
    /// Whether the OS thread was already unwinding when the run began.
    began_panicking: bool,
    pub test: Option<TestRules>,
    /// The step at which the last check was made.
    checked_at: u32,
    /// What the message of a failure is to start with, since it may be the cause: the first wait that ended
    /// while other threads were at work, and the first panic that ended a thread.
    pub early_end: Option<String>,
    pub first_panic: Option<String>,
    is_clipped: bool,
    pub has_outside_effects: bool,
}

impl Progress {
    pub(super) fn new(&Config { patience, stall_limit, test, .. }: &Config<'_>) -> Self {
        let began_panicking = std::thread::panicking();
        Self { patience, stall_limit, began_panicking, test, ..Self::default() }
    }

    #[inline]
    pub(super) fn is_test(&self) -> bool {
        self.test.is_some()
    }

    pub(super) fn has_long_sleeps(&self) -> bool {
        self.test.is_some_and(|test| !test.has_short_sleeps)
    }

    pub(super) fn steps(&self) -> u32 {
        self.steps
    }

    /// How many steps there have been since this was last asked.
    pub(super) fn take_new_steps(&mut self) -> u32 {
        self.steps - std::mem::replace(&mut self.checked_at, self.steps)
    }

    pub(super) fn max_steps(&self) -> u32 {
        if self.is_test() { MAX_TEST_STEPS } else { MAX_STEPS }
    }

    /// Counts a step, and says whether a check is due.
    #[inline(always)]
    pub(super) fn step(&mut self) -> bool {
        self.steps += 1;
        self.steps > self.checked_until
    }

    #[inline]
    pub(super) fn note_return(&mut self) {
        self.returned_at = self.steps;
    }

    pub(super) fn request_check(&mut self) {
        self.checked_until = 0;
    }

    pub(super) fn postpone_check(&mut self, has_sleeper: bool) {
        let interval = if has_sleeper { SHORT_CHECK_INTERVAL } else { CHECK_INTERVAL };
        if self.halt.is_none() {
            let due_at = if self.is_test() { u32::MAX } else { self.due_at() };
            self.checked_until = due_at.min(self.steps + interval);
        }
    }

    fn due_at(&self) -> u32 {
        self.returned_at.saturating_add(self.patience).min(self.max_steps())
    }

    /// Whether no call has returned within [`Config::patience`].
    pub(super) fn is_overdue(&self) -> bool {
        self.steps > self.due_at()
    }

    /// Whether none has returned for so long that the threads must be waiting for a timeout.
    pub(super) fn is_long_overdue(&self) -> bool {
        (self.steps - self.returned_at) / 16 > self.patience
    }

    /// Whether none has returned within [`Config::stall_limit`], or the run is too long.
    pub(super) fn is_stalled(&self) -> bool {
        self.steps - self.returned_at > self.stall_limit || self.is_too_long()
    }

    pub(super) fn is_too_long(&self) -> bool {
        self.steps > self.max_steps()
    }

    /// [`Config::patience`] and [`Config::stall_limit`].
    pub(super) fn limits(&self) -> (u32, u32) {
        (self.patience, self.stall_limit)
    }

    /// Whether the running thread is unwinding. It is then not abandoned, if that can be helped, because
    /// `std` would go on counting its panic.
    #[inline]
    pub(super) fn is_unwinding(&self) -> bool {
        std::thread::panicking() && !self.began_panicking
    }

    #[inline]
    pub(super) fn has_halted(&self) -> bool {
        self.halt.is_some()
    }

    /// Ends the run. The first reason for that is kept.
    #[cold]
    pub(super) fn halt(&mut self, halt: Halt) {
        #[cfg(lurcher_instrumented)]
        crate::hooks::lurcher_halt();
        self.halt.get_or_insert(halt);
        self.request_check();
    }

    /// Adds to what the reader of a verdict on this run has to know.
    pub(super) fn note(&mut self, note: String) {
        if self.notes.len() < MOST_NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// Notes that a limit of the simulator has ruled out something that the model allows.
    #[cfg(lurcher_instrumented)]
    pub(super) fn clip(&mut self) {
        self.is_clipped = true;
    }

    pub(super) fn is_clipped(&self) -> bool {
        self.is_clipped
    }

    /// Why the run was cut short, with its suspected cause.
    pub(super) fn take_ending(&mut self) -> Option<Halt> {
        if let Some(Halt::Failed(fault, _)) = &mut self.halt {
            for cause in [&self.first_panic, &self.early_end].into_iter().flatten() {
                fault.message = format!("{cause}; then {}", fault.message);
            }
        } else if let Some(panic) = self.first_panic.take() {
            self.note(format!("a thread's panic did not fail the test: {panic}"));
        }
        self.halt.take()
    }

    pub(super) fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    pub(super) fn take_halt(&mut self) -> Option<Halt> {
        self.halt.take()
    }
}
