//! Replays a stored failure: checks its evidence again, and runs it again.

use super::{DEFAULT_PATIENCE, DEFAULT_TIME, Report, after, simulated};
use crate::engine::hw;
use crate::engine::search::{Found, Search, Source, Tally};
use crate::failure::{Failure, Recipe};
use crate::oracle::history::{Entry, History};
use crate::process::Supervisor;
use crate::scenario::engine::Engine;
use crate::seam::census;
use crate::subject::Subject;
use crate::subject::fault::{FailureKind, Judgement};
use crate::subject::script::Script;
use crate::util::error::Error;
use serde::Serialize;
use std::time::{Duration, Instant};

/// How often a hardware failure is run under its own plan.
const HARDWARE_RUNS: u64 = 10_000;

/// A failure to be run again.
///
/// The simulator repeats the run exactly. Hardware cannot, so it runs the scenario under the stored delay
/// plan many times and counts the failures; if there are none, it tries other plans.
#[derive(Clone, Debug)]
#[must_use = "a replay does nothing until it is run"]
pub struct Replay {
    recipe: Recipe,
    stored: Option<Failure>,
    time: Duration,
    runs: u64,
}

/// What the oracle makes of a stored history today.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Evidence {
    /// It breaks the spec.
    Confirmed,
    /// It was stored as breaking the spec, and does not: the spec or the file has changed.
    Refuted,
    /// The oracle ran out of budget.
    Undecided,
    /// There is none to check: a token has no history, and a history cannot show a crash or a race.
    Absent,
}

/// The result of a [`Replay`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replayed {
    /// The new runs, and the first of their failures.
    pub report: Report,
    /// The stored history, checked again.
    pub evidence: Evidence,
    /// How many runs followed the stored schedule or delay plan.
    pub attempts: u64,
    /// How many of those failed.
    pub reproduced: u64,
}

impl Replay {
    /// A replay of `failure`.
    pub fn of(failure: &Failure) -> Self {
        Self { stored: Some(failure.clone()), ..Self::new(failure.recipe.clone()) }
    }

    /// A replay of the failure whose [`token`](Failure::token) this is.
    pub fn from_token(token: &str) -> Result<Self, Error> {
        Recipe::from_token(token).map(Self::new)
    }

    pub(crate) fn new(recipe: Recipe) -> Self {
        Self { recipe, stored: None, time: DEFAULT_TIME, runs: HARDWARE_RUNS }
    }

    /// The name of the subject that failed.
    pub fn subject(&self) -> &str {
        &self.recipe.subject
    }

    /// The engine that it failed on.
    pub fn engine(&self) -> Engine {
        self.recipe.engine
    }

    /// Bounds a hardware replay's time. The default is ten seconds.
    pub fn time(self, time: Duration) -> Self {
        Self { time, ..self }
    }

    /// Sets how often a hardware replay runs the stored plan. The default is 10,000.
    pub fn runs(self, runs: u64) -> Self {
        Self { runs: runs.max(1), ..self }
    }

    /// Runs the failure on `subject`. What the subject prints goes to standard error.
    pub fn run(&self, subject: &Subject) -> Result<Replayed, Error> {
        self.run_with(subject, &|_| {})
    }

    pub(crate) fn run_with(
        &self,
        subject: &Subject,
        progress: &dyn Fn(Tally),
    ) -> Result<Replayed, Error> {
        let subject = subject.on_trial(self.recipe.tweaks.iter().cloned());
        let evidence = self.evidence(&Script::new(&subject, self.recipe.scenario.clone())?)?;
        if !subject.runs_on(self.engine()) {
            return Ok(Replayed {
                report: Report::skipped(&subject, self.engine()),
                evidence,
                attempts: 0,
                reproduced: 0,
            });
        }
        let start = Instant::now();
        let supervisor = Supervisor { patience: DEFAULT_PATIENCE, echo: true, progress };
        let (mut found, attempts, reproduced) = if self.engine() == Engine::Hw {
            self.on_hardware(&subject, start, supervisor)?
        } else {
            let found = self.on_simulator(&subject, supervisor)?;
            let reproduced = found.failure.is_some().into();
            (found, 1, reproduced)
        };
        if let Some(failure) = &mut found.failure {
            failure.seed = self.stored.as_ref().and_then(|stored| stored.seed);
        }
        Ok(Replayed {
            report: Report::new(found, None, start.elapsed()),
            evidence,
            attempts,
            reproduced,
        })
    }

    /// A run that passes says nothing if a tweak missed its site, as when the source has been edited.
    fn on_simulator(&self, subject: &Subject, supervisor: Supervisor<'_>) -> Result<Found, Error> {
        let replay = || simulated::replay(subject, &self.recipe, supervisor);
        if subject.tweaks.is_empty() {
            return replay();
        }
        let (found, reached) = census::take(replay)?;
        let mut found = found?;
        let missed = subject.tweaks.iter().filter(|tweak| {
            !reached.iter().any(|seen| tweak.matches((&seen.file, seen.line), seen.written))
        });
        let missed: Vec<String> = missed.map(ToString::to_string).collect();
        if found.failure.is_none() && !missed.is_empty() {
            found.unchecked.get_or_insert(format!(
                "a tweak matched nothing, so this was not the stored run; has the source changed? {}",
                missed.join("; ")
            ));
        }
        Ok(found)
    }

    fn on_hardware(
        &self,
        subject: &Subject,
        start: Instant,
        supervisor: Supervisor<'_>,
    ) -> Result<(Found, u64, u64), Error> {
        let mut found = hw::reproduce(
            subject,
            &self.recipe,
            self.runs,
            after(start, self.time / 4),
            supervisor,
        )?;
        let own = found.tally;
        if found.failure.is_none() {
            let source = Source::Given(std::slice::from_ref(&self.recipe.scenario));
            let search = Search {
                subject,
                seed: 0,
                source,
                deadline: Some(after(start, self.time)),
                runs: None,
            };
            found = hw::Job::near(search, &self.recipe)?.run(supervisor)?;
            found.tally = found.tally + own;
            match found.failure {
                Some(_) => {
                    found.notes.push("the scenario failed under another delay plan".to_owned())
                }
                None => {
                    found.unchecked = Some(
                        "it did not happen again, but hardware cannot repeat a run exactly"
                            .to_owned(),
                    )
                }
            }
        }
        Ok((found, own.runs, own.failed))
    }

    pub(crate) fn evidence(&self, script: &Script<'_>) -> Result<Evidence, Error> {
        use FailureKind::{Duplicated, Invented, Lost, NotLinearizable, Torn};
        let shown_by_history = |stored: &&Failure| {
            matches!(stored.kind(), NotLinearizable | Torn | Invented | Lost | Duplicated)
        };
        let Some(stored) = self.stored.as_ref().filter(shown_by_history) else {
            return Ok(Evidence::Absent);
        };
        let resolve =
            |entry: &Entry<_>| Ok(entry.with_op(script.action(entry.thread as usize, &entry.op)?));
        let entries = stored.history.entries.iter().map(resolve).collect::<Result<_, String>>();
        let entries = entries.map_err(|problem| {
            Error::Stored(format!("the stored history does not fit the subject: {problem}"))
        })?;
        let history = History { entries, clocks: stored.history.clocks.clone() };
        Ok(match script.referee().history(&history, stored.mode()) {
            Judgement::Failed(_) => Evidence::Confirmed,
            Judgement::Passed => Evidence::Refuted,
            Judgement::Undecided => Evidence::Undecided,
        })
    }
}
