//! Lets a thread keep its turn for a while, without the source being asked at each step.

use crate::engine::sim::threads::Threads;

/// The terms on which a source need not be asked. Each turn that has a choice has a cost, which is taken
/// from the credit, and the lease is up once that is below zero. The default covers no turn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lease {
    credit: i64,
    /// The costs of a turn within a call, and of one at a call's start.
    costs: [u32; 2],
    /// It does not hold while any of these threads is enabled.
    rivals: Threads,
    /// How many of the run's turns have had a choice.
    choices: u32,
}

impl Default for Lease {
    fn default() -> Self {
        Self { credit: -1, costs: [0; 2], rivals: Threads::NONE, choices: 0 }
    }
}

impl Lease {
    /// Charges for a turn among the `enabled` threads, and says whether the lease still holds.
    #[inline(always)]
    pub(crate) fn covers(&mut self, enabled: Threads, has_choice: bool, starts_call: bool) -> bool {
        if has_choice {
            self.choices += 1;
            self.credit -= i64::from(self.costs[usize::from(starts_call)]);
        }
        !self.is_up() && enabled.and(self.rivals).is_empty()
    }

    #[inline(always)]
    pub(crate) fn is_up(&self) -> bool {
        self.credit < 0
    }

    pub(crate) fn choices(&self) -> u32 {
        self.choices
    }

    pub(crate) fn renew(&mut self, credit: u32, costs: [u32; 2], rivals: Threads) {
        *self = Self { credit: credit.into(), costs, rivals, ..*self };
    }
}
