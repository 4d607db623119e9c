//! Finds the cheapest barriers that repair a subject.
//!
//! A witness is replayed with barrier after barrier added, keeping each under which it still fails.
//! Any repair must have one of the rest: that is a demand. The cheapest placement that meets all
//! demands is tried next, on the witnesses and then in a new hunt, whose failure is the next witness.

use super::Conclusion;
use super::barrier::{Barrier, Part, Placement};
use super::cost::total_cost;
use super::cover::{Cover, Solution};
use super::tester::{Fails, Tester};
use crate::failure::Failure;
use crate::scenario::Engine;
use crate::seam::tweak::Strength::{self, Acquire, Release, SeqCst};
use crate::seam::tweak::{Primitive, Tweak};
use crate::util::Result;

/// How many runs look for a failure without one of the barriers, if no witness shows one.
const TRIMMING_RUNS: u64 = 30_000;
/// A placement that has passed fewer runs when time is up is not offered.
const LEAST_RUNS: u64 = 10_000;

/// One change of a repair.
#[derive(Debug)]
pub(crate) struct Change {
    pub place: usize,
    pub from: Strength,
    pub to: Strength,
    /// A failure of the repaired subject with this change one step weaker.
    pub failure: Option<Failure>,
}

#[derive(Debug)]
pub(crate) struct Repair {
    pub changes: Vec<Change>,
    /// What gives the subject these changes.
    pub tweaks: Vec<Tweak>,
    /// The runs of the last hunt, which was clean.
    pub runs: u64,
    /// Whether every cheaper placement is ruled out by a witness.
    pub is_cheapest: bool,
}

/// Repairs the subject as it passes or, `from_scratch`, with no barriers. The repair must pass `runs` runs.
pub(super) fn run(tester: &mut Tester<'_>, from_scratch: bool, runs: u64) -> Result<Conclusion> {
    let Tester { layout, engine, .. } = *tester;
    let floor = if from_scratch { layout.bare() } else { layout.standing.clone() };
    let cover =
        Cover::new(floor.clone(), |(place, to)| total_cost(layout.place(place), to, engine));
    let mut barriers = Vec::new();
    for (index, place) in layout.places() {
        // A start from scratch also forgets where the fences stood.
        if from_scratch && (place.part, place.primitive()) == (Part::Ordering, Primitive::Fence) {
            continue;
        }
        let helps = |to: &Strength| {
            place.levels().contains(to) && (engine != Engine::Tso || place.drains(*to))
        };
        barriers.extend([Acquire, Release, SeqCst].into_iter().filter(helps).map(|to| (index, to)));
    }
    barriers.sort_by_key(|&barrier| cover.extra_cost(&floor, barrier));
    Repairer { tester, floor, barriers, cover }.run(runs)
}

struct Repairer<'a, 'l> {
    tester: &'a mut Tester<'l>,
    floor: Placement,
    /// All the barriers that can be added, cheapest first.
    barriers: Vec<Barrier>,
    cover: Cover,
}

impl Repairer<'_, '_> {
    fn run(&mut self, wanted: u64) -> Result<Conclusion> {
        while !self.tester.hunts.is_out_of_time() {
            let Some(Solution { mut placement, is_cheapest }) = self.cover.cheapest() else {
                return self.give_up();
            };
            if self.learn(&placement, 0)? {
                continue;
            }
            if self.tester.revisit(&placement, 0)?.is_none() {
                placement = self.trim(placement)?;
                if let (None, runs) = self.tester.search(&placement, wanted)? {
                    if runs < wanted.min(LEAST_RUNS) {
                        break;
                    }
                    let changes = self.changes(&placement)?;
                    let tweaks = self.tester.layout.tweaks(&placement);
                    return Ok(Conclusion::Repaired(Repair { changes, tweaks, runs, is_cheapest }));
                }
            }
            if !self.learn(&placement, self.tester.witnesses.len() - 1)? {
                self.cover.demand(self.lacking_from(&placement));
            }
        }
        Ok(Conclusion::Unfinished)
    }

    /// Makes a demand of each witness, from the `first` on, that fails under `placement`. Says whether
    /// any does.
    fn learn(&mut self, placement: &Placement, first: usize) -> Result<bool> {
        let strongest = self.tester.replaying(|fails| {
            let grow =
                |witness| fails(placement, witness).then(|| self.grow(fails, placement, witness));
            (first..self.tester.witnesses.len())
                .filter_map(grow)
                .take(4)
                .collect::<Vec<Placement>>()
        })?;
        strongest.iter().for_each(|failing| self.cover.demand(self.lacking_from(failing)));
        Ok(!strongest.is_empty())
    }

    /// A placement above `start` under which `witness` fails, and to which nothing more can be added.
    fn grow(&self, fails: &mut Fails<'_>, start: &Placement, witness: usize) -> Placement {
        let mut placement = start.clone();
        // Most barriers do not affect a witness, so they are tried in groups, halved as needed.
        let mut pending: Vec<&[Barrier]> = self.barriers.chunks(8).rev().collect();
        while let Some(some) = pending.pop().filter(|_| !self.tester.hunts.is_out_of_time()) {
            let stronger = placement.joined(some);
            if stronger == placement || fails(&stronger, witness) {
                placement = stronger;
            } else if some.len() > 1 {
                let (cheaper, dearer) = some.split_at(some.len() / 2);
                pending.extend([dearer, cheaper]);
            }
        }
        placement
    }

    /// The weakest barriers that `placement` lacks.
    fn lacking_from(&self, placement: &Placement) -> Vec<Barrier> {
        let lacking =
            || self.barriers.iter().copied().filter(|&(place, to)| !placement[place].covers(to));
        let is_weakest = |&(place, to): &Barrier| {
            to != SeqCst || !lacking().any(|(other, weaker)| other == place && weaker != SeqCst)
        };
        lacking().filter(is_weakest).collect()
    }

    /// `placement` with the barrier at `place` one step weaker, in each way that there is.
    fn steps_down(&self, placement: &Placement, place: usize) -> Vec<Placement> {
        let floor = self.floor[place];
        let steps = match self.tester.engine {
            Engine::Tso => vec![floor],
            _ => self.tester.layout.place(place).steps_below(placement[place]),
        };
        let allowed = steps.into_iter().filter(|&to| to.covers(floor) && to != placement[place]);
        allowed.map(|to| placement.with(place, to)).collect()
    }

    /// Removes the barriers that no failure shows a need for. There are seldom any, but a stronger
    /// barrier can cause a failure: the order that it makes is one that an unfenced history must respect.
    fn trim(&mut self, placement: Placement) -> Result<Placement> {
        let members = placement.differences(&self.floor);
        let weaker: Vec<Placement> =
            members.iter().flat_map(|&place| self.steps_down(&placement, place)).collect();
        let unrefuted = self.tester.replaying(|fails| {
            let passes = |weaker: &&Placement| {
                !(0..self.tester.witnesses.len()).any(|witness| fails(weaker, witness))
            };
            weaker.iter().filter(passes).cloned().collect::<Vec<_>>()
        })?;
        for weaker in unrefuted {
            if self.tester.reuse(&weaker, 0)?.is_none()
                && matches!(self.tester.search(&weaker, TRIMMING_RUNS)?, (None, TRIMMING_RUNS))
            {
                return self.trim(weaker);
            }
        }
        Ok(placement)
    }

    fn changes(&self, placement: &Placement) -> Result<Vec<Change>> {
        let change = |place: usize| {
            let weaker = self.steps_down(placement, place);
            let mut failures = weaker.iter().map(|weaker| self.tester.replay(weaker));
            let failure = failures.find_map(Result::transpose).transpose()?;
            Ok(Change { place, from: self.floor[place], to: placement[place], failure })
        };
        placement.differences(&self.floor).into_iter().map(change).collect()
    }

    /// The outcome when no placement meets all demands.
    fn give_up(&self) -> Result<Conclusion> {
        let strongest = self.floor.joined(&self.barriers);
        Ok(self
            .tester
            .replay(&strongest)?
            .map_or(Conclusion::Unfinished, Conclusion::FailsWithAllBarriers))
    }
}
