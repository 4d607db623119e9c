//! Shrinks a failure: first its operations and threads, then its switches and stale reads.
//!
//! A simpler scenario is first run under the failure's own decisions, moved to where its calls now
//! are. Only when that fails for every candidate are they searched afresh, ever harder.

use super::runner::{Case, Runner, Witness};
use crate::engine::sim::decide::{
    Choice, Cue, Decision, Guide, Length, Position, Sampler, Sampling, Source,
};
use crate::scenario::{Call, Scenario};
use crate::subject::Subject;
use crate::subject::fault::{FailureKind, Judgement};
use crate::subject::script::{Referee, Script};
use crate::util::error::Error;
use crate::util::random::child;
use serde::{Deserialize, Serialize};
use std::time::Instant;

/// How many fresh runs each simpler scenario gets, pass by pass.
const EFFORTS: [u64; 3] = [0, 48, 1200];
/// How many fresh runs look for one with fewer decisions.
const RESAMPLES: u64 = 2000;
/// Long runs get fewer tries: each counts as one for every so many accesses.
const ACCESSES_A_TRY: u64 = 400;
const HASTY_STALL_LIMIT: u32 = 12_000;

/// How far shrinking has come with one failure: a pass, and a candidate within it. The pass after
/// those of [`EFFORTS`] keeps the scenario and simplifies the decisions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pass: u32,
    candidate: u32,
}

impl Cursor {
    /// The cursor as one number, for a worker's lane.
    fn number(self) -> u64 {
        u64::from(self.pass) << 32 | u64::from(self.candidate)
    }

    pub(crate) fn numbered(number: u64) -> Self {
        Self { pass: (number >> 32) as u32, candidate: number as u32 }
    }

    pub(crate) fn next(self) -> Self {
        Self { candidate: self.candidate + 1, ..self }
    }

    /// Where to go on once the candidate here has become the failure.
    pub(crate) fn after_success(self) -> Self {
        Self { pass: if self.keeps_scenario() { self.pass } else { 0 }, candidate: 0 }
    }

    fn keeps_scenario(self) -> bool {
        self.pass as usize >= EFFORTS.len()
    }
}

/// Looks for a simpler failure than one witness.
pub(crate) struct Shrinker<'a> {
    pub subject: &'a Subject,
    pub witness: &'a Witness,
    pub deadline: Instant,
}

/// Fewer decisions that a reader has to follow, and then milder ones.
pub(crate) fn weight(decisions: &[Decision]) -> (usize, u64) {
    let depth = |decision: &Decision| match decision.choice {
        Choice::Answer { answer, .. } => answer.into(),
        _ => 0,
    };
    let notable = |decision: &&Decision| decision.choice != Choice::Run(decision.at.thread as u8);
    (decisions.iter().filter(notable).count(), decisions.iter().map(depth).sum::<u64>())
}

/// Whether two failures may have one cause. A wrong reply shows in many ways, by what else ran.
fn are_alike(one: FailureKind, other: FailureKind) -> bool {
    use FailureKind::{Duplicated, Invented, Lost, NotLinearizable, Torn};
    let is_wrong_reply =
        |kind| matches!(kind, NotLinearizable | Torn | Invented | Lost | Duplicated);
    one == other || is_wrong_reply(one) && is_wrong_reply(other)
}

impl Shrinker<'_> {
    /// The scenario that is tried at `cursor`.
    pub(crate) fn scenario_at(&self, cursor: Cursor) -> Option<Scenario> {
        let own = self.witness.failure.scenario();
        if cursor.keeps_scenario() {
            Some(own.clone())
        } else {
            own.simpler().nth(cursor.candidate as usize)
        }
    }

    /// Whether a failure of this `kind`, made by `decisions` at `cursor`, would be progress.
    pub(crate) fn accepts(
        &self,
        cursor: Cursor,
        kind: FailureKind,
        decisions: &[Decision],
    ) -> bool {
        are_alike(kind, self.witness.failure.kind())
            && (!cursor.keeps_scenario() || weight(decisions) < weight(&self.witness.decisions))
    }

    /// The first simpler failure from `start` on, and where it was found.
    pub(crate) fn step(
        &self,
        runner: &mut Runner<'_>,
        start: Cursor,
    ) -> Result<Option<(Witness, Cursor)>, Error> {
        runner.hasty_stall_limit = Some(HASTY_STALL_LIMIT);
        let recipe = &self.witness.failure.recipe;
        let own = Script::new(self.subject, recipe.scenario.clone())?;
        let (case, _) = Case::of(&own, recipe)?;
        let cues: Vec<Cue> = self.witness.decisions.iter().map(Cue::from).collect();
        let first = |pass: u32| if pass == start.pass { start.candidate } else { 0 };
        for (pass, &effort) in (0..).zip(&EFFORTS).skip(start.pass as usize) {
            for (candidate, scenario) in
                (0..).zip(recipe.scenario.simpler()).skip(first(pass) as usize)
            {
                if Instant::now() >= self.deadline {
                    return Ok(None);
                }
                let threads = thread_map(&recipe.scenario, &scenario);
                let victim = case.victim.and_then(|victim| threads[victim]);
                let script = Script::new(self.subject, scenario)?;
                let cursor = Cursor { pass, candidate };
                let mut trial =
                    Trial::new(self, runner, Case { script: &script, victim, ..case }, cursor);
                let guided = |from_end| {
                    trial.follow(&moved(
                        &cues,
                        (&recipe.scenario, &script.scenario),
                        &threads,
                        from_end,
                    ))
                };
                let found = if effort == 0 {
                    [false, true].into_iter().find_map(guided)
                } else {
                    trial.sample(effort)
                };
                if let Some(found) = found {
                    return Ok(Some((found, cursor)));
                }
            }
        }
        let pass = EFFORTS.len() as u32;
        let plans = plainer(&cues).map(Some).chain([None]);
        for (candidate, plan) in (0..).zip(plans).skip(first(pass) as usize) {
            if Instant::now() >= self.deadline {
                break;
            }
            let cursor = Cursor { pass, candidate };
            let mut trial = Trial::new(self, runner, case, cursor);
            let found = match plan {
                Some(cues) => trial.follow(&cues),
                None => trial.sample(RESAMPLES),
            };
            if let Some(found) = found {
                return Ok(Some((found, cursor)));
            }
        }
        Ok(None)
    }
}

/// Runs of one candidate.
struct Trial<'a, 'r> {
    shrinker: &'a Shrinker<'a>,
    runner: &'a mut Runner<'r>,
    case: Case<'a>,
    referee: Referee,
    cursor: Cursor,
    tries: u64,
}

impl<'a, 'r> Trial<'a, 'r> {
    fn new(
        shrinker: &'a Shrinker<'a>,
        runner: &'a mut Runner<'r>,
        case: Case<'a>,
        cursor: Cursor,
    ) -> Self {
        runner.status().inspect(|status| status.begin(cursor.number(), case.number()));
        Self { shrinker, runner, referee: case.script.referee(), case, cursor, tries: 0 }
    }

    fn attempt(&mut self, source: &mut dyn Source) -> Option<Witness> {
        let outcome = self.runner.run(&self.case, &mut self.referee, source);
        self.tries += 1 + outcome.accesses / ACCESSES_A_TRY;
        let Judgement::Failed(fault) = outcome.judgement else { return None };
        if !self.shrinker.accepts(self.cursor, fault.kind, self.runner.decisions()) {
            return None;
        }
        let seed = self.shrinker.witness.failure.seed().unwrap_or(0);
        let confirmed = self.runner.confirm(&self.case, &mut self.referee, seed);
        confirmed.filter(|found| {
            self.shrinker.accepts(self.cursor, found.failure.kind(), &found.decisions)
        })
    }

    fn follow(&mut self, cues: &[Cue]) -> Option<Witness> {
        self.attempt(&mut Guide::new(cues))
    }

    fn sample(&mut self, tries: u64) -> Option<Witness> {
        let mut length = Length::guess(self.case.script.threads.iter().map(Vec::len).sum());
        while self.tries < tries {
            let mut sampler =
                Sampler::new(Sampling::Mixed, child(self.cursor.number(), self.tries), length);
            if self.case.victim.is_some() {
                sampler = sampler.stopping_within(length.turns);
            }
            if let Some(found) = self.attempt(&mut sampler) {
                return Some(found);
            }
            if self.case.victim.is_none() {
                length = sampler.length();
            }
        }
        None
    }
}

/// Simpler lists of cues: cut short, without a run of them, or with a milder answer.
pub(crate) fn plainer(cues: &[Cue]) -> impl Iterator<Item = Vec<Cue>> {
    const MOST_PIECES: usize = 256;
    let sizes = std::iter::successors(Some(cues.len().max(1)), |&size| match size {
        1 => None,
        2..=4 => Some(size - 1),
        _ => Some(size.div_ceil(2)),
    });
    let stops = cues.last().is_some_and(|cue| cue.choice == Choice::Stop);
    let lengths =
        (0..cues.len()).filter(move |length| stops && (*length < 16 || length.is_power_of_two()));
    let cut = lengths
        .map(|length| [&cues[..length], &[Cue { choice: Choice::Stop, ..cues[length] }]].concat());
    let thinned = sizes.take_while(|size| cues.len() / size <= MOST_PIECES).flat_map(move |size| {
        let starts = (0..cues.len()).step_by(if size <= 4 { 1 } else { size });
        starts.map(move |start| [&cues[..start], &cues[(start + size).min(cues.len())..]].concat())
    });
    let milder = (0..cues.len().min(MOST_PIECES)).filter_map(|index| {
        let Choice::Answer { topic, nth, answer: 2.. } = cues[index].choice else { return None };
        let mut cues = cues.to_vec();
        cues[index].choice = Choice::Answer { topic, nth, answer: 1 };
        Some(cues)
    });
    cut.chain(thinned).chain(milder)
}

/// For each thread of `old`, its number in `new`, which has the same threads or one fewer.
fn thread_map(old: &Scenario, new: &Scenario) -> Vec<Option<usize>> {
    let map = |gone: usize| {
        (0..old.threads.len())
            .map(move |thread| (thread != gone).then(|| thread - usize::from(thread > gone)))
    };
    let likeness = |gone: &usize| {
        let kept = map(*gone).zip(&old.threads);
        kept.filter(|(now, thread)| now.and_then(|now| new.threads.get(now)) == Some(thread))
            .count()
    };
    let has_lost_one = new.threads.len() < old.threads.len();
    map((0..old.threads.len()).filter(|_| has_lost_one).max_by_key(likeness).unwrap_or(usize::MAX))
        .collect()
}

/// Which of the `old` calls are still among the `new`. Of equal calls, the first or the last are.
fn survivors(old: &[Call], new: &[Call], from_end: bool) -> Vec<bool> {
    let mut kept = vec![old.len() <= new.len(); old.len()];
    let nth = |length: usize, index: usize| if from_end { length - 1 - index } else { index };
    let mut matched = 0;
    for index in (0..old.len()).map(|index| nth(old.len(), index)) {
        if matched < new.len() && old[index] == new[nth(new.len(), matched)] {
            kept[index] = true;
            matched += 1;
        }
    }
    kept
}

/// `cues`, moved to where their threads and calls are in the `new` scenario.
fn moved(
    cues: &[Cue],
    (old, new): (&Scenario, &Scenario),
    threads: &[Option<usize>],
    from_end: bool,
) -> Vec<Cue> {
    // For each old call, and the thread's end, how many of the calls before it are gone.
    let gone_before = |(thread, now): (&crate::scenario::Thread, &Option<usize>)| {
        let kept =
            survivors(&thread.calls, now.map_or(&[], |now| &new.threads[now].calls), from_end);
        let counts = kept.into_iter().scan(0, |gone, kept| {
            *gone += u32::from(!kept);
            Some(*gone)
        });
        [0].into_iter().chain(counts).collect::<Vec<u32>>()
    };
    let gone: Vec<Vec<u32>> = old.threads.iter().zip(threads).map(gone_before).collect();
    // What the removed thread did when it next gave up the turn.
    let mut handover = None;
    // The threads that hooked code spawns are numbered after the scenario's.
    let renumber = |thread: usize| {
        threads
            .get(thread)
            .copied()
            .unwrap_or_else(|| Some(thread - old.threads.len() + new.threads.len()))
    };
    let relocate = |cue: &Cue| {
        let choice = match cue.choice {
            Choice::Run(next) => {
                renumber(next.into()).map(|next| Choice::Run(next as u8)).or(handover)
            }
            other => Some(other),
        };
        let Some(thread) = renumber(cue.thread) else {
            handover =
                choice.filter(|choice| !matches!(choice, Choice::Answer { .. })).or(handover);
            return None;
        };
        let gone = |call: u32| {
            gone.get(cue.thread).map_or(0, |gone| gone[(call as usize).min(gone.len() - 1)])
        };
        let Position { call, step } = cue.position;
        let is_gone = gone(call + 1) > gone(call);
        let position = Position { call: call - gone(call), step: if is_gone { 0 } else { step } };
        Some(Cue { thread, position, choice: choice? })
    };
    let mut cues: Vec<Cue> = cues.iter().rev().filter_map(relocate).collect();
    cues.reverse();
    cues
}
