//! Ends work that takes too much time or memory.
//!
//! Almost any pass over a formula can take exponential time, and each makes terms, makes clauses or
//! evaluates. So those three report here, and work that is over its limit is unwound. It never goes
//! on with a partial result, which could be taken for a proof.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};

/// How many bytes of new terms one piece of work may make.
const MAX_TERM_BYTES: usize = 512 << 20;

/// How many small steps pass between two looks at the clock.
const STRIDE: u32 = 4096;

/// Why a formula was not decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The time ran out.
    #[error("the time ran out")]
    Time,
    /// It needs too many names, terms or clauses.
    #[error("the formula is too large")]
    TooLarge,
    /// It has no model of the size that was searched, but may have a larger one.
    #[error("there is no model of the size searched, but a larger one is not ruled out")]
    Bound,
    /// The evaluator rejected the solver's model, which is a fault in this crate.
    #[error("the solver's model does not satisfy the formula, which is a fault in Lurcher")]
    WrongModel,
}

/// The time by which an answer is due. There is none if it lies beyond what the clock can hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline(Option<Instant>);

/// What is left to the work that a thread is doing.
#[derive(Clone, Copy)]
struct Allowance {
    deadline: Deadline,
    bytes: usize,
    steps: u32,
}

thread_local! {
    static ALLOWANCE: Cell<Option<Allowance>> = const { Cell::new(None) };
}

impl Deadline {
    pub const NEVER: Self = Self(None);

    pub fn after(time: Duration) -> Self {
        Self(Instant::now().checked_add(time))
    }

    fn has_passed(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }

    /// Does `work`, unless it outlasts this deadline or grows too large. A cache that outlives
    /// `work` must take only finished results.
    pub fn run<T>(self, work: impl FnOnce() -> Result<T, Reason>) -> Result<T, Reason> {
        if self.has_passed() {
            return Err(Reason::Time);
        }
        let allowance = Allowance { deadline: self, bytes: MAX_TERM_BYTES, steps: 0 };
        let outer = ALLOWANCE.replace(Some(allowance));
        let result = panic::catch_unwind(AssertUnwindSafe(work));
        ALLOWANCE.set(outer);
        result.unwrap_or_else(|payload| match payload.downcast::<Reason>() {
            Ok(reason) => Err(*reason),
            Err(other) => panic::resume_unwind(other),
        })
    }
}

/// Makes the enclosing [`Deadline::run`] return `reason`.
pub(crate) fn stop(reason: Reason) -> ! {
    panic::resume_unwind(Box::new(reason))
}

/// Counts a small step that keeps `bytes` for good. Outside [`Deadline::run`] it does nothing.
pub(crate) fn spend(bytes: usize) {
    let Some(mut allowance) = ALLOWANCE.get() else { return };
    allowance.bytes = allowance.bytes.checked_sub(bytes).unwrap_or_else(|| stop(Reason::TooLarge));
    allowance.steps = (allowance.steps + 1) % STRIDE;
    if allowance.steps == 0 && allowance.deadline.has_passed() {
        stop(Reason::Time);
    }
    ALLOWANCE.set(Some(allowance));
}

/// Counts a small step that keeps no memory.
pub(crate) fn step() {
    spend(0);
}
