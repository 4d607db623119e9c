//! A model as a program: a closure that spawns its own threads, and fails by itself.

use super::{Case, Outcome, Outline, Program, Run, Usage};
use crate::engine::sim::decide::{Question, Source, Turn};
use crate::engine::sim::machine::{self, Config, Execution, Halt, Model, Simulator, Step};
use crate::failure::{Failure, Schedule};
use crate::scenario::Scenario;
use crate::seam::tweak::Tweak;
use crate::seam::{self, Access, Exploring, Kind, THREAD_ADDRESSES};
use crate::subject::ModelRules;
use crate::subject::fault::{FailureKind, Fault};
use crate::util::error::Error;
use std::cell::Cell;
use std::ops::Range;

/// A run that has gone on for so many times [`ModelRules::max_branches`] has no end.
const ENDLESS: u32 = 100;

pub(crate) struct ModelProgram<'a> {
    pub name: &'a str,
    pub body: &'a dyn Fn(),
    pub rules: ModelRules,
    pub tweaks: &'a [Tweak],
    /// Those of the tweaks that the name does not stand for.
    pub trial_tweaks: &'a [Tweak],
}

impl<'a> ModelProgram<'a> {
    pub(crate) fn new(name: &'a str, body: &'a dyn Fn(), rules: ModelRules) -> Self {
        Self { name, body, rules, tweaks: &[], trial_tweaks: &[] }
    }
}

impl Program for ModelProgram<'_> {
    fn load(&mut self, scenario: Scenario) -> Result<Outline, Error> {
        if !scenario.threads.is_empty() {
            return Err(Error::Scenario(format!("{} is a model, which takes none", self.name)));
        }
        Ok(Outline { is_reducible: true, test: self.rules.test, ..Outline::default() })
    }

    fn run(
        &mut self,
        simulator: &mut Simulator,
        source: &mut dyn Source,
        run: &Run<'_>,
    ) -> Outcome {
        let patience = u32::try_from(self.rules.max_branches).unwrap_or(u32::MAX);
        // Only a test that has long outrun its other runs is ever found stalled, so haste would save little.
        let careful = Run { is_hasty: run.is_hasty && self.rules.test.is_none(), ..*run };
        let config = careful.config(patience, patience.saturating_mul(ENDLESS));
        let config = Config {
            tweaks: self.tweaks,
            allows_spurious: config.allows_spurious && self.rules.allows_spurious,
            joins_all: self.rules.joins_all,
            test: self.rules.test,
            ..config
        };
        let exploring = if self.rules.starts_exploring { Exploring::On } else { Exploring::Off };
        let live = Live {
            model: self,
            run,
            usage: Cell::default(),
            exploring: Cell::new(exploring),
            is_concurrent: Cell::new(false),
            activity: Cell::default(),
        };
        let mut summary = simulator.run(&config, &mut Switched { source, live: &live }, &live);
        summary.halt = summary.halt.map(|halt| live.activity.get().judge(halt, &config));
        let usage = Usage { has_outside_effects: summary.has_outside_effects, ..live.usage.get() };
        Outcome { usage, ..summary.into() }
    }

    fn failure(&self, case: Case, schedule: Schedule, fault: Fault) -> Failure {
        Failure::without_scenario(self.name, self.trial_tweaks, case.engine, schedule, fault)
    }
}

/// How many steps a run has made, which was the last to change anything, and which the last to wait.
#[derive(Clone, Copy, Default)]
struct Activity {
    steps: u64,
    worked_at: u64,
    waited_at: u64,
}

impl Activity {
    fn after(mut self, step: &Step) -> Self {
        self.steps += 1;
        let looks = step.effect.read.is_some() || step.effect.refused;
        if super::changes_memory(step) {
            self.worked_at = self.steps;
        } else if looks || matches!(step.access.kind, Kind::Spin | Kind::Yield) {
            self.waited_at = self.steps;
        }
        self
    }

    /// A closure has no operations by which to tell progress. So a run with no end is a livelock only
    /// if its second half changed nothing, and is otherwise just too long.
    fn judge(self, halt: Halt, config: &Config<'_>) -> Halt {
        let limit = config.stall_limit;
        let Halt::Failed(Fault { kind: FailureKind::Livelock, message, .. }, thread) = &halt else {
            return halt;
        };
        let threads = message.split_once("schedule: ").map_or(&**message, |(_, threads)| threads);
        if self.worked_at < self.steps / 2 && self.waited_at > self.steps / 2 {
            let message =
                format!("the threads only wait, after {limit} steps of a fair schedule: {threads}");
            return Halt::Failed(Fault::new(FailureKind::Livelock, message), *thread);
        }
        if config.test.is_some() {
            let steps = self.steps;
            return Halt::Unsupported(format!(
                "a run had not ended after {steps} steps, far more than the others took: {threads}"
            ));
        }
        Halt::Unsupported(format!(
            "a run had not ended after {limit} steps; if it would, raise max_branches: {threads}"
        ))
    }
}

/// One run of the closure.
struct Live<'a> {
    model: &'a ModelProgram<'a>,
    run: &'a Run<'a>,
    usage: Cell<Usage>,
    exploring: Cell<Exploring>,
    is_concurrent: Cell<bool>,
    activity: Cell<Activity>,
}

impl Live<'_> {
    #[inline]
    fn note(&self, change: impl FnOnce(&mut Usage)) {
        let mut usage = self.usage.get();
        change(&mut usage);
        self.usage.set(usage);
    }

    /// Whether the source is kept from a choice. A replay makes the choices that were made.
    fn overrules(&self, has_choice: bool) -> bool {
        let overrules = self.exploring.get() != Exploring::On && self.run.tracer.is_none();
        self.note(|usage| usage.has_choices |= has_choice);
        self.note(|usage| usage.steers |= overrules);
        overrules
    }
}

impl machine::Program for Live<'_> {
    fn run(&self, _execution: &Execution<'_>, _thread: usize) {
        seam::subject(self.model.body);
    }

    fn model(&self) -> Option<&dyn Model> {
        Some(self)
    }

    fn record(&self, step: &Step) {
        self.run.reduction.inspect(|reduction| reduction.record(step));
        self.run.observer.inspect(|observer| observer(step));
        self.activity.set(self.activity.get().after(step));
        let Access { kind, address, site, .. } = step.access;
        if matches!(kind, Kind::Signal(..)) && address < THREAD_ADDRESSES {
            self.is_concurrent.set(true);
        } else if address != 0 && site.is_subjects() {
            self.note(|usage| usage.is_visible = true);
        }
        if let Some(tracer) = self.run.tracer {
            tracer.note(|tracer| tracer.step(step, self.is_concurrent.get()));
        }
    }

    fn explain(&self, explanation: String) {
        self.run.tracer.inspect(|tracer| tracer.note(|tracer| tracer.explanation = explanation));
    }

    fn approach(&self, thread: usize, access: &Access) {
        self.run.tracer.inspect(|tracer| tracer.note(|tracer| tracer.approach(thread, access)));
    }

    fn pulse(&self) -> bool {
        self.run.status.pulse();
        let cutoff = self.run.cutoff.filter(|_| self.model.rules.test.is_some());
        cutoff.is_none_or(|cutoff| !seam::own(|| cutoff.has_passed()))
    }
}

impl Model for Live<'_> {
    fn intend(&self, thread: usize, access: &Access) {
        self.run.reduction.inspect(|reduction| reduction.intend(thread, access));
    }

    fn free(&self, block: Range<usize>) {
        self.run.reduction.inspect(|reduction| reduction.free(block));
    }

    fn wind_up(&self) {
        self.run.reduction.inspect(|reduction| reduction.wind_up());
    }

    fn explore(&self, exploring: Exploring) {
        if self.exploring.get() != Exploring::Over {
            self.exploring.set(exploring);
        }
    }

    fn uses_static(&self, is_constant: bool) {
        self.note(|usage| usage.is_visible = true);
        self.note(|usage| usage.changes_statics |= is_constant);
    }

    fn max_threads(&self) -> usize {
        self.model.rules.max_threads
    }

    fn checks_leaks(&self) -> bool {
        self.model.rules.checks_leaks
    }
}

/// A source that is not asked while the closure has switched exploring off.
struct Switched<'a> {
    source: &'a mut dyn Source,
    live: &'a Live<'a>,
}

impl Source for Switched<'_> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        self.live.is_concurrent.set(true);
        let is_overruled = self.live.overrules(turn.enabled.has_several());
        if is_overruled { Some(turn.natural()) } else { self.source.schedule(turn) }
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if self.live.overrules(true) { 0 } else { self.source.answer(question, allowed) }
    }

    fn insists(&self) -> bool {
        self.source.insists()
    }
}
