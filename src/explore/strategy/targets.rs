//! A few random points of a run, at which a source means to do something.

use super::rng::Rng;
use crate::engine::sim::decide::Lease;
use crate::engine::sim::threads::Threads;
use smallvec::SmallVec;

/// The numbers of those turns or questions, last first.
#[derive(Debug)]
pub(super) struct Targets(pub SmallVec<[u32; 8]>);

impl Targets {
    /// One of `counts` many, from 0 to `last`.
    pub(super) fn new<const N: usize>(rng: &mut Rng, counts: [u32; N], last: u32) -> Self {
        let mut targets = SmallVec::new();
        for _ in 0..rng.among(counts) {
            let target = rng.below(last + 1);
            targets.insert(targets.partition_point(|&other| other > target), target);
        }
        Self(targets)
    }

    /// Whether the run has reached the next turn, which is then used up. Renews `lease` until the one after.
    #[inline]
    pub(super) fn is_due(&mut self, lease: &mut Lease, rivals: Threads) -> bool {
        let now = lease.choices();
        let is_due = self.0.last().is_some_and(|&next| next < now) && self.0.pop().is_some();
        let turns_left = self.0.last().map_or(u32::MAX, |next| next.saturating_sub(now));
        lease.renew(turns_left, [1, 1], rivals);
        is_due
    }
}
