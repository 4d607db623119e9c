//! Programs: all that can be run under the simulator's scheduler.
//!
//! A [subject] with one of its scenarios is one, and so are a [model]'s closure and a litmus program.
//! The search, the shrinker and the replay know nothing of them beyond [`Program`].

mod calls;
mod condense;
mod log;
mod model;
mod subject;
mod trace;
mod wording;

pub(crate) use model::ModelProgram;
pub(crate) use trace::{Tracer, Tracing};

use super::decide::Source;
use super::machine::{Config, Halt, Simulator, Step, Summary};
use super::threads::Threads;
use crate::failure::{Failure, Schedule};
use crate::process::ThreadStatus;
use crate::scenario::Scenario;
use crate::scenario::engine::{Engine, Mode};
use crate::seam::{Access, Kind};
use crate::subject::fault::{Fault, Judgement};
use crate::subject::{Subject, TestRules};
use crate::util::Deadline;
use crate::util::error::Error;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A hasty run is taken to have no end after so many times the steps for which its source decides.
const HASTY_STALL: u32 = 4;

/// A program that can be run under a scheduler.
pub(crate) trait Program {
    /// Makes `scenario` the one that runs from now on, or says why it does not fit. A program that has
    /// no scenarios takes the empty one.
    fn load(&mut self, scenario: Scenario) -> Result<Outline, Error>;

    /// Makes one run as `source` decides, and judges it.
    fn run(&mut self, simulator: &mut Simulator, source: &mut dyn Source, run: &Run<'_>)
    -> Outcome;

    /// The failure that `fault` amounts to, with the history of the last run if this process made one.
    fn failure(&self, case: Case, schedule: Schedule, fault: Fault) -> Failure;
}

/// The program of `subject`, which may be a model.
pub(crate) fn of(subject: &Subject) -> Box<dyn Program + '_> {
    match subject.as_model() {
        Some((body, rules)) => Box::new(ModelProgram {
            name: subject.name(),
            body,
            rules,
            tweaks: &subject.tweaks,
            trial_tweaks: subject.trial_tweaks(),
        }),
        None => Box::new(subject::SubjectProgram::new(subject)),
    }
}

/// What a search has to know of the loaded scenario. The default suits a program that has none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outline {
    /// How many calls its threads make side by side.
    pub calls: usize,
    /// Whether it has a fenced mode, beside the unfenced one.
    pub has_modes: bool,
    /// If the program claims anywhere to be free of starvation, the threads here that make such a call.
    pub victims: Option<Threads>,
    /// Whether the order of independent steps cannot change a verdict, and the program tells a
    /// [`Reduction`] of its steps. A history's real-time order and a watcher both see that order.
    pub is_reducible: bool,
    /// Whether any failure that needs freed memory to be reused is put down to the simulator, which
    /// has not seen the freeing. Otherwise only a data race is, and the rest leave the search undecided.
    pub excuses_reuse: bool,
    /// The rules of an ordinary test, if the program is one.
    pub test: Option<TestRules>,
}

impl Outline {
    pub(crate) fn modes(&self) -> &'static [Mode] {
        &[Mode::Unfenced, Mode::Fenced][..1 + usize::from(self.has_modes)]
    }
}

/// All that decides a run of the loaded scenario, but for its source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Case {
    pub engine: Engine,
    pub mode: Mode,
    /// The thread that is tested for starvation, in place of the usual checks.
    pub victim: Option<usize>,
}

/// Is told of each step.
pub(crate) type Observer<'a> = dyn Fn(&Step) + 'a;

/// Hears what a partial-order reduction has to know of a run.
pub(crate) trait Reduction {
    /// `thread` will make `access` when it next has the turn.
    fn intend(&self, thread: usize, access: &Access);
    fn record(&self, step: &Step);
    /// The running thread frees `block`.
    fn free(&self, block: Range<usize>);
    /// Every thread but the first has ended.
    fn wind_up(&self);
}

/// How one run is made, and who is told of its steps.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub case: Case,
    pub status: &'a ThreadStatus,
    /// Only a replay has one, and only a replay takes every care over its verdict.
    pub tracer: Option<&'a Tracing<'a>>,
    pub observer: Option<&'a Observer<'a>>,
    pub reduction: Option<&'a dyn Reduction>,
    /// Whether it may be called a livelock early, because a replay will confirm any failure.
    pub is_hasty: bool,
    /// Whether the simulator sees what is allocated and freed.
    pub sees_heap: bool,
    /// When a test's run is cut short.
    pub cutoff: Option<Deadline>,
    /// Whether it is a further pass of the last run, on `weak`.
    pub is_rerun: bool,
}

impl Run<'_> {
    /// The simulator's settings. The source decides for `patience` steps without progress, and the run
    /// is a livelock after `stall_limit` of them.
    pub(crate) fn config<'a>(&self, patience: u32, stall_limit: u32) -> Config<'a> {
        let hasty_limit = patience.saturating_mul(HASTY_STALL).min(stall_limit);
        Config {
            patience,
            stall_limit: if self.is_hasty { hasty_limit } else { stall_limit },
            records: self.tracer.is_some() || self.observer.is_some(),
            guards_reuse: self.tracer.is_some() && !self.sees_heap,
            ..Config::new(self.case.engine)
        }
    }
}

/// How one run went.
pub(crate) struct Outcome {
    pub judgement: Judgement,
    /// Why the run is undecided, if the simulator could not run it.
    pub unsupported: Option<String>,
    pub has_halted: bool,
    /// After how many steps its time was up, if it was.
    pub cut_after: Option<u32>,
    pub operations: usize,
    pub accesses: u64,
    /// Whether one of the simulator's limits kept the source from some choice.
    pub is_clipped: bool,
    /// See [`Summary::is_dropped`]. No such outcome gets past a runner.
    pub is_dropped: bool,
    pub usage: Usage,
    /// What the reader of a verdict on this run has to know.
    pub notes: Vec<String>,
}

impl From<Summary> for Outcome {
    /// The outcome of a run that has nothing to be judged by but how it ended.
    #[inline]
    fn from(summary: Summary) -> Self {
        let Summary { halt, accesses, is_clipped, is_dropped, notes, has_outside_effects } =
            summary;
        let has_halted = halt.is_some();
        let cut_after = if let Some(Halt::OutOfTime(steps)) = halt { Some(steps) } else { None };
        let (judgement, unsupported) = match halt {
            None => (Judgement::Passed, None),
            Some(Halt::Failed(fault, _)) => (Judgement::Failed(fault), None),
            Some(Halt::Unsupported(reason)) => (Judgement::Undecided, Some(reason)),
            Some(Halt::OutOfTime(_)) => (Judgement::Undecided, None),
        };
        let usage = Usage {
            is_visible: accesses > 0,
            has_choices: true,
            has_outside_effects,
            ..Usage::default()
        };
        let operations = accesses as usize;
        Self {
            judgement,
            unsupported,
            has_halted,
            cut_after,
            operations,
            accesses,
            is_clipped,
            is_dropped,
            usage,
            notes,
        }
    }
}

/// What a program has been seen to do, in one run or in any of several.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Usage {
    /// Whether the simulator saw it do anything but spawn and join.
    pub is_visible: bool,
    /// Whether there may have been more than one way to go on.
    pub has_choices: bool,
    pub changes_statics: bool,
    /// Whether it kept the source from some choices, with `stop_exploring` or its like.
    pub steers: bool,
    /// Whether it changed files, started processes or used sockets.
    pub has_outside_effects: bool,
}

impl std::ops::BitOrAssign for Usage {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.is_visible |= other.is_visible;
        self.has_choices |= other.has_choices;
        self.changes_statics |= other.changes_statics;
        self.steers |= other.steers;
        self.has_outside_effects |= other.has_outside_effects;
    }
}

/// Whether `step` leaves memory other than it found it.
#[inline]
pub(crate) fn changes_memory(Step { access, effect, .. }: &Step) -> bool {
    access.kind == Kind::Write || effect.written.is_some_and(|new| effect.read != Some(new))
}
