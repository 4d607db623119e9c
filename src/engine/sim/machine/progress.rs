//! How far a run has come, whether it is getting anywhere, and why it has been cut short.

use super::{Config, Halt};

/// The most steps that one run may take, which bounds its memory.
pub(super) const MAX_STEPS: u32 = 1 << 25;
/// The most steps between two checks, at each of which the program gives a sign of life.
const CHECK_INTERVAL: u32 = 4096;
/// The same while a thread sleeps, as the others may be spinning until it wakes.
const SHORT_CHECK_INTERVAL: u32 = 256;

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
}

impl Progress {
    pub(super) fn new(&Config { patience, stall_limit, .. }: &Config<'_>) -> Self {
        Self { patience, stall_limit, began_panicking: std::thread::panicking(), ..Self::default() }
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
            self.checked_until = self.due_at().min(self.steps + interval);
        }
    }

    fn due_at(&self) -> u32 {
        self.returned_at.saturating_add(self.patience).min(MAX_STEPS)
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
        self.steps > MAX_STEPS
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
        self.halt.get_or_insert(halt);
        self.request_check();
    }

    /// Adds to what the reader of a verdict on this run has to know.
    pub(super) fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    pub(super) fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    pub(super) fn take_halt(&mut self) -> Option<Halt> {
        self.halt.take()
    }
}
