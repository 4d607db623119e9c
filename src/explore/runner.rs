//! Makes single runs of any program, and repeats one to describe its failure.

use super::strategy::Recorded;
use crate::engine::sim::decide::{Decision, Mirror, Recording, Source};
use crate::engine::sim::machine::Simulator;
use crate::engine::sim::program::{
    Case, Observer, Outcome, Program, Reduction, Run, Tracer, Tracing,
};
use crate::failure::{Failure, Schedule};
use crate::process::ThreadStatus;
use crate::scenario::engine::{Engine, Mode};
use crate::shim::allocator;
use crate::subject::fault::{Fault, Judgement};
use crate::util::Deadline;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

/// The most passes that follow the first, in a run on `weak`.
const MOST_PASSES: usize = 16;
/// A dropped pass leaks what its threads held. Beyond so many, their number may grow only with the square
/// root of the runs.
const FREE_DROPS: u64 = 50_000;

/// A failure, with its decisions as shrinking needs them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Witness {
    pub failure: Failure,
    pub decisions: Vec<Decision>,
}

impl Witness {
    pub(super) fn new(
        program: &dyn Program,
        case: Case,
        decisions: Vec<Decision>,
        fault: Fault,
    ) -> Self {
        let schedule = Schedule::Decisions(Recording::new(&decisions, case.victim).to_bytes());
        Self { failure: program.failure(case, schedule, fault), decisions }
    }
}

/// Makes runs, one after another.
pub(crate) struct Runner<'a> {
    simulator: Simulator,
    /// Where it shows that it is alive, and counts its runs.
    pub status: &'a ThreadStatus,
    pub observer: Option<Box<Observer<'a>>>,
    /// Whether a run that is no replay may be called a livelock early.
    pub(super) is_hasty: bool,
    pub(super) sees_heap: bool,
    pub(super) start: Instant,
    /// When a test's run is cut short, unless it is a replay.
    pub(super) cutoff: Option<Deadline>,
    /// Whether a program that has had effects outside its process must not get a further pass.
    pub(super) forbids_effects: bool,
    /// How many runs it has made on `weak`, and how many passes it has dropped.
    weak_runs: u64,
    dropped: u64,
}

impl<'a> Runner<'a> {
    pub(crate) fn new(status: &'a ThreadStatus) -> Self {
        Self {
            start: Instant::now(),
            simulator: Simulator::new(),
            status,
            observer: None,
            is_hasty: false,
            cutoff: None,
            forbids_effects: false,
            sees_heap: allocator::is_installed(),
            weak_runs: 0,
            dropped: 0,
        }
    }

    /// A runner in a worker, which leaves each run's decisions in `mirror`.
    pub(super) fn supervised(status: &'a ThreadStatus, mirror: &Rc<Mirror>) -> Self {
        let mut runner = Self::new(status);
        status.claim(0);
        runner.simulator.mirror(Rc::clone(mirror));
        runner
    }

    /// Tells the supervisor which runs come next, in case one of them ends the process. The meaning of
    /// `label` is the caller's.
    #[inline]
    pub(super) fn announce(&self, label: u64, case: Case) {
        let victim = case.victim.map_or(0, |thread| thread as u64 + 1);
        self.status.begin(label, victim << 1 | u64::from(case.mode == Mode::Fenced));
    }

    /// The mode and the victim that [`announce`](Self::announce) has put into `number`.
    pub(super) fn announced(number: u64) -> (Mode, Option<usize>) {
        let mode = if number & 1 == 1 { Mode::Fenced } else { Mode::Unfenced };
        (mode, (number as usize >> 1).checked_sub(1))
    }

    /// The decisions of the last run.
    pub(super) fn decisions(&self) -> &[Decision] {
        self.simulator.decisions()
    }

    /// Makes one run. Have a failure [confirmed](Self::confirm) before believing or showing it.
    pub(crate) fn run(
        &mut self,
        program: &mut dyn Program,
        case: Case,
        source: &mut dyn Source,
    ) -> Outcome {
        self.execute(program, case, source, None, None)
    }

    /// As [`run`](Self::run), and tells `reduction` of the steps.
    #[inline]
    pub(super) fn run_with(
        &mut self,
        program: &mut dyn Program,
        case: Case,
        source: &mut dyn Source,
        reduction: Option<&dyn Reduction>,
    ) -> Outcome {
        self.execute(program, case, source, reduction, None)
    }

    /// Makes the run of `recording` with every care, and describes its failure if it has one.
    pub(super) fn replay(
        &mut self,
        program: &mut dyn Program,
        case: Case,
        recording: &Recording,
    ) -> (Outcome, Option<Witness>) {
        self.replay_watched(program, case, recording, &|_| {})
    }

    /// As [`replay`](Self::replay), and calls `on_change` whenever the tracer has heard of something.
    pub(super) fn replay_watched(
        &mut self,
        program: &mut dyn Program,
        case: Case,
        recording: &Recording,
        on_change: &dyn Fn(&mut Tracer),
    ) -> (Outcome, Option<Witness>) {
        let tracing = Tracing { tracer: RefCell::default(), on_change };
        let source = &mut Recorded(&recording.choices);
        let outcome = self.execute(program, case, source, None, Some(&tracing));
        let Judgement::Failed(fault) = &outcome.judgement else { return (outcome, None) };
        let mut witness = Witness::new(program, case, self.decisions().to_vec(), fault.clone());
        // Decisions of an older semantics that have given the same run stay as they are, and so does their token.
        if !recording.is_current()
            && Recording::new(self.decisions(), None).choices == recording.choices
        {
            witness.failure.recipe.schedule = Schedule::Decisions(recording.to_bytes());
        }
        let tracer = tracing.tracer.into_inner();
        if let Some(event) = tracer.spurious_event() {
            witness.failure.fault.message.insert_str(0, &format!("after {event}, "));
        }
        if !tracer.explanation.is_empty() {
            witness.failure.fault.message += &format!("\n{}", tracer.explanation);
        }
        witness.failure.trace = tracer.finish(outcome.has_halted, fault);
        (outcome, Some(witness))
    }

    /// Replays the last run.
    pub(crate) fn confirm(&mut self, program: &mut dyn Program, case: Case) -> Option<Witness> {
        self.replay(program, case, &Recording::new(self.decisions(), case.victim)).1
    }

    #[inline]
    fn execute(
        &mut self,
        program: &mut dyn Program,
        case: Case,
        source: &mut dyn Source,
        reduction: Option<&dyn Reduction>,
        tracer: Option<&Tracing<'_>>,
    ) -> Outcome {
        let outcome = self.pass(program, case, source, reduction, tracer, false);
        if case.engine != Engine::Weak || case.victim.is_some() {
            return outcome;
        }
        self.further_passes(outcome, program, case, source, tracer)
    }

    /// Makes as many more passes as `source` asks for. The run's verdict is that of its last valid one.
    fn further_passes(
        &mut self,
        mut outcome: Outcome,
        program: &mut dyn Program,
        case: Case,
        source: &mut dyn Source,
        tracer: Option<&Tracing<'_>>,
    ) -> Outcome {
        self.weak_runs += 1;
        let may_drop = tracer.is_some() || self.dropped < FREE_DROPS + 8 * self.weak_runs.isqrt();
        for _ in 0..if may_drop { MOST_PASSES } else { 0 } {
            let is_unrepeatable = self.forbids_effects && outcome.usage.has_outside_effects;
            if outcome.judgement != Judgement::Passed || is_unrepeatable {
                return outcome;
            }
            let sequel = self.simulator.choose_pass(source);
            outcome.is_clipped |= sequel.is_clipped;
            outcome.notes.extend(sequel.note.map(str::to_owned));
            if !sequel.has_pass {
                return outcome;
            }
            tracer.inspect(|tracing| drop(tracing.tracer.take()));
            let mut next = self.pass(program, case, source, None, tracer, true);
            next.accesses += outcome.accesses;
            next.is_clipped |= outcome.is_clipped;
            next.usage |= outcome.usage;
            if next.is_dropped {
                self.dropped += 1;
                let Outcome { accesses, is_clipped, usage, .. } = next;
                return Outcome { accesses, is_clipped, usage, ..outcome };
            }
            next.notes.append(&mut outcome.notes);
            outcome = next;
        }
        Outcome { is_clipped: true, ..outcome }
    }

    #[inline]
    fn pass(
        &mut self,
        program: &mut dyn Program,
        case: Case,
        source: &mut dyn Source,
        reduction: Option<&dyn Reduction>,
        tracer: Option<&Tracing<'_>>,
        is_rerun: bool,
    ) -> Outcome {
        let Self { status, sees_heap, .. } = *self;
        let observer = self.observer.as_deref();
        let is_hasty = self.is_hasty && tracer.is_none();
        let cutoff = self.cutoff.filter(|_| tracer.is_none());
        let run = Run {
            case,
            status,
            tracer,
            observer,
            reduction,
            is_hasty,
            sees_heap,
            cutoff,
            is_rerun,
        };
        status.pulse();
        let outcome = program.run(&mut self.simulator, source, &run);
        status.leave();
        outcome
    }
}
