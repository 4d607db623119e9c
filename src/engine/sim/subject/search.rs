//! Searches scenarios and their runs for a failure.

use super::doubts::Doubts;
use super::proof::Proof;
use super::runner::{Case, Outcome, Runner};
use crate::engine::search::{Found, Search, Source as Scenarios};
use crate::engine::sim::decide::{
    Bounds, Exhaustive, Length, Recording, Sampler, Sampling, SiteCounts, Source, Steered,
};
use crate::scenario::engine::{Engine, Mode};
use crate::subject::fault::{FailureKind, Judgement};
use crate::subject::script::{Referee, Script};
use crate::subject::{Operation, Progress};
use crate::util::error::Error;
use crate::util::random::child;
use std::ops::ControlFlow::{self, Break, Continue};

/// How the simulator chooses its runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// The random ones by turns, steered toward the places that the search has seldom reached.
    /// Hand-written scenarios are also searched exhaustively within growing bounds.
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

/// With one way of sampling, a scenario is left after so many runs, or so many accesses.
const RUNS_A_VISIT: u64 = 32;
const ACCESSES_A_VISIT: u64 = 8_000;
/// The mix gives a generated scenario from the first to the second of these many accesses, as the search gets
/// older. Most scenarios cannot show a given bug at all, so many short visits beat a few long ones.
const STEERED_ACCESSES: (u64, u64) = (100, 1_000);
/// A run that reaches a rare place earns its scenario two more, up to this many runs.
const MOST_STEERED_RUNS: u64 = 64;
/// Sieges get one access in so many, from the start: they show other faults too, with one thread held
/// back while the rest go on. Each costs about as much as a hundred runs.
const SIEGES_SHARE: u64 = 3;
const LARGEST_BESIEGED: usize = 40;
/// A search that has tried every run goes on for so many visits to each scenario, for the sake of its sieges.
const LEAST_VISITS: u64 = 256;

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
        besieging: 0,
        doubts: Doubts::default(),
    };
    let (given, mut proof) = match search.source {
        Scenarios::Given(scenarios) => (scenarios.len() as u64, Some(Proof::new(options.strategy))),
        Scenarios::Generated(_) => (0, None),
    };
    let claims = |op: &Operation| op.progress == Some(Progress::StarvationFree);
    let has_sieges = search.subject.parts.traits.operations.iter().any(claims);
    let mut counts = SiteCounts::default();
    for index in 0.. {
        if hunt.visit(index, options.strategy, &mut counts)?.is_break() {
            break;
        }
        if let Some(proof) = &mut proof {
            let flow = proof.advance(&mut hunt, given)?;
            hunt.found.complete_within = proof.completed.map(|bounds| describe(bounds, engine));
            if flow.is_break() || proof.is_over && (!has_sieges || index >= LEAST_VISITS * given) {
                break;
            }
        }
    }
    let Hunt { mut found, accesses, besieging, doubts, runner, .. } = hunt;
    found.coverage = runner.take_coverage();
    if has_sieges && besieging == 0 && found.failure.is_none() {
        found.notes.push(format!(
            "starvation was not tested: that takes more runs, and a scenario of at most {LARGEST_BESIEGED} calls in which a thread makes one that claims to be free of it"
        ));
    }
    if found.failure.is_some() {
        found.complete_within = None;
    } else if accesses == 0 {
        found.unchecked.get_or_insert(
            "the simulator saw no access by the subject: it uses neither lurcher::sync nor, under cargo lurcher, std::sync".to_owned(),
        );
    } else if let Some(message) = doubts.unexplained() {
        found.complete_within = None;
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

pub(super) struct Hunt<'a, 'r> {
    search: &'a Search<'a>,
    engine: Engine,
    runner: &'a mut Runner<'r>,
    pub found: Found,
    runs: u64,
    accesses: u64,
    /// How many of those were made in sieges.
    besieging: u64,
    doubts: Doubts,
}

/// A scenario, with its number in the search.
pub(super) struct Stop<'a> {
    index: u64,
    script: Script<'a>,
    referee: Referee,
}

pub(super) const MODES: [Mode; 2] = [Mode::Unfenced, Mode::Fenced];

impl Stop<'_> {
    /// The modes take turns, and each is first as often as the other.
    fn mode(&self, run: u64) -> Mode {
        MODES[((run + self.index) % 2) as usize]
    }
}

impl<'a> Hunt<'a, '_> {
    pub(super) fn stop(&self, index: u64) -> Result<Stop<'a>, Error> {
        let script = self.search.script(index)?;
        Ok(Stop { index, referee: script.referee(), script })
    }

    /// Gives the `index`th scenario its runs.
    fn visit(
        &mut self,
        index: u64,
        strategy: Strategy,
        counts: &mut SiteCounts,
    ) -> Result<ControlFlow<()>, Error> {
        let (stop, seed) = (&mut self.stop(index)?, child(!self.search.seed, index));
        let length = &mut Length::guess(stop.script.threads.iter().map(Vec::len).sum());
        let mut visit = || {
            match strategy {
                Strategy::Mixed => self.steer(stop, counts, seed, length),
                Strategy::Walk => self.sample(stop, Sampling::Walk, seed, length),
                Strategy::Pct => self.sample(stop, Sampling::Pct, seed, length),
                Strategy::Stale => self.sample(stop, Sampling::Stale, seed, length),
                Strategy::Exhaustive { preemptions, stale_reads } => {
                    self.exhaust(stop, Bounds { preemptions, deviations: stale_reads })
                }
            }?;
            self.besiege(stop, seed, *length)
        };
        let flow = visit();
        Ok(if self.runs > 0 && self.search.out_of_time() { Break(()) } else { flow })
    }

    /// Samples a few runs, and more while they reach places that are rare in the `atlas`.
    fn steer(
        &mut self,
        stop: &mut Stop<'_>,
        counts: &mut SiteCounts,
        seed: u64,
        length: &mut Length,
    ) -> ControlFlow<()> {
        let usual = match self.search.source {
            Scenarios::Generated(_) => {
                (STEERED_ACCESSES.0 + self.accesses / 32).min(STEERED_ACCESSES.1)
            }
            // The exhaustive search comes next, and must not crowd the samples out.
            Scenarios::Given(_) => ACCESSES_A_VISIT,
        };
        let (start, mut allowance, mut runs) = (self.accesses, usual, 2 + usual / 250);
        for run in 0..MOST_STEERED_RUNS {
            let mut source = Steered::new(counts, child(seed, run), *length);
            let outcome = self.attempt(stop, (stop.mode(run), None), &mut source)?;
            *length = source.length();
            if source.has_reached_rare() {
                (allowance, runs) = (allowance + 2 * outcome.accesses, runs + 2);
            }
            if self.accesses - start > allowance.min(16 * usual) || run + 1 == runs {
                break;
            }
        }
        Continue(())
    }

    fn sample(
        &mut self,
        stop: &mut Stop<'_>,
        sampling: Sampling,
        seed: u64,
        length: &mut Length,
    ) -> ControlFlow<()> {
        let start = self.accesses;
        for run in 0..RUNS_A_VISIT {
            let mut sampler = Sampler::new(sampling, child(seed, run), *length);
            self.attempt(stop, (stop.mode(run), None), &mut sampler)?;
            *length = sampler.length();
            if self.accesses - start > ACCESSES_A_VISIT {
                break;
            }
        }
        Continue(())
    }

    /// Makes every run of a generated scenario within `bounds`. A given one is left to its [`Proof`].
    fn exhaust(&mut self, stop: &mut Stop<'_>, bounds: Bounds) -> ControlFlow<()> {
        if matches!(self.search.source, Scenarios::Generated(_)) {
            for mode in MODES {
                self.enumerate(stop, mode, &mut Exhaustive::new(bounds), &mut { u64::MAX })?;
            }
        }
        Continue(())
    }

    /// Tests one thread for starvation, if any claims to be free of it and sieges have not had their share.
    fn besiege(&mut self, stop: &mut Stop<'_>, seed: u64, length: Length) -> ControlFlow<()> {
        // A given scenario may have few runs in all, which must not be all that it gets.
        let is_due = matches!(self.search.source, Scenarios::Given(_)) && seed.is_multiple_of(4)
            || SIEGES_SHARE * self.besieging < self.accesses;
        if is_due && let Some(victim) = victim(&stop.script, seed) {
            let sampler = Sampler::new(Sampling::Mixed, seed, length);
            let sampler = &mut sampler.stopping_within(length.turns);
            self.besieging += self.attempt(stop, (Mode::Fenced, Some(victim)), sampler)?.accesses;
        }
        Continue(())
    }

    /// Takes up to `runs` more paths. Says whether none is left, and whether any run was clipped.
    pub(super) fn enumerate(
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
        (mode, victim): (Mode, Option<usize>),
        source: &mut dyn Source,
    ) -> ControlFlow<(), Outcome> {
        let is_late = self.runs % 64 == 63 && self.search.out_of_time();
        if is_late || self.search.runs.is_some_and(|most| self.runs >= most) {
            return Break(());
        }
        let case = Case { script: &stop.script, engine: self.engine, mode, victim };
        self.runner.status().inspect(|status| status.begin(stop.index, case.number()));
        let mut outcome = self.runner.run(&case, &mut stop.referee, source);
        let operations = self.runner.operations();
        (self.runs, self.accesses) = (self.runs + 1, self.accesses + outcome.accesses);
        if matches!(outcome.judgement, Judgement::Failed(_)) {
            outcome.judgement = self.examine(&case, &mut stop.referee, outcome.judgement);
        }
        self.runner.status().inspect(|status| status.count(operations, &outcome.judgement));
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
        self.found.failed_after = Some(self.runner.born.elapsed());
        let recording = Recording::new(self.runner.decisions(), case.victim);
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
        let is_noted = self.doubts.note(fault.message, is_artefact);
        if is_noted || is_artefact { outcome.judgement } else { Judgement::Undecided }
    }
}

/// The thread to besiege on the visit that has `seed`, if there can be one.
fn victim(script: &Script<'_>, seed: u64) -> Option<usize> {
    let claims = |thread: &usize| {
        let claim =
            |&action| script.subject.operation(action).progress == Some(Progress::StarvationFree);
        script.threads[*thread].iter().any(claim)
    };
    if script.scenario.calls().nth(LARGEST_BESIEGED).is_some() {
        return None;
    }
    let claimants = (0..script.threads.len()).filter(claims);
    claimants.clone().nth(((seed >> 8).checked_rem(claimants.count() as u64)?) as usize)
}
