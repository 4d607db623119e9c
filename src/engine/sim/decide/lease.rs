//! Lets a thread keep its turn for a while, without the source being asked at each step.

use crate::engine::sim::threads::Threads;

/// The terms on which a source need not be asked. Each turn that has a choice takes a toll from the
/// credit, and the lease is up once that is overdrawn. The default covers no turn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lease {
    credit: i64,
    /// The tolls of a turn within a call, and of one at a call's start.
    tolls: [u32; 2],
    /// It does not hold while any of these threads is enabled.
    rivals: Threads,
    /// How many of the run's turns have had a choice.
    choices: u32,
}

impl Default for Lease {
    fn default() -> Self {
        Self { credit: -1, tolls: [0; 2], rivals: Threads::NONE, choices: 0 }
    }
}

impl Lease {
    /// Charges for a turn among the `enabled` threads, and says whether the lease still holds.
    #[inline(always)]
    pub(crate) fn covers(&mut self, enabled: Threads, has_choice: bool, starts_call: bool) -> bool {
        if has_choice {
            self.choices += 1;
            self.credit -= i64::from(self.tolls[usize::from(starts_call)]);
        }
        !self.is_up() && enabled.0 & self.rivals.0 == 0
    }

    #[inline(always)]
    pub(super) fn is_up(&self) -> bool {
        self.credit < 0
    }

    pub(super) fn choices(&self) -> u32 {
        self.choices
    }

    pub(super) fn renew(&mut self, credit: u32, tolls: [u32; 2], rivals: Threads) {
        (self.credit, self.tolls, self.rivals) = (credit.into(), tolls, rivals);
    }
}
