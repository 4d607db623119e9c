//! Searches scenarios and their runs for a failure.

use super::runner::{Case, Outcome, Runner};
use crate::engine::{Engine, Mode};
use crate::error::Error;
use crate::fault::{FailureKind, Judgement};
use crate::random::child;
use crate::script::{Referee, Script};
use crate::search::{Found, Search, Source as Scenarios};
use crate::sim::decide::{Bounds, Exhaustive, Length, Recording, Sampler, Sampling, Source};
use crate::subject::Progress;
use std::ops::ControlFlow::{self, Break, Continue};

/// How the simulator chooses its runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// All the others. Hand-written scenarios are also searched exhaustively within growing bounds.
    #[default]
    Mixed,
    /// A random walk: any step may switch threads, and any read may be stale.
    Walk,
    /// PCT: threads have random priorities, which change at a few random steps.
    Pct,
    /// Few switches, with a few aimed stale reads or with a few locations that always lag.
    Stale,
    /// Every run of each scenario within these bounds.
    Exhaustive {
        /// The most switches away from a thread that could go on.
        preemptions: u32,
        /// The most stale reads, stores that take effect out of order, and spurious failures.
        stale_reads: u32,
    },
}

/// What a search on the simulator needs beyond a [`Search`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Options {
    pub strategy: Strategy,
    /// Whether to gather concurrency coverage.
    pub covers: bool,
}

/// A scenario is left after so many sampled runs, or so many accesses.
const RUNS_A_VISIT: u64 = 32;
const ACCESSES_A_VISIT: u64 = 8_000;
/// A siege costs about as much as a hundred runs, so only one visit in so many has one.
const VISITS_A_SIEGE: u64 = 4;
const LARGEST_BESIEGED: usize = 40;
/// In the mix, one generated scenario in so many is also searched depth first, if it is small.
const VISITS_AN_ENUMERATION: u64 = 16;
const LARGEST_ENUMERATED: usize = 4;
/// How many runs a depth-first search gets at a time, in the mix.
const ENUMERATED_A_VISIT: u64 = 128;
/// A search that has tried every run goes on for so many visits, for the sake of its sieges.
const LEAST_VISITS: u64 = 64 * VISITS_A_SIEGE;

/// Searches until the first failure. The tally is kept in `runner`'s lane.
pub(crate) fn search(
    search: &Search<'_>,
    engine: Engine,
    options: Options,
    runner: &mut Runner<'_>,
) -> Result<Found, Error> {
    if options.covers {
        runner.start_coverage();
    }
    let mut hunt = Hunt {
        search,
        engine,
        runner,
        found: Found::default(),
        runs: 0,
        accesses: 0,
        unrepeatable: None,
    };
    let (given, mut proof) = match search.source {
        Scenarios::Given(scenarios) => (scenarios.len() as u64, Some(Proof::new(options.strategy))),
        Scenarios::Generated(_) => (0, None),
    };
    for index in 0.. {
        if hunt.visit(index, options.strategy, proof.is_none())?.is_break() {
            break;
        }
        if let Some(proof) = &mut proof {
            let flow = proof.advance(&mut hunt, given)?;
            hunt.found.complete_within = proof.completed.map(|bounds| describe(bounds, engine));
            let has_sieges = search
                .subject
                .parts
                .traits
                .operations
                .iter()
                .any(|op| op.progress == Some(Progress::StarvationFree));
            if flow.is_break() || proof.is_over && (!has_sieges || index >= LEAST_VISITS * given) {
                break;
            }
        }
    }
    let Hunt { mut found, accesses, unrepeatable, runner, .. } = hunt;
    found.coverage = runner.take_coverage();
    if found.failure.is_some() {
        found.complete_within = None;
    } else if accesses == 0 {
        found.unchecked.get_or_insert(
            "the simulator saw no access by the subject: it uses neither lurcher::sync nor, under cargo lurcher, std::sync".to_owned(),
        );
    } else if let Some(message) = unrepeatable {
        found.unchecked.get_or_insert(format!("a run failed, but not when it was repeated, so the subject depends on something beyond the simulator, such as a static, a hash seed or the clock: {message}"));
    }
    Ok(found)
}

pub(crate) fn describe(bounds: Option<Bounds>, engine: Engine) -> String {
    let counted =
        |count: u32, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let Some(Bounds { preemptions, deviations }) = bounds else { return "no bounds".to_owned() };
    let deviation = if engine == Engine::Sc { "spurious failure" } else { "stale read" };
    format!("{} and {}", counted(preemptions, "preemption"), counted(deviations, deviation))
}

struct Hunt<'a, 'r> {
    search: &'a Search<'a>,
    engine: Engine,
    runner: &'a mut Runner<'r>,
    found: Found,
    runs: u64,
    accesses: u64,
    /// What a run that could not be repeated reported.
    unrepeatable: Option<String>,
}

/// A scenario, with its number in the search.
struct Stop<'a> {
    index: u64,
    script: Script<'a>,
    referee: Referee,
}

const MODES: [Mode; 2] = [Mode::Unfenced, Mode::Fenced];

impl<'a> Hunt<'a, '_> {
    fn stop(&self, index: u64) -> Result<Stop<'a>, Error> {
        let script = self.search.script(index)?;
        Ok(Stop { index, referee: script.referee(), script })
    }

    /// Samples the `index`th scenario, and if it `is_generated` perhaps enumerates it.
    fn visit(
        &mut self,
        index: u64,
        strategy: Strategy,
        is_generated: bool,
    ) -> Result<ControlFlow<()>, Error> {
        let mut stop = self.stop(index)?;
        let sampling = match strategy {
            Strategy::Walk => Sampling::Walk,
            Strategy::Pct => Sampling::Pct,
            Strategy::Stale => Sampling::Stale,
            Strategy::Mixed | Strategy::Exhaustive { .. } => Sampling::Mixed,
        };
        let (seed, calls) = (
            child(!self.search.seed, index),
            stop.script.threads.iter().map(Vec::len).sum::<usize>(),
        );
        let (samples, enumeration) = match strategy {
            Strategy::Exhaustive { preemptions, stale_reads } => {
                (0, Some((Bounds { preemptions, deviations: stale_reads }, u64::MAX)))
            }
            Strategy::Mixed if calls <= LARGEST_ENUMERATED && seed % VISITS_AN_ENUMERATION == 1 => {
                (RUNS_A_VISIT, Some((Bounds { preemptions: 1, deviations: 1 }, ENUMERATED_A_VISIT)))
            }
            _ => (RUNS_A_VISIT, None),
        };
        let mut visit = || {
            let (mut length, start) = (Length::guess(calls), self.accesses);
            for run in 0..samples {
                let mut sampler = Sampler::new(sampling, child(seed, run), length);
                self.attempt(&mut stop, (MODES[((run + index) % 2) as usize], None), &mut sampler)?;
                length = sampler.length();
                if self.accesses - start > ACCESSES_A_VISIT {
                    break;
                }
            }
            if let Some(victim) = victim(&stop.script, seed) {
                let mut sampler =
                    Sampler::new(sampling, seed, length).stopping_within(length.turns);
                self.attempt(&mut stop, (Mode::Fenced, Some(victim)), &mut sampler)?;
            }
            if let Some((bounds, mut runs)) = enumeration.filter(|_| is_generated) {
                for mode in MODES {
                    self.enumerate(&mut stop, mode, &mut Exhaustive::new(bounds), &mut runs)?;
                }
            }
            Continue(())
        };
        let flow = visit();
        Ok(if self.runs > 0 && self.search.out_of_time() { Break(()) } else { flow })
    }

    /// Takes up to `runs` more paths. Says whether none is left, and whether any run was clipped.
    fn enumerate(
        &mut self,
        stop: &mut Stop<'_>,
        mode: Mode,
        paths: &mut Exhaustive,
        runs: &mut u64,
    ) -> ControlFlow<(), bool> {
        while *runs > 0 {
            *runs -= 1;
            let outcome = self.attempt(stop, (mode, None), paths)?;
            paths.diverged |= outcome.is_clipped || outcome.judgement != Judgement::Passed;
            if !paths.advance() {
                return Continue(true);
            }
        }
        Continue(false)
    }

    /// Makes one run, unless the search is over.
    fn attempt(
        &mut self,
        stop: &mut Stop<'_>,
        (mode, besieged): (Mode, Option<usize>),
        source: &mut dyn Source,
    ) -> ControlFlow<(), Outcome> {
        let is_late = self.runs % 64 == 63 && self.search.out_of_time();
        if is_late || self.search.runs.is_some_and(|most| self.runs >= most) {
            return Break(());
        }
        let case = Case { script: &stop.script, engine: self.engine, mode, besieged };
        self.runner.lane().inspect(|lane| lane.begin(stop.index, case.number()));
        let mut outcome = self.runner.run(&case, &mut stop.referee, source);
        let operations = self.runner.operations();
        (self.runs, self.accesses) = (self.runs + 1, self.accesses + outcome.accesses);
        if matches!(outcome.judgement, Judgement::Failed(_)) {
            outcome.judgement = self.examine(&case, &mut stop.referee, outcome.judgement);
        }
        self.runner.lane().inspect(|lane| lane.count(operations, &outcome.judgement));
        self.found.unchecked = outcome.unsupported.take();
        let is_slow_and_late = outcome.accesses > ACCESSES_A_VISIT && self.search.out_of_time();
        if self.found.failure.is_some() || self.found.unchecked.is_some() || is_slow_and_late {
            return Break(());
        }
        Continue(outcome)
    }

    /// Repeats the run that has just failed, to get its trace and to rule out a false alarm.
    #[cold]
    fn examine(&mut self, case: &Case<'_>, referee: &mut Referee, first: Judgement) -> Judgement {
        let recording = Recording::new(self.runner.decisions(), case.besieged);
        let (outcome, witness) = self.runner.replay(case, referee, &recording, self.search.seed);
        self.found.failure = witness.map(|witness| witness.failure);
        let (None, Judgement::Failed(fault)) = (&self.found.failure, first) else {
            return outcome.judgement;
        };
        // What fails only while freed memory is reused unseen is an artefact; see `Scavenger`.
        let is_artefact = !self.runner.has_allocator
            && (fault.kind == FailureKind::DataRace
                || matches!(
                    self.runner.run(case, referee, &mut recording.replay()).judgement,
                    Judgement::Failed(_)
                ));
        if is_artefact {
            return outcome.judgement;
        }
        self.unrepeatable.get_or_insert(fault.message);
        Judgement::Undecided
    }
}

/// The thread to besiege on the visit that has `seed`, if any.
fn victim(script: &Script<'_>, seed: u64) -> Option<usize> {
    let claims = |thread: &usize| {
        let claim =
            |&action| script.subject.operation(action).progress == Some(Progress::StarvationFree);
        script.threads[*thread].iter().any(claim)
    };
    if !seed.is_multiple_of(VISITS_A_SIEGE)
        || script.scenario.calls().nth(LARGEST_BESIEGED).is_some()
    {
        return None;
    }
    let claimants = (0..script.threads.len()).filter(claims);
    claimants.clone().nth(((seed >> 8).checked_rem(claimants.count() as u64)?) as usize)
}

/// The exhaustive search of hand-written scenarios: each in each mode, and then within wider bounds.
struct Proof {
    /// The bounds that are being searched, and whether wider ones follow.
    bounds: Bounds,
    widens: bool,
    paths: Exhaustive,
    /// The scenario and the mode that are being searched, as one number.
    part: u64,
    was_bounded: bool,
    /// The widest bounds that were searched to the end; `Some(None)` if they cut off nothing.
    completed: Option<Option<Bounds>>,
    is_active: bool,
    /// Whether there is nothing more for the whole search to do.
    is_over: bool,
}

impl Proof {
    fn new(strategy: Strategy) -> Self {
        let (bounds, widens) = match strategy {
            Strategy::Exhaustive { preemptions, stale_reads } => {
                (Bounds { preemptions, deviations: stale_reads }, false)
            }
            _ => (Bounds { preemptions: 0, deviations: 0 }, true),
        };
        let (paths, is_active) = (Exhaustive::new(bounds), strategy == Strategy::Mixed || !widens);
        Self {
            bounds,
            widens,
            paths,
            part: 0,
            was_bounded: false,
            completed: None,
            is_active,
            is_over: false,
        }
    }

    fn advance(
        &mut self,
        hunt: &mut Hunt<'_, '_>,
        scenarios: u64,
    ) -> Result<ControlFlow<()>, Error> {
        let mut runs = ENUMERATED_A_VISIT;
        while self.is_active && runs > 0 {
            let (mut stop, mode) = (hunt.stop(self.part / 2)?, MODES[(self.part % 2) as usize]);
            match hunt.enumerate(&mut stop, mode, &mut self.paths, &mut runs) {
                Break(()) => return Ok(Break(())),
                Continue(true) => self.finish_part(hunt, scenarios),
                Continue(false) => {}
            }
        }
        Ok(Continue(()))
    }

    fn finish_part(&mut self, hunt: &mut Hunt<'_, '_>, scenarios: u64) {
        if self.paths.diverged {
            let note = "the exhaustive search may have missed runs: the subject did not repeat itself, or a run reached one of the simulator's limits";
            hunt.found.notes.push(note.to_owned());
            (self.is_active, self.is_over) = (false, !self.widens);
            return;
        }
        self.was_bounded |= self.paths.was_bounded;
        self.part += 1;
        if self.part == 2 * scenarios {
            self.completed = Some(self.was_bounded.then_some(self.bounds));
            self.is_over = !(self.widens && self.was_bounded);
            (self.is_active, self.part, self.was_bounded) = (!self.is_over, 0, false);
            let wider = self.bounds.preemptions.saturating_add(1);
            self.bounds = Bounds { preemptions: wider, deviations: wider };
        }
        self.paths = Exhaustive::new(self.bounds);
    }
}
