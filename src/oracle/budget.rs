//! Limits on a check.

use super::Undecided;
use std::time::{Duration, Instant};

/// What one check may use before it gives up as undecided.
///
/// A budget without a time limit gives the same verdict on every machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Budget {
    steps: Option<u64>,
    time: Option<Duration>,
    memory: Option<usize>,
}

impl Budget {
    /// No limits.
    pub const UNLIMITED: Self = Self { steps: None, time: None, memory: None };

    /// Limits how often the search tries an operation. A step takes some tens of nanoseconds.
    pub const fn steps(self, steps: u64) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// Limits the time.
    pub const fn time(self, time: Duration) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Limits the bytes that the check holds, besides the history itself.
    pub const fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// What is left once `time` has passed and `bytes` are held.
    #[cfg(feature = "cli")]
    pub(crate) fn less(self, time: Duration, bytes: usize) -> Result<Self, Undecided> {
        let time = self.time.map(|all| all.checked_sub(time).ok_or(Undecided::Time)).transpose()?;
        let memory =
            self.memory.map(|all| all.checked_sub(bytes).ok_or(Undecided::Memory)).transpose()?;
        Ok(Self { time, memory, ..self })
    }

    /// No more than `steps` of the steps, and one of so many `shares` of the memory.
    #[cfg(feature = "cli")]
    pub(crate) fn share(self, steps: u64, shares: usize) -> Self {
        let steps = self.steps.map_or(steps, |all| all.min(steps));
        Self { steps: Some(steps), memory: self.memory.map(|all| all / shares), ..self }
    }
}

/// What is left of a budget.
#[derive(Clone, Debug)]
pub(super) struct Meter {
    used: u64,
    steps: u64,
    deadline: Option<Instant>,
    /// The number of steps at which to read the clock again.
    next_reading: u64,
    memory: usize,
}

impl Meter {
    const STEPS_BETWEEN_READINGS: u64 = 256;

    pub(super) fn start(budget: Budget) -> Self {
        Self {
            used: 0,
            steps: budget.steps.unwrap_or(u64::MAX),
            deadline: budget.time.and_then(|time| Instant::now().checked_add(time)),
            next_reading: 0,
            memory: budget.memory.unwrap_or(usize::MAX),
        }
    }

    /// A new count of `steps`, within the same time and memory.
    pub(super) fn allowance(&self, steps: u64) -> Self {
        Self { used: 0, steps, next_reading: 0, ..*self }
    }

    /// Runs `work` with no more than `steps` of what is left. `None` if those were too few.
    pub(super) fn within<T>(
        &mut self,
        steps: u64,
        work: impl FnOnce(&mut Self) -> Result<T, Undecided>,
    ) -> Result<Option<T>, Undecided> {
        let all = self.steps;
        self.steps = all.min(self.used.saturating_add(steps));
        let outcome = work(self);
        self.steps = all;
        match outcome {
            Err(Undecided::Steps) if self.used <= all => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    pub(super) fn used(&self) -> u64 {
        self.used
    }

    #[inline]
    pub(super) fn spend(&mut self, steps: u64) -> Result<(), Undecided> {
        self.used += steps;
        if self.used > self.steps {
            return Err(Undecided::Steps);
        }
        if self.used >= self.next_reading {
            self.check_time()?;
            self.next_reading = self.used + Self::STEPS_BETWEEN_READINGS;
        }
        Ok(())
    }

    fn check_time(&self) -> Result<(), Undecided> {
        match self.deadline {
            Some(deadline) if Instant::now() >= deadline => Err(Undecided::Time),
            _ => Ok(()),
        }
    }

    /// Sets `bytes` aside for the rest of the check.
    pub(super) fn reserve(&mut self, bytes: usize) -> Result<(), Undecided> {
        self.memory = self.memory.checked_sub(bytes).ok_or(Undecided::Memory)?;
        Ok(())
    }

    #[inline]
    pub(super) fn hold(&self, bytes: usize) -> Result<(), Undecided> {
        if bytes > self.memory { Err(Undecided::Memory) } else { Ok(()) }
    }
}
