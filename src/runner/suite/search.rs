//! Brings one test to a verdict.
//!
//! The test is first run as `cargo test` would run it. If it starts a thread, it becomes a model.

use super::function::Function;
use super::{Outcome, Settings};
use crate::engine::hw::Plan as Delays;
use crate::engine::hw::plain::{self, Ending, Limits};
use crate::engine::search::Found;
use crate::engine::sim::decide::Recording;
use crate::engine::sim::program::ModelProgram;
use crate::explore::replay::{self, Replay};
use crate::explore::shrink::are_alike;
use crate::explore::{Driver, Report, Verdict, deadline};
use crate::failure::{Failure, Recipe, Schedule};
use crate::process::Supervisor;
use crate::runner::model::{self, Builder};
use crate::runner::testing::RETRY_TIME;
use crate::scenario::Engine;
use crate::subject::{Fault, TestRules};
use crate::util::{Error, Result};
use std::path::PathBuf;
use std::time::Duration;

/// How long the first run may take, unless the test is given a time.
const FIRST_RUN_TIME: Duration = Duration::from_secs(60);
/// How long the first run goes on once it has started a thread. Most tests end within that, and so clean
/// up after themselves. The rest would only take time from the search.
const FIRST_RUN_GRACE: Duration = Duration::from_millis(100);
/// How long a replay on hardware tries for.
const REPLAY_TIME: Duration = Duration::from_secs(10);

const NEEDS_NO_SCHEDULE: &str = "it fails without any unusual schedule";
const ECHO: Supervisor<'static> = Supervisor { echo: true, ..Supervisor::DEFAULT };

/// One test, with its settings.
pub(super) struct Trial<'a> {
    test: &'a Function,
    settings: &'a Settings,
    builder: Builder,
}

/// The model that a test is searched as.
fn model_of(settings: &Settings) -> Builder {
    let defaults = Builder::new();
    Builder {
        engine: settings.engine.unwrap_or(defaults.engine),
        seed: settings.seed.unwrap_or(defaults.seed),
        max_duration: settings.time,
        max_permutations: settings.runs.map(|runs| runs as usize),
        preemption_bound: settings.preemptions,
        // `cargo test` lets a test leak.
        check_leaks: false,
        repeat_in_process: false,
        join_all_threads: settings.join_all_threads == Some(true),
        test: Some(TestRules {
            has_short_sleeps: settings.short_sleeps == Some(true),
            repeats_effects: settings.repeat_effects == Some(true),
        }),
        ..defaults
    }
}

impl<'a> Trial<'a> {
    pub(super) fn new(test: &'a Function, settings: &'a Settings) -> Self {
        Self { test, settings, builder: model_of(settings) }
    }

    /// Tries the failures in the files `saved`, and then searches.
    pub(super) fn hunt(&self, saved: &[PathBuf]) -> Result<Outcome> {
        let mut notes = Vec::new();
        for path in saved {
            match Failure::load(path).and_then(|failure| self.retry(&failure)) {
                Ok(Some(outcome)) => return Ok(Outcome { saved: Some(path.clone()), ..outcome }),
                Ok(None) => {}
                Err(error @ (Error::Stored(_) | Error::Scenario(_) | Error::File { .. })) => {
                    notes.push(format!("a saved failure was not tried: {error}"));
                }
                Err(error) => return Err(error),
            }
        }
        let mut outcome = self.search()?;
        outcome.notes.extend(notes);
        Ok(outcome)
    }

    /// Runs `failure` again, and passes on what the test prints.
    pub(super) fn replay(&self, failure: &Failure, in_process: bool) -> Result<Outcome> {
        let found = match in_process {
            false => self.repeat(failure, REPLAY_TIME, ECHO)?,
            true if failure.engine() == Engine::Hw => {
                plain::run_here(self.test.name, &|| self.test.run(), Delays::of(&failure.recipe)?)?
            }
            true => self.with_program(|program| replay::replay_here(program, &failure.recipe))?,
        };
        Ok(conclude(found))
    }

    /// The outcome if the saved `failure` happens again.
    fn retry(&self, failure: &Failure) -> Result<Option<Outcome>> {
        // A test that fails in an ordinary run is caught by the first run of its search.
        let is_own = super::test_of(failure) == self.test.name
            && failure.engine() == self.builder.engine
            && failure.recipe.schedule != Schedule::Delays(Delays::NONE.0);
        if !is_own {
            return Ok(None);
        }
        let mut found = self.repeat(failure, RETRY_TIME, Supervisor::DEFAULT)?;
        if found.failure.is_none() {
            return Ok(None);
        }
        self.explain(&mut found)?;
        found.notes.push("a saved failure was tried first, and happened again".to_owned());
        Ok(Some(Outcome { starts_threads: true, ..conclude(found) }))
    }

    fn search(&self) -> Result<Outcome> {
        let time = self.settings.time.unwrap_or(FIRST_RUN_TIME);
        let limits = Limits { time, after_spawn: Some(FIRST_RUN_GRACE) };
        let first = self.run_plainly(limits, Supervisor::DEFAULT)?;
        let starts_threads = first.starts_threads;
        let skipped = |reason: &str| Outcome {
            runs: 1,
            ..Outcome::without_runs(Verdict::Skipped, reason.to_owned())
        };
        let outcome = match first.ending {
            Ending::Passed if first.searches => skipped("it makes its own search, and passed"),
            Ending::Passed if !starts_threads => skipped("it starts no thread"),
            Ending::Failed(fault) if first.searches || !starts_threads => {
                self.confirm_plain(fault, time)?
            }
            Ending::Stopped if first.searches => {
                let time = humantime::format_duration(time);
                let reason = format!("it makes its own search, which had not ended after {time}");
                Outcome::without_runs(Verdict::Undecided, reason)
            }
            Ending::Failed(fault) => match self.search_schedules()? {
                mut outcome if outcome.verdict == Verdict::Bug => {
                    outcome
                        .notes
                        .push("it has failed in a run as cargo test makes it, too".to_owned());
                    outcome
                }
                _ => self.confirm_plain(fault, time)?,
            },
            Ending::Passed | Ending::Stopped => self.search_schedules()?,
        };
        Ok(Outcome { starts_threads, ..outcome })
    }

    fn search_schedules(&self) -> Result<Outcome> {
        // The line tables are read now, so that this takes none of the search's time.
        drop(crate::hooks::prepare()?);
        let body = &|| self.test.run();
        let mut found = if self.builder.engine == Engine::Hw {
            let (runs, time) = self.builder.budget();
            let search = plain::Search { runs, deadline: time.map(deadline), plan: None };
            search.run(self.test.name, body, self.builder.seed, Supervisor::DEFAULT)?
        } else {
            let report: model::Report = self.builder.search(self.test.name, body, false)?;
            if report.failure().is_none() {
                return Ok(Outcome::from(&*report));
            }
            report.found.clone()
        };
        self.explain(&mut found)?;
        Ok(conclude(found))
    }

    /// Says so if a simulated failure needs no unusual schedule, and passes on what its run prints.
    fn explain(&self, found: &mut Found) -> Result<()> {
        let can_repeat = |it: &&Failure| it.engine() != Engine::Hw && !found.is_unrepeatable;
        let Some(failure) = found.failure.as_ref().filter(can_repeat) else {
            return Ok(());
        };
        let schedule = Schedule::Decisions(Recording::new(&[], None).to_bytes());
        let usual = Recipe { schedule, ..failure.recipe.clone() };
        let again =
            self.with_program(|program| Driver::new(ECHO)?.replay(program, &failure.recipe))?;
        let usual = match usual == failure.recipe {
            true => again,
            false => self.with_program(|program| {
                Driver::new(Supervisor::DEFAULT)?.replay(program, &usual)
            })?,
        };
        if usual.failure.is_some_and(|usual| are_alike(usual.kind(), failure.kind())) {
            found.notes.push(NEEDS_NO_SCHEDULE.to_owned());
        }
        Ok(())
    }

    /// The outcome of a test whose first run, an ordinary one, has failed with `fault`.
    fn confirm_plain(&self, fault: Fault, time: Duration) -> Result<Outcome> {
        let again = self.run_plainly(Limits { time, after_spawn: None }, ECHO)?;
        let mut found = Found::default();
        found.tally.runs = 2;
        match again.ending {
            Ending::Failed(fault) => {
                found.failure = Some(plain::failure(self.test.name, Delays::NONE, fault));
                found.notes.push(match again.searches {
                    true => "it makes its own search, and fails".to_owned(),
                    false => format!("{NEEDS_NO_SCHEDULE}, in a run as cargo test makes it"),
                });
            }
            Ending::Passed | Ending::Stopped => {
                let message = fault.message;
                found.unchecked = Some(format!(
                    "it failed in a run as cargo test makes it, but not in the next: {message}"
                ));
            }
        }
        Ok(conclude(found))
    }

    fn run_plainly(&self, limits: Limits, supervisor: Supervisor<'_>) -> Result<plain::Run> {
        plain::run(self.test.name, &|| self.test.run(), Delays::NONE, limits, supervisor)
    }

    /// Makes the run of `failure`. If that takes several tries, they last up to `time`.
    fn repeat(
        &self,
        failure: &Failure,
        time: Duration,
        supervisor: Supervisor<'_>,
    ) -> Result<Found> {
        if failure.engine() != Engine::Hw {
            let replay = Replay::of(failure).time(time);
            return Ok(self.with_program(|program| replay.on_simulator(program, supervisor))?.0);
        }
        let plan = Delays::of(&failure.recipe)?;
        let search = plain::Search { runs: None, deadline: Some(deadline(time)), plan: Some(plan) };
        search.run(self.test.name, &|| self.test.run(), self.builder.seed, supervisor)
    }

    fn with_program<R>(&self, act: impl FnOnce(&mut ModelProgram<'_>) -> R) -> R {
        act(&mut ModelProgram::new(self.test.name, &|| self.test.run(), self.builder.rules()))
    }
}

fn conclude(found: Found) -> Outcome {
    Outcome::from(&Report::new(found, None, Duration::ZERO))
}

impl From<&Report> for Outcome {
    fn from(report: &Report) -> Self {
        let is_clean = report.verdict() == Verdict::Clean;
        Self {
            verdict: report.verdict(),
            runs: report.runs(),
            starts_threads: report.found.usage.has_choices,
            is_complete: is_clean && report.found.is_complete,
            complete_within: report.complete_within().filter(|_| is_clean).map(str::to_owned),
            notes: report.notes().to_vec(),
            failure: report.failure().cloned(),
            saved: None,
        }
    }
}
