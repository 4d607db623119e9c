//! The one shrinker of simulated failures: first the operations and threads, then the switches and
//! stale reads. A failure on [`hardware`] cannot be repeated, and so is first shrunk by statistics.
//!
//! A simpler scenario is first run under the failure's own decisions, moved to where its calls now
//! are. Only when that fails for every candidate are they searched afresh, ever harder.

mod cues;
pub(crate) mod hardware;

use super::driver::{Driver, Fate};
use super::replay;
use super::runner::{Runner, Witness};
use super::strategy::{Cue, Guide, Length, Sampler, Sampling};
use super::unrepeated;
use crate::engine::search::Found;
use crate::engine::sim::decide::{Choice, Decision, Source};
use crate::engine::sim::program::{Case, Program};
use crate::failure::Failure;
use crate::scenario::Scenario;
use crate::subject::{FailureKind, Judgement};
use crate::util::random::child;
use crate::util::{Deadline, Result};
use std::time::{Duration, Instant};

pub(crate) const DEFAULT_TIME: Duration = Duration::from_secs(8);
/// How many fresh runs each simpler scenario gets, pass by pass.
const EFFORTS: [u64; 3] = [0, 48, 1200];
/// How many fresh runs look for one with fewer decisions.
const RESAMPLES: u64 = 1000;
/// Long runs get fewer tries: each counts as one for every so many accesses.
const ACCESSES_A_TRY: u64 = 400;

impl Driver<'_> {
    /// Replaces the failure in `found` with the simplest that can be reached within `time`.
    ///
    /// Only a new process shows that a failure owes nothing to the runs before it. One that does not
    /// happen again there makes the search undecided. Other trouble costs only the shrinking.
    pub(crate) fn shrink(&self, program: &mut dyn Program, found: &mut Found, time: Duration) {
        let Some(first) = found.failure.take_if(|_| !time.is_zero() && !found.is_unrepeatable)
        else {
            return;
        };
        let deadline = super::deadline(time);
        let shrunk = self.repeat(program, &first.recipe).and_then(|(_, again)| match again {
            Ok(Some(witness)) => self.simplify(program, witness, deadline).map(Ok),
            Ok(None) => Ok(Err(unrepeated::explain(first.message()))),
            Err(reason) => Ok(Err(reason)),
        });
        match shrunk {
            Ok(Ok(mut shrunk)) => {
                self.describe_crash(program, &mut shrunk);
                found.failure = Some(Failure { seed: first.seed, ..shrunk });
            }
            Ok(Err(reason)) => found.unchecked = Some(reason),
            Err(error) => {
                found.notes.push(format!("the failure was not shrunk: {error}"));
                found.failure = Some(first);
            }
        }
    }

    /// Each step has a worker of its own, so a candidate that crashes loses nothing, and a crash can
    /// itself be shrunk.
    fn simplify(
        &self,
        program: &mut dyn Program,
        original: Witness,
        deadline: Instant,
    ) -> Result<Failure> {
        let mut best = original.clone();
        let mut cursor = Cursor::default();
        while Instant::now() < deadline {
            let step = Step { best: &best, deadline };
            let (simpler, label) =
                match self.supervise(&mut |runner| step.take(runner, program, cursor))?.1 {
                    Fate::Finished(None) => break,
                    Fate::Finished(Some((simpler, label))) => (Some(simpler), label),
                    Fate::Lost(label, _) => (None, label),
                    Fate::Crashed(label, crash) => {
                        let Some(scenario) = step.scenario_at(label.into()) else { break };
                        program.load(scenario)?;
                        let crash = self.witness(program, best.failure.engine(), crash);
                        let is_better =
                            step.accepts(label.into(), crash.failure.kind(), &crash.decisions);
                        (is_better.then_some(crash), label)
                    }
                };
            cursor = Cursor::from(label).next(simpler.is_some());
            best = simpler.unwrap_or(best);
        }
        if best.failure.recipe == original.failure.recipe {
            return Ok(original.failure);
        }
        let again = self.repeat(program, &best.failure.recipe)?.1.ok().flatten();
        let again = again.filter(|again| are_alike(again.failure.kind(), original.failure.kind()));
        Ok(again.unwrap_or(original).failure)
    }
}

/// Whether two failures may have one cause. A wrong reply shows in many ways, by what else ran.
pub(crate) fn are_alike(one: FailureKind, other: FailureKind) -> bool {
    one == other || one.is_wrong_reply() && other.is_wrong_reply()
}

/// Fewer decisions that a reader has to follow, and then milder ones.
fn weight(decisions: &[Decision]) -> (usize, u64) {
    let depth = |decision: &Decision| match decision.choice {
        Choice::Answer { answer, .. } => answer.into(),
        _ => 0,
    };
    let notable = |decision: &&Decision| decision.choice != Choice::Run(decision.at.thread as u16);
    (decisions.iter().filter(notable).count(), decisions.iter().map(depth).sum::<u64>())
}

/// How far shrinking has come with one failure: a pass, and a candidate within it. The pass after
/// those of [`EFFORTS`] keeps the scenario and simplifies the decisions.
#[derive(Clone, Copy, Debug, Default)]
struct Cursor {
    pass: u32,
    candidate: u32,
}

impl From<u64> for Cursor {
    fn from(label: u64) -> Self {
        Self { pass: (label >> 32) as u32, candidate: label as u32 }
    }
}

impl Cursor {
    fn label(self) -> u64 {
        u64::from(self.pass) << 32 | u64::from(self.candidate)
    }

    /// Where to go on after this candidate, which has become the failure if it `has_won`.
    fn next(self, has_won: bool) -> Self {
        match has_won {
            true => Self { pass: if self.keeps_scenario() { self.pass } else { 0 }, candidate: 0 },
            false => Self { candidate: self.candidate + 1, ..self },
        }
    }

    fn keeps_scenario(self) -> bool {
        self.pass as usize >= EFFORTS.len()
    }
}

/// The search for one failure that is simpler than the best so far.
struct Step<'a> {
    best: &'a Witness,
    deadline: Instant,
}

impl Step<'_> {
    fn scenario_at(&self, cursor: Cursor) -> Option<Scenario> {
        let own = self.best.failure.scenario();
        match cursor.keeps_scenario() {
            true => Some(own.clone()),
            false => own.simpler().nth(cursor.candidate as usize),
        }
    }

    /// Whether a failure of this `kind`, made by `decisions` at `cursor`, would be progress.
    fn accepts(&self, cursor: Cursor, kind: FailureKind, decisions: &[Decision]) -> bool {
        are_alike(kind, self.best.failure.kind())
            && (!cursor.keeps_scenario() || weight(decisions) < weight(&self.best.decisions))
    }

    /// The first simpler failure from `start` on, and the label of its cursor.
    fn take(
        &self,
        runner: &mut Runner<'_>,
        program: &mut dyn Program,
        start: Cursor,
    ) -> Result<Option<(Witness, u64)>> {
        runner.is_hasty = true;
        runner.cutoff = Some(Deadline::at(self.deadline));
        let own = self.best.failure.scenario();
        let (case, _) = replay::load(program, &self.best.failure.recipe)?;
        let cues: Vec<Cue> = self.best.decisions.iter().map(Cue::from).collect();
        let cursors = |pass: u32| (0..).map(move |candidate| Cursor { pass, candidate });
        let skipped = |pass: u32| if pass == start.pass { start.candidate as usize } else { 0 };
        let is_late = || Instant::now() >= self.deadline;
        for (pass, &effort) in (0..).zip(&EFFORTS).skip(start.pass as usize) {
            for (cursor, scenario) in cursors(pass).zip(own.simpler()).skip(skipped(pass)) {
                if is_late() {
                    return Ok(None);
                }
                let threads = cues::thread_map(own, &scenario);
                let case = Case { victim: case.victim.and_then(|victim| threads[victim]), ..case };
                let calls = program.load(scenario.clone())?.calls;
                let mut trial = Trial { step: self, runner, program, case, cursor, tries: 0 };
                let follow = |from_end| {
                    let moved = cues::moved(&cues, (own, &scenario), &threads, from_end);
                    trial.attempt(&mut Guide::new(&moved))
                };
                let found = match effort {
                    0 => [false, true].into_iter().find_map(follow),
                    _ => trial.sample(effort, calls),
                };
                if found.is_some() {
                    return Ok(found);
                }
            }
        }
        let pass = EFFORTS.len() as u32;
        let calls = program.load(own.clone())?.calls;
        let plans = cursors(pass).zip(cues::plainer(&cues).map(Some).chain([None]));
        Ok(plans.skip(skipped(pass)).take_while(|_| !is_late()).find_map(|(cursor, plan)| {
            let mut trial = Trial { step: self, runner, program, case, cursor, tries: 0 };
            match plan {
                Some(cues) => trial.attempt(&mut Guide::new(&cues)),
                None => trial.sample(RESAMPLES, calls),
            }
        }))
    }
}

/// Runs of one candidate.
struct Trial<'a, 'r> {
    step: &'a Step<'a>,
    runner: &'a mut Runner<'r>,
    program: &'a mut dyn Program,
    case: Case,
    cursor: Cursor,
    tries: u64,
}

impl Trial<'_, '_> {
    fn attempt(&mut self, source: &mut dyn Source) -> Option<(Witness, u64)> {
        let Self { step, case, cursor, .. } = *self;
        self.runner.announce(cursor.label(), case);
        let outcome = self.runner.run(self.program, case, source);
        self.tries += 1 + outcome.accesses / ACCESSES_A_TRY;
        let Judgement::Failed(fault) = outcome.judgement else { return None };
        if !step.accepts(cursor, fault.kind, self.runner.decisions()) {
            return None;
        }
        let found = self.runner.confirm(self.program, case)?;
        step.accepts(cursor, found.failure.kind(), &found.decisions)
            .then(|| (found, cursor.label()))
    }

    fn sample(&mut self, tries: u64, calls: usize) -> Option<(Witness, u64)> {
        let mut length = Length::guess(calls);
        while self.tries < tries && Instant::now() < self.step.deadline {
            let seed = child(self.cursor.label(), self.tries);
            let mut sampler = match self.case.victim {
                Some(_) => Sampler::stopping(seed, length),
                None => Sampler::new(Sampling::Mixed, seed, length),
            };
            if let found @ Some(_) = self.attempt(&mut sampler) {
                return found;
            }
            if self.case.victim.is_none() {
                length = sampler.length;
            }
        }
        None
    }
}
