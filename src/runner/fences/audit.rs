//! Finds which of a passing subject's barriers are needed.
//!
//! Every weakening that has not failed is hunted in rounds, each longer than all before it, so those
//! that fail easily cost little and the time goes to the others. The unchanged subject is hunted in
//! every round too: a failure proves nothing of a barrier if it also happens with the barrier.

use super::barrier::{Barrier, Placement};
use super::cost::total_cost;
use super::tester::Tester;
use crate::failure::Failure;
use crate::scenario::Engine;
use crate::seam::tweak::{Primitive, Strength};
use crate::util::Result;

/// The runs of the first round. Fewer are too few for a verdict, unless the user asks for fewer.
pub(super) const FIRST_ROUND: u64 = 1_000;
/// How many times longer each round is than the one before.
const GROWTH: u64 = 3;

/// One weakening of one barrier, and what came of it.
#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub place: usize,
    pub from: Strength,
    pub to: Strength,
    /// Whether it decides the verdict: it is a single step, or drops a fence.
    pub is_decisive: bool,
    /// Whether the engine runs the subject just the same with it.
    pub is_invisible: bool,
    /// The runs of new scenarios.
    pub runs: u64,
    pub failure: Option<Failure>,
    /// Whether an earlier witness gave the failure.
    pub is_reused: bool,
    /// How many of the witnesses it has been tried on.
    witnesses: usize,
}

/// Weakenings that were tried at once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Combination {
    pub members: Vec<Barrier>,
    pub runs: u64,
    pub failure: Option<Failure>,
}

#[derive(Debug, Default)]
pub(crate) struct Audit {
    /// By place, and the smallest weakening first. A barrier that was reached only while one thread
    /// ran has trials with no runs.
    pub trials: Vec<Trial>,
    /// The runs of the subject as it stands.
    pub runs: u64,
    /// A set in which no failure was found.
    pub together: Combination,
    /// Sets that fail, though none was found for any member alone.
    pub covering: Vec<Combination>,
}

/// Gives each weakening up to `most` runs. The subject as it stands has passed `runs` already; if it
/// fails after all, that failure is returned.
pub(super) fn run(tester: &mut Tester<'_>, runs: u64, most: u64) -> Result<Result<Audit, Failure>> {
    let audit = Audit { trials: trials(tester), runs, ..Audit::default() };
    let mut auditor = Auditor { standing: &tester.layout.standing, tester, audit, cleared: 0 };
    let mut target = FIRST_ROUND.min(most);
    loop {
        auditor.round(target)?;
        auditor.combine(target)?;
        if let Some(failure) = auditor.control(target)? {
            return Ok(Err(failure));
        }
        if target == most || auditor.tester.hunts.is_out_of_time() {
            return Ok(Ok(auditor.finish()));
        }
        target = target.saturating_mul(GROWTH).min(most);
    }
}

fn trials(tester: &Tester<'_>) -> Vec<Trial> {
    let mut trials = Vec::new();
    for (index, place) in tester.layout.places() {
        let from = tester.layout.standing[index];
        let steps = place.steps_below(from);
        let drops = from != Strength::Relaxed && !steps.contains(&Strength::Relaxed);
        trials.extend(steps.iter().chain(drops.then_some(&Strength::Relaxed)).map(|&to| Trial {
            place: index,
            from,
            to,
            is_decisive: steps.contains(&to) || place.primitive() == Primitive::Fence,
            is_invisible: tester.engine == Engine::Tso && !place.drains(from),
            runs: 0,
            failure: None,
            is_reused: false,
            witnesses: 0,
        }));
    }
    trials
}

struct Auditor<'a, 'l> {
    tester: &'a mut Tester<'l>,
    standing: &'l Placement,
    audit: Audit,
    /// How many of the witnesses the subject as it stands has passed.
    cleared: usize,
}

impl Auditor<'_, '_> {
    fn weakened(&self, members: &[Barrier]) -> Placement {
        let mut placement = self.standing.clone();
        members.iter().for_each(|&(place, to)| placement.0[place] = to);
        placement
    }

    fn placement(&self, trial: usize) -> Placement {
        let Trial { place, to, .. } = self.audit.trials[trial];
        self.standing.with(place, to)
    }

    /// Whether a trial can still tell anything: neither it nor a smaller weakening has failed.
    fn is_open(&self, trial: usize) -> bool {
        let Trial { place, to, is_invisible, .. } = self.audit.trials[trial];
        let settles =
            |other: &Trial| other.place == place && other.failure.is_some() && other.to.covers(to);
        !is_invisible
            && self.tester.layout.place(place).site.is_concurrent
            && !self.audit.trials.iter().any(settles)
    }

    fn open(&self) -> Vec<usize> {
        (0..self.audit.trials.len()).filter(|&trial| self.is_open(trial)).collect()
    }

    /// Tries an open trial on the witnesses that it has not met yet.
    fn reuse(&mut self, index: usize) -> Result<()> {
        if self.is_open(index) && !self.tester.hunts.is_out_of_time() {
            let placement = self.placement(index);
            let trial = &mut self.audit.trials[index];
            trial.failure = self.tester.reuse(&placement, trial.witnesses)?;
            trial.is_reused = trial.failure.is_some();
            trial.witnesses = self.tester.witnesses.len();
        }
        Ok(())
    }

    /// Brings the open trials up to `target` runs. In the first round each goes alone, since most fail
    /// there, and each failure may serve the next.
    fn round(&mut self, target: u64) -> Result<()> {
        let open = self.open();
        for batch in open.chunks(if target <= FIRST_ROUND { 1 } else { usize::MAX }) {
            batch.iter().try_for_each(|&trial| self.reuse(trial))?;
            let batch = Vec::from_iter(batch.iter().copied().filter(|&trial| self.is_open(trial)));
            let hunt = |&trial: &usize| {
                let runs = target.saturating_sub(self.audit.trials[trial].runs);
                (self.tester.hunt(&self.placement(trial)), runs)
            };
            let hunts: Vec<_> = batch.iter().map(hunt).collect();
            for (index, searched) in
                batch.into_iter().zip(self.tester.hunts.run_all(&hunts, false)?)
            {
                let placement = self.placement(index);
                let trial = &mut self.audit.trials[index];
                trial.runs += searched.runs;
                if let Some(found) = searched.failure {
                    trial.failure = Some(self.tester.adopt(&placement, found)?);
                }
            }
        }
        Ok(())
    }

    /// Hunts the subject as it stands, on the witnesses and up to `target` runs.
    fn control(&mut self, target: u64) -> Result<Option<Failure>> {
        let cleared = std::mem::replace(&mut self.cleared, self.tester.witnesses.len());
        if let Some(failure) = self.tester.reuse(self.standing, cleared)? {
            return Ok(Some(failure));
        }
        let (failure, runs) =
            self.tester.search(self.standing, target.saturating_sub(self.audit.runs))?;
        self.audit.runs += runs;
        Ok(failure)
    }

    /// The open weakenings, the greatest saving first, as far as no known failure is in their way.
    fn propose(&self) -> Vec<Barrier> {
        let mut open = Vec::from_iter(self.open().iter().map(|&trial| &self.audit.trials[trial]));
        open.sort_by_key(|trial| {
            let cost =
                |has| total_cost(self.tester.layout.place(trial.place), has, self.tester.engine);
            std::cmp::Reverse(cost(trial.from) - cost(trial.to))
        });
        let mut members: Vec<Barrier> = Vec::new();
        for trial in open {
            if members.iter().all(|&(place, _)| place != trial.place) {
                members.push((trial.place, trial.to));
                let placement = self.weakened(&members);
                let is_within = |set: &Combination| {
                    set.members.iter().all(|&(place, to)| to.covers(placement[place]))
                };
                if self.audit.covering.iter().any(is_within) {
                    members.pop();
                }
            }
        }
        members.sort_unstable();
        members
    }

    /// Looks for a set of open weakenings that passes `target` runs together.
    fn combine(&mut self, target: u64) -> Result<()> {
        while !self.tester.hunts.is_out_of_time() {
            let members = self.propose();
            let placement = self.weakened(&members);
            let is_new = members != self.audit.together.members;
            if is_new {
                self.audit.together = Combination { members, ..Combination::default() };
            }
            if self.audit.together.members.len() < 2 {
                break;
            }
            let mut failure = if is_new { self.tester.reuse(&placement, 0)? } else { None };
            if failure.is_none() {
                let left = target.saturating_sub(self.audit.together.runs);
                let (found, runs) = self.tester.search(&placement, left)?;
                self.audit.together.runs += runs;
                failure = found;
            }
            let Some(failure) = failure else { break };
            let members = std::mem::take(&mut self.audit.together).members;
            self.blame(members, failure)?;
        }
        Ok(())
    }

    /// Narrows `members` down to those that `failure` needs.
    fn blame(&mut self, members: Vec<Barrier>, failure: Failure) -> Result<()> {
        let witness = self.tester.witnesses.len();
        self.tester.witnesses.push(failure.clone());
        let fewer = self.tester.replaying(|fails| {
            let mut kept = members.clone();
            for member in &members {
                let rest: Vec<_> = kept.iter().copied().filter(|other| other != member).collect();
                if !rest.is_empty() && fails(&self.weakened(&rest), witness) {
                    kept = rest;
                }
            }
            kept
        })?;
        let narrowed =
            self.tester.hunts.rerun(&self.tester.subject(&self.weakened(&fewer)), &failure)?;
        let members = if narrowed.is_some() { fewer } else { members };
        let failure = narrowed.or(Some(failure));
        match self.audit.trials.iter_mut().find(|trial| members == [(trial.place, trial.to)]) {
            Some(alone) => *alone = Trial { failure, is_reused: true, ..*alone },
            None => self.audit.covering.push(Combination { members, runs: 0, failure }),
        }
        Ok(())
    }

    fn finish(self) -> Audit {
        let open = self.open();
        let mut audit = self.audit;
        let trials = open.iter().map(|&trial| &audit.trials[trial]);
        let open: Vec<Barrier> = trials.map(|trial| (trial.place, trial.to)).collect();
        let is_open = |set: &Combination| set.members.iter().all(|member| open.contains(member));
        audit.covering.retain(is_open);
        if !is_open(&audit.together) || audit.together.runs == 0 {
            audit.together = Combination::default();
        }
        for trial in audit.trials.iter_mut().filter(|trial| trial.is_invisible) {
            trial.runs = audit.runs;
        }
        audit
    }
}
