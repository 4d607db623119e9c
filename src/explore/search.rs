//! The one search of the simulator's runs.
//!
//! It goes in rounds. Each visits one scenario and samples some of its runs. If the scenarios are few,
//! each round also takes the [enumeration](super::enumeration) of all their runs a little further.

use super::enumeration::Enumeration;
use super::runner::Runner;
use super::strategy::{
    Length, Loops, Probe, Recorded, Sampler, Sampling, SiteCounts, Sparse, Steered, Strategy,
};
use super::unrepeated::{self, Unrepeated};
use crate::engine::search::Found;
use crate::engine::sim::coverage::Collector;
use crate::engine::sim::decide::{Recording, Source};
use crate::engine::sim::program::{Case, Outcome, Outline, Program, Reduction};
use crate::process::ThreadStatus;
use crate::scenario::Scenario;
use crate::scenario::engine::{Engine, Mode};
use crate::subject::fault::{FailureKind, Judgement};
use crate::util::Deadline;
use crate::util::error::Error;
use crate::util::random::{child, scramble};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// With one way of sampling, a scenario is left after so many runs, or so many accesses.
const RUNS_A_VISIT: u64 = 32;
const ACCESSES_A_VISIT: u64 = 8_000;
/// The mix gives a generated scenario from the first to the second of these many accesses, as the search gets
/// older. Most scenarios cannot show a given bug at all, so many short visits beat a few long ones.
const STEERED_ACCESSES: (u64, u64) = (100, 1_000);
/// The most runs of the mix in one visit. A scenario that is also enumerated always gets so many, because
/// the enumeration must not crowd the samples out, and cannot see what threads share behind its back.
const MOST_STEERED_RUNS: u64 = 64;
/// Starvation tests get one access in so many, from the start: they show other faults too, with one
/// thread held back while the rest go on. Each costs about as much as a hundred runs.
const STARVATION_SHARE: u64 = 3;
const MOST_STARVATION_CALLS: usize = 40;
/// A search that has tried every run goes on for so many visits to each scenario, to test for starvation.
const STARVATION_VISITS: u64 = 256;

/// One sample in so many lets threads run out the waiting loops that have an end.
const RUN_OUT_SHARE: u64 = 4;

/// What to search, how, and for how long. The search stops at its first failure.
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub engine: Engine,
    pub seed: u64,
    /// The scenario of each visit.
    pub scenario: &'a dyn Fn(u64) -> Scenario,
    /// How many of the first scenarios are to be searched completely. 0 makes the search a sample.
    pub enumerated: u64,
    pub strategy: Strategy,
    /// Whether [`Strategy::Exhaustive`] works up to its bounds from narrower ones.
    pub widens: bool,
    /// No run starts after this, except the first.
    pub deadline: Option<Instant>,
    /// Whether the deadline is put off by the time for which the search is kept from the processor.
    pub counts_processor_time: bool,
    /// How much longer a test's run may go on, if no other has ended yet.
    pub grace: Duration,
    pub runs: Option<u64>,
    /// Whether to gather concurrency coverage.
    pub covers: bool,
}

impl Plan<'_> {
    /// The default search, with no limit, of a program that has no scenarios.
    pub(crate) fn new(engine: Engine, seed: u64) -> Self {
        Self {
            engine,
            seed,
            scenario: &|_| Scenario::new(),
            enumerated: 1,
            strategy: Strategy::Mixed,
            widens: false,
            deadline: None,
            counts_processor_time: false,
            grace: Duration::ZERO,
            runs: None,
            covers: false,
        }
    }
}

/// Searches on this thread, so a crash or a hang of the program is the caller's.
pub(crate) fn search_here(program: &mut dyn Program, plan: &Plan<'_>) -> Result<Found, Error> {
    let status = ThreadStatus::default();
    let found = search(&mut Runner::new(&status), program, plan)?;
    Ok(Found { tally: status.tally(), ..found })
}

/// Searches until the first failure. The tally is kept in the runner's status.
pub(super) fn search(
    runner: &mut Runner<'_>,
    program: &mut dyn Program,
    plan: &Plan<'_>,
) -> Result<Found, Error> {
    let collector = plan.covers.then(Rc::<RefCell<Collector>>::default);
    if let Some(collector) = collector.clone() {
        runner.observer = Some(Box::new(move |step| collector.borrow_mut().note(step)));
    }
    let deadline =
        if plan.counts_processor_time { Deadline::in_processor_time } else { Deadline::at };
    let mut search = Search {
        deadline: plan.deadline.map(deadline),
        runner,
        program,
        plan,
        index: 0,
        outline: Outline::default(),
        length: Length::guess(0),
        found: Found::default(),
        runs: 0,
        accesses: 0,
        starvation_accesses: 0,
        unrepeated: Unrepeated::default(),
        loops: Loops::default(),
        longest: None,
        has_long_runs: false,
    };
    if let Err(Stop::Error(error)) = search.rounds() {
        return Err(error);
    }
    let coverage = collector.map(|collector| collector.take().coverage).unwrap_or_default();
    Ok(Found { coverage, ..search.conclude() })
}

/// Why a search goes no further.
pub(super) enum Stop {
    /// It has found something, or has used up its runs or its time.
    Done,
    Error(Error),
}

pub(super) struct Search<'a, 'r> {
    pub runner: &'a mut Runner<'r>,
    program: &'a mut dyn Program,
    pub plan: &'a Plan<'a>,
    deadline: Option<Deadline>,
    /// The number and the outline of the scenario that is loaded.
    index: u64,
    pub outline: Outline,
    /// The length of the last sample.
    length: Length,
    pub found: Found,
    runs: u64,
    accesses: u64,
    starvation_accesses: u64,
    unrepeated: Unrepeated,
    pub loops: Loops,
    /// The most turns of a test's run that has ended.
    longest: Option<u32>,
    /// Whether a test's run has been far too long for its paths to be enumerated.
    pub has_long_runs: bool,
}

/// What a run is for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    Sample,
    /// A path of the bounded search, which may let threads run out their waiting loops.
    Bounded {
        runs_out: bool,
    },
    Reduced(&'a dyn Reduction),
    /// A starvation test, or a probe of a waiting loop.
    Test,
}

impl Search<'_, '_> {
    fn rounds(&mut self) -> Result<(), Stop> {
        let Plan { enumerated, strategy, .. } = *self.plan;
        let mut enumeration = Enumeration::new(self.plan, 0..enumerated);
        let mut counts = SiteCounts::default();
        for index in 0.. {
            let size = self.load(index)?;
            let seed = child(!self.plan.seed, index);
            if self.outline.calls > 0 {
                self.length = Length::guess(self.outline.calls);
            }
            // Under compiler hooks nothing is shared behind the search's back, so it needs no samples too.
            let may_be_small = index == 0
                && enumerated == 1
                && strategy == Strategy::Mixed
                && !self.outline.has_modes;
            if may_be_small && crate::seam::is_hooked() && Enumeration::try_at_once(self)? {
                self.found.complete(None, true);
                break;
            }
            enumeration.reduce(self)?;
            match strategy {
                Strategy::Mixed => self.steer(&mut counts, seed)?,
                Strategy::Walk => self.sample(Sampling::Walk, seed)?,
                Strategy::Pct => self.sample(Sampling::Pct, seed)?,
                Strategy::Stale => self.sample(Sampling::Stale, seed)?,
                Strategy::Exhaustive { .. } if enumerated == 0 => {
                    Enumeration::new(self.plan, index..index + 1).finish(self)?
                }
                Strategy::Exhaustive { .. } => {}
            }
            if size <= MOST_STARVATION_CALLS {
                self.test_starvation(seed)?;
            }
            enumeration.advance(self)?;
            let owes_tests =
                self.outline.victims.is_some() && index < STARVATION_VISITS * enumerated;
            if enumeration.is_over() && !owes_tests {
                break;
            }
            self.check_time()?;
        }
        Ok(())
    }

    /// Says what the lack of a failure is worth.
    fn conclude(self) -> Found {
        let mut found = self.found;
        if found.failure.is_none() {
            if !found.usage.is_visible {
                let reason = "the simulator saw no access by the program: use lurcher::sync and lurcher::thread, or run std's under cargo lurcher";
                found.unchecked.get_or_insert(reason.to_owned());
            }
            found.unchecked =
                found.unchecked.or(self.unrepeated.unexplained().map(unrepeated::explain));
            if self.outline.victims.is_some() && self.starvation_accesses == 0 {
                found.notes.push(format!(
                    "starvation was not tested: that takes more runs, and a scenario of at most {MOST_STARVATION_CALLS} calls in which a thread makes one that claims to be free of it"
                ));
            }
        }
        if found.usage.steers {
            let note = "choices were tried only while the closure had exploring switched on";
            found.notes.push(note.to_owned());
        }
        if found.failure.is_some() || found.unchecked.is_some() {
            found.complete_within = None;
            found.is_complete = false;
        }
        found
    }

    /// Turns to the `index`th scenario, and says how many calls it has in all.
    pub(super) fn load(&mut self, index: u64) -> Result<usize, Stop> {
        let scenario = (self.plan.scenario)(index);
        let size = scenario.call_count();
        self.outline = self.program.load(scenario).map_err(Stop::Error)?;
        self.index = index;
        Ok(size)
    }

    pub(super) fn case(&self, mode: Mode) -> Case {
        Case { engine: self.plan.engine, mode, victim: None }
    }

    /// The case of a visit's `run`th sample. The modes take turns, and each is first as often as the other.
    fn sampled_case(&self, run: u64) -> Case {
        let is_fenced = self.outline.has_modes && (run + self.index) % 2 == 1;
        self.case(if is_fenced { Mode::Fenced } else { Mode::Unfenced })
    }

    /// Samples a few runs. One that reaches a place that is rare in `counts` earns the scenario two more.
    fn steer(&mut self, counts: &mut SiteCounts, seed: u64) -> Result<(), Stop> {
        let usual = (STEERED_ACCESSES.0 + self.accesses / 32).min(STEERED_ACCESSES.1);
        let start = self.accesses;
        let mut allowance = usual;
        let mut runs = 2 + usual / 250;
        for run in 0..MOST_STEERED_RUNS {
            let mut source = Steered::new(counts, child(seed, run), self.length);
            let outcome = self.attempt(self.sampled_case(run), &mut source, Purpose::Sample)?;
            self.length = source.length;
            if source.has_reached_rare {
                allowance += 2 * outcome.accesses;
                runs += 2;
            }
            let has_had_enough =
                self.accesses - start > allowance.min(16 * usual) || run + 1 == runs;
            if has_had_enough && self.plan.enumerated == 0 {
                break;
            }
        }
        Ok(())
    }

    fn sample(&mut self, sampling: Sampling, seed: u64) -> Result<(), Stop> {
        let start = self.accesses;
        for run in 0..RUNS_A_VISIT {
            let mut sampler = Sampler::new(sampling, child(seed, run), self.length);
            self.attempt(self.sampled_case(run), &mut sampler, Purpose::Sample)?;
            self.length = sampler.length;
            if self.accesses - start > ACCESSES_A_VISIT {
                break;
            }
        }
        Ok(())
    }

    /// Tests one thread for starvation, if any claims to be free of it and such tests have not had their share.
    fn test_starvation(&mut self, seed: u64) -> Result<(), Stop> {
        let Some(mut victims) = self.outline.victims else { return Ok(()) };
        // An enumerated scenario may have few runs in all, which must not be all that it gets.
        let is_due = self.plan.enumerated > 0 && seed.is_multiple_of(4)
            || STARVATION_SHARE * self.starvation_accesses < self.accesses;
        if is_due && let Some(nth) = (seed >> 8).checked_rem(victims.len() as u64) {
            let case = Case { victim: victims.nth(nth as usize), ..self.case(Mode::Fenced) };
            let sampler = &mut Sampler::stopping(seed, self.length);
            self.starvation_accesses += self.attempt(case, sampler, Purpose::Test)?.accesses;
        }
        Ok(())
    }

    fn check_time(&self) -> Result<(), Stop> {
        let is_late = self.deadline.is_some_and(|deadline| deadline.has_passed());
        if is_late && self.runs > 0 { Err(Stop::Done) } else { Ok(()) }
    }

    /// Makes one run, unless the search is over.
    pub(super) fn attempt(
        &mut self,
        case: Case,
        source: &mut dyn Source,
        purpose: Purpose<'_>,
    ) -> Result<Outcome, Stop> {
        if self.plan.runs.is_some_and(|most| self.runs >= most) {
            return Err(Stop::Done);
        }
        self.runner.announce(self.index, case);
        self.runner.forbids_effects = self.outline.test.is_some_and(|test| !test.repeats_effects);
        let is_sample = matches!(purpose, Purpose::Sample);
        let runs_out = matches!(purpose, Purpose::Bounded { runs_out: true })
            || is_sample
                && self.loops.version > 0
                && scramble(self.runs).is_multiple_of(RUN_OUT_SHARE);
        let mut outcome = match purpose {
            Purpose::Reduced(reduction) => {
                self.runner.run_with(self.program, case, source, Some(reduction))
            }
            _ if runs_out => {
                let loops = std::mem::take(&mut self.loops);
                let seed = is_sample.then(|| child(self.plan.seed, !self.runs));
                let outcome = self.run(case, &mut loops.run_out(source, seed));
                self.loops = loops;
                outcome?
            }
            _ => self.run(case, source)?,
        };
        self.runs += 1;
        self.accesses += outcome.accesses;
        self.found.usage |= outcome.usage;
        outcome.notes.drain(..).for_each(|note| self.found.note(note));
        self.found.is_unrepeatable =
            self.runner.forbids_effects && outcome.usage.has_outside_effects;
        if matches!(outcome.judgement, Judgement::Failed(_)) {
            self.examine(case, &mut outcome);
        }
        self.runner.status.count(outcome.operations, &outcome.judgement);
        self.found.unchecked = outcome.unsupported.take();
        if self.found.failure.is_some() || self.found.unchecked.is_some() {
            return Err(Stop::Done);
        }
        if !self.found.usage.has_choices && self.plan.enumerated == 1 {
            self.found.complete(None, true);
            return Err(Stop::Done);
        }
        if self.found.is_unrepeatable {
            let reason = "the test has effects outside its process, so it was not run again; set repeat-effects for it if that does no harm";
            self.found.unchecked = Some(reason.to_owned());
            return Err(Stop::Done);
        }
        // These two would slow the shortest runs, so they are mostly left out once the search has made many.
        let takes_stock = self.runs < 1024 || self.runs.is_multiple_of(64);
        if takes_stock || outcome.accesses > ACCESSES_A_VISIT {
            self.check_time()?;
        }
        if !matches!(purpose, Purpose::Test) && (takes_stock || !is_sample) {
            self.probe(case)?;
        }
        Ok(outcome)
    }

    /// Makes the run of an attempt. A test's may be very long, and is cut short when the time is up.
    #[inline]
    fn run(&mut self, case: Case, source: &mut dyn Source) -> Result<Outcome, Stop> {
        if self.outline.test.is_none() {
            return Ok(self.runner.run(self.program, case, source));
        }
        let grace = if self.longest.is_none() { self.plan.grace } else { Duration::ZERO };
        self.runner.cutoff = self.deadline.map(|deadline| deadline.extended(grace));
        let mut sparse = Sparse::new(source, child(self.plan.seed, self.runs), self.longest);
        let mut outcome = self.runner.run(self.program, case, &mut sparse);
        if let Some(steps) = outcome.cut_after {
            // A run that is no longer than the others were says nothing against them.
            if sparse.is_overlong() || self.longest.is_none() {
                let run = self.runs + 1;
                let reason = format!(
                    "the time was up after {steps} steps of run {run}, which had not ended"
                );
                self.found.unchecked = Some(reason);
            }
            self.found.usage |= outcome.usage;
            return Err(Stop::Done);
        }
        outcome.is_clipped |= sparse.is_late();
        self.has_long_runs |= sparse.is_late();
        self.longest = self.longest.max(Some(sparse.turn));
        Ok(outcome)
    }

    /// Finds out whether a loop in which the last run has waited ends by itself, if that is due.
    fn probe(&mut self, case: Case) -> Result<(), Stop> {
        let Some(start) = self.loops.due(self.runner.decisions()) else { return Ok(()) };
        let recording = Recording::new(self.runner.decisions(), None);
        let mut probe = Probe::new(Recorded(&recording.choices), start);
        // A probe is long, and must not use up its scenario's share of the accesses.
        let accesses = self.accesses;
        let ending = self.attempt(case, &mut probe, Purpose::Test);
        self.accesses = accesses;
        if self.loops.learn(&probe) {
            self.found.complete_within = None;
            self.found.is_complete = false;
        }
        ending.map(drop)
    }

    /// Repeats the run that has just failed, to get its trace and to rule out a false alarm.
    #[cold]
    fn examine(&mut self, case: Case, outcome: &mut Outcome) {
        self.found.failed_after = Some(self.runner.start.elapsed());
        let recording = Recording::new(self.runner.decisions(), case.victim);
        let (again, witness) = self.runner.replay(self.program, case, &recording);
        self.found.failure = witness.map(|witness| witness.failure.seeded(self.plan.seed));
        let first = std::mem::replace(&mut outcome.judgement, again.judgement);
        outcome.unsupported = again.unsupported;
        // The source has seen only the part of the run before the failure.
        outcome.is_clipped = true;
        let (None, Judgement::Failed(fault)) = (&self.found.failure, first) else { return };
        // Only the replay kept threads from reusing each other's freed memory.
        let sees_heap = self.runner.sees_heap;
        let mut recurs = || {
            let plain = self.runner.run(self.program, case, &mut Recorded(&recording.choices));
            matches!(plain.judgement, Judgement::Failed(_))
        };
        let is_artefact = !sees_heap
            && (fault.kind == FailureKind::DataRace || self.outline.excuses_reuse && recurs());
        if !self.unrepeated.note(fault.message, is_artefact) && !is_artefact {
            outcome.judgement = Judgement::Undecided;
        }
    }
}
