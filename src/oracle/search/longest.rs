//! Keeps the longest order that a search has come to, for a report to draw.

use super::Move;
use super::plan::Plan;

pub(super) struct Longest {
    moves: Vec<Move>,
    /// The finished steps that it leaves unordered.
    remaining: usize,
    /// How many of its first moves the search's trail still has, so that they need no copying.
    shared: usize,
}

impl Longest {
    pub(super) fn offer(&mut self, trail: &[Move], remaining: usize) {
        if remaining < self.remaining {
            self.moves.truncate(self.shared);
            self.moves.extend(&trail[self.shared..]);
            self.remaining = remaining;
            self.shared = trail.len();
        }
    }

    /// Notes that the search took its trail back to `length` moves.
    pub(super) fn cut(&mut self, length: usize) {
        self.shared = self.shared.min(length);
    }
}

#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only history files are drawn"))]
impl Longest {
    pub(super) fn new() -> Self {
        Self { moves: Vec::new(), remaining: usize::MAX, shared: 0 }
    }

    /// The entry of each step in the order.
    pub(super) fn entries<Op>(&self, plan: &Plan<Op>) -> Vec<usize> {
        let mut chains: Vec<_> = (0..plan.chains.len()).map(|chain| plan.range(chain)).collect();
        let nodes = self.moves.iter().filter_map(|&made| match made {
            Move::Head(chain) => Some(plan.nodes[chains[chain as usize].next()?]),
            Move::Pending(index) => Some(plan.pending[index as usize].node),
        });
        nodes.map(|node| node.entry as usize).collect()
    }
}
