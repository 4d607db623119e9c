//! Failures: plain data, enough to replay a run, and the evidence itself.

#![cfg(feature = "hooks")]

mod file;
pub(crate) mod table;
mod token;
pub(crate) mod trace;

use crate::oracle::history::History;
use crate::scenario::{Call, Engine, Mode, Scenario};
use crate::seam::tweak::Tweak;
use crate::subject::script::Script;
use crate::subject::{Action, FailureKind, Fault};
use serde::{Deserialize, Serialize};
use trace::Trace;

/// A run that went wrong. Its `Display` form is the report, with one column a thread.
///
/// ```
/// # use lurcher::{Failure, FailureKind, Hunt, Subject};
/// let report = Hunt::new(&Subject::model("broken", || panic!("oh no"))).run()?;
/// let failure: &Failure = report.failure().unwrap();
/// assert!(failure.kind() == FailureKind::Panic && failure.to_string().contains("oh no"));
/// # Ok::<(), lurcher::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "file::FlatFailure")]
pub struct Failure {
    #[serde(flatten)]
    pub(crate) recipe: Recipe,
    #[serde(flatten)]
    pub(crate) fault: Fault,
    /// The seed of the search that found it.
    pub(crate) seed: Option<u64>,
    pub(crate) history: History<Call>,
    #[serde(skip_serializing_if = "Trace::is_empty")]
    pub(crate) trace: Trace,
    /// For the failure of a crate's test, how `cargo lurcher` built and searched that.
    #[serde(rename = "cargo-lurcher", skip_serializing_if = "Option::is_none")]
    pub(crate) origin: Option<serde_json::Value>,
}

/// All that it takes to run a failure again. A token holds just this.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Recipe {
    pub subject: String,
    /// Changes to the subject beyond those that its name stands for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tweaks: Vec<Tweak>,
    pub engine: Engine,
    pub mode: Mode,
    pub scenario: Scenario,
    pub schedule: Schedule,
}

/// What decided a run, beyond its scenario. Tokens store the variants by position: add at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Schedule {
    /// The seed of the hardware engine's delay plan.
    Delays(u64),
    /// The simulator's decisions, as it recorded them.
    Decisions(Vec<u8>),
}

impl Failure {
    /// The failure of one run of `script`, with no trace.
    pub(crate) fn new(
        script: &Script<'_>,
        (engine, mode): (Engine, Mode),
        seed: u64,
        schedule: Schedule,
        fault: Fault,
        history: &History<Action>,
    ) -> Self {
        let Script { subject, scenario, .. } = script;
        let bare =
            Self::without_scenario(subject.name(), subject.trial_tweaks(), engine, schedule, fault);
        let recipe = Recipe { mode, scenario: scenario.clone(), ..bare.recipe };
        Self {
            recipe,
            seed: Some(seed),
            history: history.map(|&action| script.call(action)),
            ..bare
        }
    }

    /// The failure of a program that makes no calls, such as a model, with no trace.
    pub(crate) fn without_scenario(
        name: &str,
        tweaks: &[Tweak],
        engine: Engine,
        schedule: Schedule,
        fault: Fault,
    ) -> Self {
        let recipe = Recipe {
            subject: name.to_owned(),
            tweaks: tweaks.to_vec(),
            engine,
            mode: Mode::Unfenced,
            scenario: Scenario::new(),
            schedule,
        };
        Self {
            recipe,
            fault,
            seed: None,
            history: History::default(),
            trace: Trace::default(),
            origin: None,
        }
    }

    pub(crate) fn seeded(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// The subject's name.
    pub fn subject(&self) -> &str {
        &self.recipe.subject
    }

    /// The engine that ran it.
    pub fn engine(&self) -> Engine {
        self.recipe.engine
    }

    /// Whether fences separated the operations.
    pub fn mode(&self) -> Mode {
        self.recipe.mode
    }

    /// The kind of failure.
    pub fn kind(&self) -> FailureKind {
        self.fault.kind
    }

    /// What went wrong, in words.
    pub fn message(&self) -> &str {
        &self.fault.message
    }

    /// The seed of the hunt that found it. A failure replayed from a token has none.
    pub fn seed(&self) -> Option<u64> {
        self.seed
    }

    /// The scenario that failed.
    pub fn scenario(&self) -> &Scenario {
        &self.recipe.scenario
    }

    /// What the run's operations returned. A run that crashed or hung leaves only the operations
    /// that were under way.
    pub fn history(&self) -> &History<Call> {
        &self.history
    }

    /// How many operations the failure has, with those of the set-up and the drain.
    pub fn operations(&self) -> usize {
        self.history.entries.len().max(self.scenario().call_count())
    }
}
