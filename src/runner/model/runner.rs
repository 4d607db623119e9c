//! Makes single runs of a closure.

use super::Builder;
use super::reduce::Reduced;
use crate::engine::sim::decide::{Decision, Mirror, Question, Recording, Source, Turn};
use crate::engine::sim::machine::{Config, Execution, Halt, Model, Program, Simulator, Step};
use crate::engine::sim::subject::{Tracer, Witness};
use crate::failure::{Failure, Recipe, Schedule};
use crate::oracle::history::History;
use crate::process::ThreadStatus;
use crate::scenario::Scenario;
use crate::scenario::engine::Mode;
use crate::seam::{self, Access, Exploring, Kind, THREAD_ADDRESSES};
use crate::subject::fault::{FailureKind, Fault};
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

/// A run that has gone on for so many times [`Builder::max_branches`] has no end.
const ENDLESS: usize = 100;
/// While shrinking, a run is taken to have none after so many times, until it is confirmed.
const HASTILY_ENDLESS: usize = 4;

/// A closure, with all that decides its runs but their source.
#[derive(Clone, Copy)]
pub(super) struct Case<'a> {
    pub name: &'a str,
    pub settings: &'a Builder,
    pub body: &'a dyn Fn(),
}

impl Case<'_> {
    /// The failure of the run that made `decisions`, with no trace.
    pub(super) fn witness(&self, fault: Fault, decisions: Vec<Decision>) -> Witness {
        let recipe = Recipe {
            subject: self.name.to_owned(),
            tweaks: Vec::new(),
            engine: self.settings.engine,
            mode: Mode::Unfenced,
            scenario: Scenario::new(),
            schedule: Schedule::Decisions(Recording::new(&decisions, None).to_bytes()),
        };
        let (seed, history) = (Some(self.settings.seed), History::default());
        Witness {
            failure: Failure { recipe, fault, seed, history, trace: Default::default() },
            decisions,
        }
    }
}

/// What the runs so far have shown of the closure.
#[derive(Default)]
pub(super) struct Habits {
    /// Whether it has used any of Lurcher's types, beyond spawning and joining.
    pub is_visible: Cell<bool>,
    /// Whether there was ever more than one way to go on.
    pub has_choices: Cell<bool>,
    pub changes_statics: Cell<bool>,
    /// Whether it has kept the search from trying some choices.
    pub steers: Cell<bool>,
}

/// How one run went.
pub(super) struct Outcome {
    pub halt: Option<Halt>,
    pub accesses: u64,
    /// Whether one of the simulator's limits kept the source from some choice.
    pub is_clipped: bool,
}

/// Runs a closure, again and again.
pub(super) struct Runner<'a> {
    pub case: Case<'a>,
    pub status: Option<&'a ThreadStatus>,
    pub habits: Habits,
    pub has_allocator: bool,
    pub is_hasty: bool,
    simulator: Simulator,
    pulses: Cell<u64>,
}

impl<'a> Runner<'a> {
    /// In a worker, it shows on the lane that it is alive, and keeps its decisions in the black box.
    pub(super) fn new(
        case: Case<'a>,
        supervision: Option<(&'a ThreadStatus, &Rc<Mirror>)>,
    ) -> Self {
        let mut simulator = Simulator::new();
        let status = supervision.map(|(status, black_box)| {
            status.claim(0);
            simulator.mirror(Rc::clone(black_box));
            status
        });
        let has_allocator = crate::shim::allocator::is_installed() || seam::is_hooked();
        Self {
            case,
            status,
            habits: Habits::default(),
            has_allocator,
            is_hasty: false,
            simulator,
            pulses: Cell::new(0),
        }
    }

    pub(super) fn decisions(&self) -> &[Decision] {
        self.simulator.decisions()
    }

    /// Makes one run, of whose steps `reduced` is told. Have a failure confirmed before believing it.
    pub(super) fn run(
        &mut self,
        source: &mut dyn Source,
        reduced: Option<&RefCell<Reduced>>,
    ) -> Outcome {
        self.execute(source, reduced, None)
    }

    /// Makes the run of `recording` with every care. The error says why it could not be judged.
    pub(super) fn replay(&mut self, recording: &Recording) -> Result<Option<Witness>, String> {
        let tracer = RefCell::default();
        match self.execute(&mut recording.replay(), None, Some(&tracer)).halt {
            None => Ok(None),
            Some(Halt::Unsupported(reason)) => Err(reason),
            Some(Halt::Failed(fault, _)) => {
                let mut witness = self.case.witness(fault, self.decisions().to_vec());
                witness.failure.trace = tracer.into_inner().finish(true);
                Ok(Some(witness))
            }
        }
    }

    /// Replays the last run.
    pub(super) fn confirm(&mut self) -> Result<Option<Witness>, String> {
        self.replay(&Recording::new(self.decisions(), None))
    }

    fn execute(
        &mut self,
        source: &mut dyn Source,
        reduced: Option<&RefCell<Reduced>>,
        tracer: Option<&RefCell<Tracer>>,
    ) -> Outcome {
        let settings = self.case.settings;
        let steps = |times: usize| {
            u32::try_from(settings.max_branches.saturating_mul(times)).unwrap_or(u32::MAX)
        };
        let config = Config {
            patience: steps(1),
            stall_limit: steps(if self.is_hasty && tracer.is_none() {
                HASTILY_ENDLESS
            } else {
                ENDLESS
            }),
            scavenges: tracer.is_some() && !self.has_allocator,
            ..Config::new(settings.engine)
        };
        let exploring =
            if settings.expect_explicit_explore { Exploring::Off } else { Exploring::On };
        let run = Run {
            case: self.case,
            habits: &self.habits,
            status: self.status.map(|status| (status, &self.pulses)),
            reduced,
            tracer,
            exploring: Cell::new(exploring),
            is_concurrent: Cell::new(false),
            activity: Cell::default(),
        };
        run.pulse();
        let summary = self.simulator.run(&config, &mut Steered { source, run: &run }, &run);
        self.status.inspect(|status| status.leave());
        let halt = summary.halt.map(|halt| run.activity.get().judge(halt, config.stall_limit));
        Outcome { halt, accesses: summary.accesses, is_clipped: summary.is_clipped }
    }
}

/// How many steps a run has recorded, and which was the last to do work, and the last to look or yield.
#[derive(Clone, Copy, Default)]
struct Activity {
    steps: u64,
    worked_at: u64,
    waited_at: u64,
}

impl Activity {
    fn after(mut self, Step { access, effect, .. }: &Step) -> Self {
        self.steps += 1;
        if access.kind == Kind::Write || effect.written.is_some_and(|new| effect.read != Some(new))
        {
            self.worked_at = self.steps;
        } else if effect.read.is_some()
            || effect.refused
            || matches!(access.kind, Kind::Spin | Kind::Yield)
        {
            self.waited_at = self.steps;
        }
        self
    }

    /// A closure has no operations by which to tell progress, so a long run may be just that.
    fn judge(self, halt: Halt, limit: u32) -> Halt {
        let Halt::Failed(Fault { kind: FailureKind::Livelock, message, .. }, thread) = &halt else {
            return halt;
        };
        let plights = message.split_once(": ").map_or(&**message, |(_, plights)| plights);
        if self.worked_at < self.steps / 2 && self.waited_at > self.steps / 2 {
            let message =
                format!("the threads only wait, after {limit} steps of a fair schedule: {plights}");
            return Halt::Failed(Fault::new(FailureKind::Livelock, message), *thread);
        }
        Halt::Unsupported(format!(
            "a run had not ended after {limit} steps; if it would, raise max_branches: {plights}"
        ))
    }
}

struct Run<'a> {
    case: Case<'a>,
    habits: &'a Habits,
    status: Option<(&'a ThreadStatus, &'a Cell<u64>)>,
    reduced: Option<&'a RefCell<Reduced>>,
    tracer: Option<&'a RefCell<Tracer>>,
    exploring: Cell<Exploring>,
    is_concurrent: Cell<bool>,
    activity: Cell<Activity>,
}

impl Run<'_> {
    #[inline]
    fn tell(&self, tell: impl FnOnce(&mut Reduced)) {
        self.reduced.inspect(|reduced| tell(&mut reduced.borrow_mut()));
    }

    /// Whether the source is kept from a choice. A replay makes the choices that were made.
    fn overrules(&self) -> bool {
        let overrules = self.exploring.get() != Exploring::On && self.tracer.is_none();
        self.habits.steers.set(self.habits.steers.get() || overrules);
        overrules
    }
}

impl Program for Run<'_> {
    fn run(&self, _execution: &Execution<'_>, _thread: usize) {
        seam::subject(self.case.body);
    }

    fn model(&self) -> Option<&dyn Model> {
        Some(self)
    }

    fn record(&self, step: &Step) {
        self.tell(|reduced| reduced.record(step));
        self.activity.set(self.activity.get().after(step));
        match step.access.kind {
            Kind::Signal(..) if step.access.address < THREAD_ADDRESSES => {
                self.is_concurrent.set(true);
            }
            _ if step.access.address != 0 && step.access.site.is_subjects() => {
                self.habits.is_visible.set(true)
            }
            _ => {}
        }
        // What a thread does as it unwinds only follows from the failure.
        if let Some(tracer) = self.tracer.filter(|_| !std::thread::panicking()) {
            tracer.borrow_mut().step(step, self.is_concurrent.get());
        }
    }

    fn pulse(&self) {
        self.status.inspect(|(status, pulses)| status.enter(pulses.replace(pulses.get() + 1)));
    }
}

impl Model for Run<'_> {
    fn intend(&self, thread: usize, access: &Access) {
        self.tell(|reduced| reduced.intend(thread, access));
    }

    fn free(&self, block: Range<usize>) {
        // While the search is borrowed, what is freed is its own.
        if let Some(Ok(mut reduced)) = self.reduced.map(RefCell::try_borrow_mut) {
            reduced.free(block);
        }
    }

    fn wind_up(&self) {
        self.tell(Reduced::wind_up);
    }

    fn explore(&self, exploring: Exploring) {
        if self.exploring.get() != Exploring::Over {
            self.exploring.set(exploring);
        }
    }

    fn uses_static(&self, is_constant: bool) {
        self.habits.is_visible.set(true);
        self.habits.changes_statics.set(self.habits.changes_statics.get() || is_constant);
    }

    fn max_threads(&self) -> usize {
        self.case.settings.max_threads
    }

    fn checks_leaks(&self) -> bool {
        self.case.settings.check_leaks
    }
}

/// A source that is not asked while the closure has stopped the exploring.
struct Steered<'a> {
    source: &'a mut dyn Source,
    run: &'a Run<'a>,
}

impl Source for Steered<'_> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        self.run.is_concurrent.set(true);
        if turn.enabled.len() > 1 {
            self.run.habits.has_choices.set(true);
        }
        if self.run.overrules() { Some(turn.natural()) } else { self.source.schedule(turn) }
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        self.run.habits.has_choices.set(true);
        if self.run.overrules() { 0 } else { self.source.answer(question, allowed) }
    }

    fn insists(&self) -> bool {
        self.source.insists()
    }
}
