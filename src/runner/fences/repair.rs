//! Finds the cheapest barriers that mend a subject.
//!
//! A witness is replayed with barrier after barrier added, keeping each under which it still fails.
//! Any repair must have one of the rest: that is a demand. The cheapest placement that meets all
//! demands is tried next, on the witnesses and then in a new hunt, whose failure is the next witness.

use super::barrier::{Part, Placement};
use super::cost::expense;
use super::cover::{Barrier, Cover, Solution};
use super::lab::Lab;
use super::replays::{self, Replays};
use crate::failure::Failure;
use crate::scenario::engine::Engine;
use crate::seam::tweak::Strength::{self, Acquire, Release, SeqCst};
use crate::seam::tweak::{Primitive, Tweak};
use crate::util::error::Error;

/// The runs that a member gets to prove its worth, if no witness does.
const TRIMMING_RUNS: u64 = 30_000;
/// A placement that has stood fewer runs when time is up is not offered.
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

/// How the search for a repair ended.
#[derive(Debug)]
pub(crate) enum Mending {
    Repaired(Repair),
    /// The failure is one under `sc`.
    Sequential(Failure),
    /// The failure remains with the strongest barrier in every place.
    Stubborn(Failure),
    /// Time ran out, or a hunt was undecided.
    Unfinished,
}

/// Repairs the subject as it stands or, `from_scratch`, with no barriers. The repair must stand `runs` runs.
pub(super) fn run(lab: &mut Lab<'_>, from_scratch: bool, runs: u64) -> Result<Mending, Error> {
    let (layout, engine) = (lab.layout, lab.engine);
    let floor = if from_scratch { layout.bare() } else { layout.standing.clone() };
    let cover = Cover::new(floor.clone(), |(place, to)| expense(layout.place(place), to, engine));
    let mut barriers = Vec::new();
    for (index, place) in layout.places() {
        // Where the fences stood is part of what a start from scratch forgets.
        if from_scratch && (place.part, place.primitive()) == (Part::Ordering, Primitive::Fence) {
            continue;
        }
        let helps = |to: &Strength| {
            place.levels().contains(to) && (engine != Engine::Tso || place.drains(*to))
        };
        barriers.extend([Acquire, Release, SeqCst].into_iter().filter(helps).map(|to| (index, to)));
    }
    barriers.sort_by_key(|&barrier| cover.surcharge(&floor, barrier));
    Mender { lab, floor, barriers, cover }.run(runs)
}

struct Mender<'a, 'l> {
    lab: &'a mut Lab<'l>,
    floor: Placement,
    /// All that can be added, cheapest first.
    barriers: Vec<Barrier>,
    cover: Cover,
}

impl Mender<'_, '_> {
    fn run(&mut self, runs: u64) -> Result<Mending, Error> {
        while !self.lab.hunts.is_late() {
            let Some(Solution { mut placement, is_cheapest }) = self.cover.cheapest() else {
                return self.give_up();
            };
            if self.learn(&placement, 0)? {
                continue;
            }
            if self.lab.revisit(&placement, 0)?.is_none() {
                placement = self.trim(placement)?;
                if let (None, made) = self.lab.search(&placement, runs)? {
                    if made < runs.min(LEAST_RUNS) {
                        break;
                    }
                    let (changes, tweaks) =
                        (self.changes(&placement)?, self.lab.layout.tweaks(&placement));
                    return Ok(Mending::Repaired(Repair {
                        changes,
                        tweaks,
                        runs: made,
                        is_cheapest,
                    }));
                }
            }
            if !self.learn(&placement, self.lab.witnesses.len() - 1)? {
                self.cover.demand(self.beyond(&placement));
            }
        }
        Ok(Mending::Unfinished)
    }

    /// Makes a demand of each witness, from the `first` on, that fails under `placement`. Says whether
    /// any does.
    fn learn(&mut self, placement: &Placement, first: usize) -> Result<bool, Error> {
        let strongest = replays::with(self.lab, |replays| {
            let grow = |witness| {
                replays.fails(placement, witness).then(|| self.grow(replays, placement, witness))
            };
            (first..self.lab.witnesses.len()).filter_map(grow).take(4).collect::<Vec<Placement>>()
        })?;
        strongest.iter().for_each(|failing| self.cover.demand(self.beyond(failing)));
        Ok(!strongest.is_empty())
    }

    /// A placement above `start` under which `witness` fails, and to which nothing more can be added.
    fn grow(&self, replays: &mut Replays<'_, '_>, start: &Placement, witness: usize) -> Placement {
        let mut placement = start.clone();
        // Most barriers are nothing to a witness, so they are tried in runs, which are halved at need.
        let mut pending: Vec<&[Barrier]> = self.barriers.chunks(8).rev().collect();
        while let Some(some) = pending.pop().filter(|_| !self.lab.hunts.is_late()) {
            let mut stronger = placement.clone();
            some.iter().for_each(|&(place, to)| stronger.0[place] = stronger[place].join(to));
            if stronger == placement || replays.fails(&stronger, witness) {
                placement = stronger;
            } else if some.len() > 1 {
                let (cheaper, dearer) = some.split_at(some.len() / 2);
                pending.extend([dearer, cheaper]);
            }
        }
        placement
    }

    /// The slightest barriers that `placement` lacks.
    fn beyond(&self, placement: &Placement) -> Vec<Barrier> {
        let lacking =
            || self.barriers.iter().copied().filter(|&(place, to)| !placement[place].covers(to));
        let is_slightest = |&(place, to): &Barrier| {
            to != SeqCst || !lacking().any(|(other, slighter)| other == place && slighter != SeqCst)
        };
        lacking().filter(is_slightest).collect()
    }

    /// `placement` with the barrier at `place` one step weaker, in each way that there is.
    fn steps_down(&self, placement: &Placement, place: usize) -> Vec<Placement> {
        let floor = self.floor[place];
        let steps = match self.lab.engine {
            Engine::Tso => vec![floor],
            _ => self.lab.layout.place(place).steps_below(placement[place]),
        };
        let allowed = steps.into_iter().filter(|&to| to.covers(floor) && to != placement[place]);
        allowed.map(|to| placement.with(place, to)).collect()
    }

    /// Takes away what no failure speaks for. There is seldom any, but a stronger barrier can bring a
    /// failure on: the order that it makes is one that an unfenced history must respect.
    fn trim(&mut self, placement: Placement) -> Result<Placement, Error> {
        let members = placement.differences(&self.floor);
        let weaker: Vec<Placement> =
            members.iter().flat_map(|&place| self.steps_down(&placement, place)).collect();
        let unrefuted = replays::with(self.lab, |replays| {
            let stands = |weaker: &&Placement| {
                !(0..self.lab.witnesses.len()).any(|witness| replays.fails(weaker, witness))
            };
            weaker.iter().filter(stands).cloned().collect::<Vec<_>>()
        })?;
        for weaker in unrefuted {
            if self.lab.reuse(&weaker, 0)?.is_none()
                && matches!(self.lab.search(&weaker, TRIMMING_RUNS)?, (None, TRIMMING_RUNS))
            {
                return self.trim(weaker);
            }
        }
        Ok(placement)
    }

    fn changes(&self, placement: &Placement) -> Result<Vec<Change>, Error> {
        let change = |place: usize| {
            let weaker = self.steps_down(placement, place);
            let mut failures = weaker.iter().map(|weaker| self.lab.replay(weaker));
            let failure = failures.find_map(Result::transpose).transpose()?;
            Ok(Change { place, from: self.floor[place], to: placement[place], failure })
        };
        placement.differences(&self.floor).into_iter().map(change).collect()
    }

    fn give_up(&self) -> Result<Mending, Error> {
        let mut strongest = self.floor.clone();
        self.barriers
            .iter()
            .for_each(|&(place, to)| strongest.0[place] = strongest[place].join(to));
        Ok(self.lab.replay(&strongest)?.map_or(Mending::Unfinished, Mending::Stubborn))
    }
}
