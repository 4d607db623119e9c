//! Finds the cheapest placement that meets a list of demands: a weighted hitting set, by branch and
//! bound.

use super::barrier::{Barrier, Placement};
use crate::seam::tweak::Strength;

/// How many placements one search looks at before it settles for the best so far.
const MOST_VISITS: u64 = 60_000;

/// Demands, each of which is met by any one of its barriers.
pub(super) struct Cover {
    floor: Placement,
    /// For each place, the cost of each strength. A stronger one costs more.
    costs: Vec<[u64; 5]>,
    demands: Vec<Vec<Barrier>>,
    /// No placement that meets the demands is cheaper.
    least: u64,
}

/// A placement that meets all demands.
pub(super) struct Solution {
    pub placement: Placement,
    /// Whether the search was complete.
    pub is_cheapest: bool,
}

impl Cover {
    /// A problem with no demands yet, on placements that have at least `floor`.
    pub(super) fn new(floor: Placement, total_cost: impl Fn(Barrier) -> u64) -> Self {
        use Strength::{AcqRel, Acquire, Relaxed, Release, SeqCst};
        let row =
            |place| [Relaxed, Acquire, Release, AcqRel, SeqCst].map(|to| total_cost((place, to)));
        let costs = (0..floor.0.len()).map(row).collect();
        Self { floor, costs, demands: Vec::new(), least: 0 }
    }

    /// Adds a demand. The list is kept shortest first, with none that another implies.
    pub(super) fn demand(&mut self, barriers: Vec<Barrier>) {
        let implies =
            |narrow: &[Barrier], wide: &[Barrier]| narrow.iter().all(|one| wide.contains(one));
        if !self.demands.iter().any(|known| implies(known, &barriers)) {
            self.demands.retain(|known| !implies(&barriers, known));
            let rank = self.demands.partition_point(|known| known.len() <= barriers.len());
            self.demands.insert(rank, barriers);
        }
    }

    /// What it costs to give `placement` this barrier too.
    pub(super) fn extra_cost(&self, placement: &Placement, (place, strength): Barrier) -> u64 {
        let row = &self.costs[place];
        let old = placement[place];
        row[old.join(strength) as usize].saturating_sub(row[old as usize])
    }

    /// The cheapest placement that meets all demands, or `None` if one of them is empty.
    pub(super) fn cheapest(&mut self) -> Option<Solution> {
        let placement = self.floor.clone();
        let excluded = vec![[false; 5]; self.costs.len()];
        let mut search = Search { cover: self, placement, excluded, best: None, visits: 0 };
        search.visit(&self.demands.iter().map(Vec::as_slice).collect::<Vec<_>>(), 0);
        let (cost, placement) = search.best?;
        let is_cheapest = search.visits <= MOST_VISITS;
        if is_cheapest {
            self.least = cost;
        }
        Some(Solution { placement, is_cheapest })
    }
}

/// The state of the branch-and-bound search.
struct Search<'a> {
    cover: &'a Cover,
    placement: Placement,
    /// The barriers whose placements an earlier branch has been through.
    excluded: Vec<[bool; 5]>,
    best: Option<(u64, Placement)>,
    visits: u64,
}

impl Search<'_> {
    /// The ways left to meet `demand`, and what each adds.
    fn choices(&self, demand: &[Barrier]) -> impl Iterator<Item = (u64, Barrier)> {
        let open = demand.iter().filter(|&&(place, to)| !self.excluded[place][to as usize]);
        open.map(|&barrier| (self.cover.extra_cost(&self.placement, barrier), barrier))
    }

    /// A lower bound on what meeting `unmet` adds. Each demand in turn claims a share of the cost
    /// of all its places, so that none is counted twice.
    fn bound(&self, unmet: &[&[Barrier]]) -> Option<u64> {
        let mut claimed = vec![0; self.excluded.len()];
        unmet.iter().try_fold(0, |sum, demand| {
            let left = |(more, (place, _)): (u64, Barrier)| more.saturating_sub(claimed[place]);
            let share = self.choices(demand).map(left).min()?;
            self.choices(demand).for_each(|(_, (place, _))| claimed[place] += share);
            Some(sum + share)
        })
    }

    fn visit(&mut self, demands: &[&[Barrier]], spent: u64) {
        let is_met =
            |demand: &[Barrier]| demand.iter().any(|&(place, to)| self.placement[place].covers(to));
        let unmet: Vec<&[Barrier]> = demands.iter().copied().filter(|&one| !is_met(one)).collect();
        let Some(bound) = self.bound(&unmet).map(|more| self.cover.least.max(spent + more)) else {
            return;
        };
        let is_beaten = |best: &Option<(u64, _)>| best.as_ref().is_some_and(|best| best.0 <= bound);
        if is_beaten(&self.best) {
            return;
        }
        let Some(narrowest) = unmet.iter().min_by_key(|demand| self.choices(demand).count()) else {
            self.best = Some((spent, self.placement.clone()));
            return;
        };
        let mut choices: Vec<_> = self.choices(narrowest).collect();
        choices.sort_unstable();
        for &(more, (place, to)) in &choices {
            if is_beaten(&self.best) || self.best.is_some() && self.visits > MOST_VISITS {
                break;
            }
            self.visits += 1;
            let old = self.placement[place];
            self.placement.0[place] = old.join(to);
            self.visit(&unmet, spent + more);
            self.placement.0[place] = old;
            self.excluded[place][to as usize] = true;
        }
        choices.iter().for_each(|&(_, (place, to))| self.excluded[place][to as usize] = false);
    }
}

#[cfg(test)]
mod tests {
    use super::Strength::{AcqRel, Acquire, Relaxed, Release, SeqCst};
    use super::*;
    use proptest::prelude::*;

    const PLACES: usize = 4;

    fn barrier() -> impl Strategy<Value = Barrier> {
        (0..PLACES, prop::sample::select(&[Acquire, Release, SeqCst][..]))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn no_placement_that_meets_the_demands_is_cheaper(
            steps in prop::array::uniform4(prop::array::uniform4(1..30_u64)),
            demands in prop::collection::vec(prop::collection::vec(barrier(), 0..5), 0..8),
        ) {
            let total_cost = |(place, to): Barrier| {
                let [acquire, release, both, full] = steps[place];
                let both = acquire.max(release) + both;
                [0, acquire, release, both, both + full][to as usize]
            };
            let total = |placement: &Placement| placement.0.iter().copied().enumerate().map(total_cost).sum::<u64>();
            let levels = [Relaxed, Acquire, Release, AcqRel, SeqCst];
            let numbered = |number: usize| Placement((0..PLACES as u32).map(|place| levels[number / 5_usize.pow(place) % 5]).collect());
            let mut left: Vec<Placement> = (0..625).map(numbered).collect();
            let mut cover = Cover::new(numbered(0), total_cost);
            for demand in demands {
                left.retain(|placement| demand.iter().any(|&(place, to)| placement[place].covers(to)));
                cover.demand(demand);
                let found = cover.cheapest().map(|solution| solution.placement);
                prop_assert_eq!(found.as_ref().map(total), left.iter().map(total).min());
                prop_assert!(found.is_none_or(|found| left.contains(&found)));
            }
        }
    }
}
