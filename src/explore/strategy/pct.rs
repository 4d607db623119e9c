//! PCT: the thread of the highest priority runs, and at a few random turns it drops to the lowest
//! (Burckhardt et al., ASPLOS 2010).

use super::rng::Rng;
use super::targets::Targets;
use crate::engine::sim::decide::{Lease, Turn};
use smallvec::SmallVec;

#[derive(Debug)]
pub(super) struct Pct {
    changes: Targets,
    priorities: SmallVec<[i32; 8]>,
    lowest: i32,
}

impl Pct {
    pub(super) fn new(rng: &mut Rng, turns: u32) -> Self {
        let changes = Targets::new(rng, [1, 1, 2, 2, 3, 5], turns);
        Self { changes, priorities: SmallVec::new(), lowest: 0 }
    }

    pub(super) fn choose(&mut self, rng: &mut Rng, turn: &Turn, lease: &mut Lease) -> usize {
        let known = turn.enabled.end().max(turn.at.thread + 1);
        while self.priorities.len() < known {
            self.priorities.push((rng.roll() >> 1) as i32);
        }
        let priorities = &mut self.priorities[..];
        // A thread that is woken may outrank the running one, so that ends the lease.
        if self.changes.is_due(lease, turn.enabled.complement()) || turn.spinning {
            self.lowest -= 1;
            priorities[turn.at.thread] = self.lowest;
        }
        turn.enabled.max_by_key(|&thread| priorities[thread]).unwrap_or(turn.at.thread)
    }
}
