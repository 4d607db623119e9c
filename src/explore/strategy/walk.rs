//! A random walk: each turn has the same chance of a switch.

use super::rng::Rng;
use crate::engine::sim::decide::Lease;
use crate::engine::sim::threads::Threads;

/// The costs that use up a [`Rng::wait`] at one turn in 2, 4, 8, 16 and 48: `-256 * log2(1 - chance)`.
const COSTS: [u32; 5] = [256, 106, 49, 24, 8];

/// The chances of a switch within a call and between two, as costs of a [`Lease`].
#[derive(Debug)]
pub(super) struct Walk([u32; 2]);

impl Walk {
    pub(super) fn new(rng: &mut Rng) -> Self {
        let within = rng.among(COSTS);
        let between = COSTS[rng.among([0, 1, 4])];
        Self([within, within.max(between)])
    }

    #[inline]
    pub(super) fn switches(&self, rng: &mut Rng, lease: &mut Lease) -> bool {
        let is_up = lease.is_up();
        lease.renew(rng.wait(), self.0, Threads::NONE);
        is_up
    }
}
