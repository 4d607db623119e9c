//! Two segment trees over the points `0..points`. Node 1 is the root, and node `n` has the children
//! `2n` and `2n + 1`.

use crate::util::{pages, sort};
use std::ops::Range;

/// Counts the ranges that cover each point, and finds the points that none does.
pub(super) struct Cover {
    leaves: usize,
    /// The least count under each node, less the least under its parent.
    excess: Vec<i32>,
}

impl Cover {
    /// The count of a point that is not to be found again. No history has so many ranges.
    const TAKEN: i32 = 1 << 30;

    pub(super) fn new(points: u32, ranges: impl Iterator<Item = Range<u32>>) -> Self {
        let leaves = (points as usize + 1).next_power_of_two();
        let mut excess = pages::filled(0, 2 * leaves);
        for range in ranges {
            excess[leaves + range.start as usize] += 1;
            excess[leaves + range.end as usize] -= 1;
        }
        for leaf in leaves + 1..2 * leaves {
            excess[leaf] += excess[leaf - 1];
        }
        excess[leaves + points as usize..].fill(Self::TAKEN);
        let mut cover = Self { leaves, excess };
        for node in (1..leaves).rev() {
            cover.pull(node);
        }
        cover
    }

    /// Moves what both children share up into `node`, and says whether there was any.
    #[inline]
    fn pull(&mut self, node: usize) -> bool {
        let least = self.excess[2 * node].min(self.excess[2 * node + 1]);
        self.excess[2 * node] -= least;
        self.excess[2 * node + 1] -= least;
        self.excess[node] += least;
        least != 0
    }

    /// Removes one of the ranges, which is not empty.
    pub(super) fn remove(&mut self, range: Range<u32>) {
        let mut from = self.leaves + range.start as usize;
        let mut to = self.leaves + range.end as usize;
        let mut first = from;
        let mut last = to - 1;
        while from < to {
            self.excess[from] -= (from % 2) as i32;
            self.excess[to - 1] -= (to % 2) as i32;
            from = from.div_ceil(2);
            to /= 2;
        }
        while first != last {
            first /= 2;
            last /= 2;
            self.pull(first);
            self.pull(last);
        }
        while first > 1 && self.pull(first / 2) {
            first /= 2;
        }
    }

    /// Reports each point that has become bare since the last call.
    pub(super) fn take_bare(&mut self, found: &mut impl FnMut(u32)) {
        self.take_bare_under(1, found);
    }

    fn take_bare_under(&mut self, node: usize, found: &mut impl FnMut(u32)) {
        if self.excess[node] != 0 {
            return;
        }
        if node >= self.leaves {
            self.excess[node] = Self::TAKEN;
            return found((node - self.leaves) as u32);
        }
        self.take_bare_under(2 * node, found);
        self.take_bare_under(2 * node + 1, found);
        self.pull(node);
    }
}

/// Labelled ranges, each of which is found once, by any point within it.
pub(super) struct Ranges {
    /// The labels, by their ranges' starts. These are the leaves.
    labels: Vec<u32>,
    /// For each node, at least the greatest end among the ranges under it that are not yet found.
    ends: Vec<u32>,
    /// For each point, the leaves outside which no range contains it.
    candidates: Vec<Range<u32>>,
}

impl Ranges {
    pub(super) fn new(points: u32, mut ranges: Vec<(Range<u32>, u32)>) -> Self {
        sort::by_key(&mut ranges, |(range, _)| range.start.into());
        let mut from = 0;
        let mut to = 0;
        let mut candidates = pages::with_capacity(points as usize);
        candidates.extend((0..points).map(|point| {
            to += ranges[to..].iter().take_while(|(range, _)| range.start <= point).count();
            from += ranges[from..to].iter().take_while(|(range, _)| range.end <= point).count();
            from as u32..to as u32
        }));
        let mut ends = pages::with_capacity(2 * ranges.len());
        ends.resize(ranges.len(), 0);
        ends.extend(ranges.iter().map(|(range, _)| range.end));
        for node in (1..ranges.len()).rev() {
            ends[node] = ends[2 * node].max(ends[2 * node + 1]);
        }
        Self { labels: ranges.iter().map(|&(_, label)| label).collect(), ends, candidates }
    }

    /// Reports the label of each range that contains `point` and was not found before.
    pub(super) fn take_containing(&mut self, point: u32, found: &mut impl FnMut(u32)) {
        let leaves = self.labels.len();
        let candidates = &self.candidates[point as usize];
        let mut from = leaves + candidates.start as usize;
        let mut to = leaves + candidates.end as usize;
        while from < to {
            if from % 2 == 1 && self.ends[from] > point {
                self.take_under(from, point, found);
            }
            if to % 2 == 1 && self.ends[to - 1] > point {
                self.take_under(to - 1, point, found);
            }
            from = from.div_ceil(2);
            to /= 2;
        }
    }

    fn take_under(&mut self, node: usize, point: u32, found: &mut impl FnMut(u32)) {
        if let Some(leaf) = node.checked_sub(self.labels.len()) {
            self.ends[node] = 0;
            return found(self.labels[leaf]);
        }
        for child in [2 * node, 2 * node + 1] {
            if self.ends[child] > point {
                self.take_under(child, point, found);
            }
        }
        self.ends[node] = self.ends[2 * node].max(self.ends[2 * node + 1]);
    }
}
