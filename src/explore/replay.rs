//! The one replay of a stored failure: it checks the evidence again, and runs the failure again.

use super::driver::{Driver, Fate};
use super::runner::Witness;
use super::shrink::{self, are_alike};
use super::{Plan, Report, deadline};
use crate::engine::hw;
use crate::engine::search::{Found, Search, Source as Scenarios};
use crate::engine::sim::decide::{Recording, Source};
use crate::engine::sim::program::{self, Case, Program};
use crate::failure::{Failure, Recipe, Schedule};
use crate::oracle::history::{Entry, History};
use crate::process::{Supervisor, Tally};
use crate::scenario::Engine;
use crate::seam::census;
use crate::subject::script::Script;
use crate::subject::{Judgement, Subject};
use crate::util::{Error, Result};
use serde::Serialize;
use std::time::{Duration, Instant};

/// How often a hardware failure is run under its own plan.
const HARDWARE_RUNS: u64 = 10_000;
const DEFAULT_TIME: Duration = Duration::from_secs(10);
/// How many searches for a failure of the stored kind may end in a failure of another.
const MOST_SEARCHES: u64 = 8;

/// A failure to be run again.
///
/// The simulator repeats the run exactly. Hardware cannot, so it runs the scenario under the stored delay
/// plan many times and counts the failures; if there are none, it tries other plans. A failure that
/// was stored by a release whose simulator took other steps is searched for in its scenario.
///
/// ```
/// # use lurcher::{Hunt, Subject, hunt::Replay};
/// let subject = Subject::model("broken", || panic!("oh no"));
/// let token = Hunt::new(&subject).run()?.failure().unwrap().token();
/// assert_eq!(Replay::from_token(&token)?.run(&subject)?.reproduced, 1);
/// # Ok::<(), lurcher::Error>(())
/// ```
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

/// What a replay found, and the tally of the runs that followed the stored schedule or plan.
type Runs = Result<(Found, Tally)>;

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

    /// Bounds the time of a replay that has to search. The default is ten seconds.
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

    pub(crate) fn run_with(&self, subject: &Subject, progress: &dyn Fn(Tally)) -> Result<Replayed> {
        let subject = subject.on_trial(self.recipe.tweaks.iter().cloned());
        let evidence = self.evidence(&subject)?;
        if !subject.runs_on(self.engine()) {
            let report = Report::skipped(&subject, self.engine());
            return Ok(Replayed { report, evidence, attempts: 0, reproduced: 0 });
        }
        let start = Instant::now();
        let supervisor = Supervisor { echo: true, progress, ..Supervisor::DEFAULT };
        let (mut found, stored_runs) = match self.engine() {
            Engine::Hw => self.on_hardware(&subject, supervisor)?,
            _ => self.on_tweaked(&subject, supervisor)?,
        };
        if let Some(failure) = &mut found.failure {
            failure.seed = self.stored.as_ref().and_then(|stored| stored.seed);
        }
        let report = Report::new(found, None, start.elapsed());
        let Tally { runs: attempts, failed: reproduced, .. } = stored_runs;
        Ok(Replayed { report, evidence, attempts, reproduced })
    }

    /// A run that passes says nothing if a tweak missed its site, as when the source has been edited.
    fn on_tweaked(&self, subject: &Subject, supervisor: Supervisor<'_>) -> Runs {
        let replay = || self.on_simulator(&mut *program::of(subject), supervisor);
        if subject.tweaks.is_empty() {
            return replay();
        }
        let (replayed, reached) = census::take(replay)?;
        let (mut found, stored_runs) = replayed?;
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
        Ok((found, stored_runs))
    }

    /// Makes the stored run. If its decisions have changed their meaning and no longer lead to the
    /// failure, searches the scenario for that.
    pub(crate) fn on_simulator(
        &self,
        program: &mut dyn Program,
        supervisor: Supervisor<'_>,
    ) -> Runs {
        let mut found = Driver::new(supervisor)?.replay(program, &self.recipe)?;
        let stored_runs = found.tally;
        let is_wanted = |failure: &Failure| {
            self.stored.as_ref().is_none_or(|stored| are_alike(stored.kind(), failure.kind()))
        };
        if load(program, &self.recipe)?.1.is_current()
            || found.failure.as_ref().is_some_and(is_wanted)
        {
            return Ok((found, stored_runs));
        }
        let driver = Driver::new(Supervisor { echo: false, ..supervisor })?;
        let scenario = &|_| self.recipe.scenario.clone();
        let deadline = Some(deadline(self.time));
        for seed in 0..MOST_SEARCHES {
            let plan = Plan { scenario, deadline, ..Plan::new(self.engine(), seed) };
            let mut again = driver.search(program, &plan)?;
            driver.shrink(program, &mut again, shrink::DEFAULT_TIME);
            let is_settled = again.failure.as_ref().is_none_or(is_wanted);
            let failure = again.failure.or(found.failure);
            found = Found { tally: found.tally + again.tally, failure, ..again };
            if is_settled {
                break;
            }
        }
        let note = "the failure was stored by a release whose simulator took other steps, so its scenario was searched again";
        found.notes.push(note.to_owned());
        Ok((found, stored_runs))
    }

    fn on_hardware(&self, subject: &Subject, supervisor: Supervisor<'_>) -> Runs {
        let end = deadline(self.time);
        let mut found =
            hw::reproduce(subject, &self.recipe, self.runs, deadline(self.time / 4), supervisor)?;
        let stored_runs = found.tally;
        if found.failure.is_none() {
            let source = Scenarios::Given(std::slice::from_ref(&self.recipe.scenario));
            let search = Search { subject, seed: 0, source, deadline: Some(end), runs: None };
            found = hw::Job::near(search, &self.recipe)?.run(supervisor)?;
            found.tally = found.tally + stored_runs;
            if found.failure.is_some() {
                found.notes.push("the scenario failed under another delay plan".to_owned());
            } else {
                found.unchecked = Some(hw::NOT_REPEATED.to_owned());
            }
        }
        Ok((found, stored_runs))
    }

    pub(crate) fn evidence(&self, subject: &Subject) -> Result<Evidence> {
        let Some(stored) = self.stored.as_ref().filter(|stored| stored.kind().is_wrong_reply())
        else {
            return Ok(Evidence::Absent);
        };
        let script = Script::new(subject, self.recipe.scenario.clone())?;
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

/// Loads the scenario of `recipe` into `program`, and reads the rest of it.
pub(crate) fn load(program: &mut dyn Program, recipe: &Recipe) -> Result<(Case, Recording)> {
    program.load(recipe.scenario.clone())?;
    let Recipe { engine, mode, schedule: Schedule::Decisions(ref bytes), .. } = *recipe else {
        let problem =
            format!("the failure names the engine {}, but holds no decisions", recipe.engine);
        return Err(Error::Stored(problem));
    };
    let recording = Recording::from_bytes(bytes).map_err(Error::Stored)?;
    if let Some(thread) = recording.victim.filter(|&thread| thread >= recipe.scenario.threads.len())
    {
        let problem = format!("the recorded decisions name thread {thread}, which does not exist");
        return Err(Error::Stored(problem));
    }
    Ok((Case { engine, mode, victim: recording.victim }, recording))
}

/// Makes the run of `recipe` in this process, where a debugger can follow it. The process is a worker from
/// then on, and a crash of the program is its own.
#[cfg(lurcher_instrumented)]
pub(crate) fn replay_here(program: &mut dyn Program, recipe: &Recipe) -> Result<Found> {
    let (case, recording) = load(program, recipe)?;
    crate::process::work_here()?;
    let status = crate::process::ThreadStatus::default();
    let (outcome, witness) = super::Runner::new(&status).replay(program, case, &recording);
    status.count(outcome.operations, &outcome.judgement);
    let failure = witness.map(|witness| witness.failure);
    Ok(Found { tally: status.tally(), failure, unchecked: outcome.unsupported, ..Found::default() })
}

/// The failure of a run if it has one, or why it could not be judged.
type Repeated = Result<Option<Witness>, String>;

impl Driver<'_> {
    /// Makes the one run that `recipe` describes.
    pub(crate) fn replay(&self, program: &mut dyn Program, recipe: &Recipe) -> Result<Found> {
        let (tally, repeated) = self.repeat(program, recipe)?;
        let mut found = match repeated {
            Ok(witness) => Found { failure: witness.map(|it| it.failure), ..Found::default() },
            Err(reason) => Found::unchecked(reason),
        };
        found.failure.iter_mut().for_each(|failure| self.describe_crash(program, failure));
        Ok(Found { tally, ..found })
    }

    pub(super) fn repeat(
        &self,
        program: &mut dyn Program,
        recipe: &Recipe,
    ) -> Result<(Tally, Repeated)> {
        let (case, recording) = load(program, recipe)?;
        let (tally, fate) = self.supervise(&mut |runner| {
            runner.announce(0, case);
            let (outcome, witness) = runner.replay(program, case, &recording);
            runner.status.count(outcome.operations, &outcome.judgement);
            Ok(outcome.unsupported.map_or(Ok(witness), Err))
        })?;
        let repeated = match fate {
            Fate::Finished(repeated) => repeated,
            Fate::Crashed(_, crash) => Ok(Some(self.witness(program, case.engine, crash))),
            Fate::Lost(_, reason) => Err(reason),
        };
        Ok((tally, repeated))
    }

    /// The schedule of the run that `source` decides, however that run ends.
    pub(crate) fn record(
        &self,
        program: &mut dyn Program,
        case: Case,
        source: &mut dyn Source,
    ) -> Result<Schedule> {
        self.supervise(&mut |runner| Ok(runner.run(program, case, source).accesses))?;
        Ok(Schedule::Decisions(Recording::new(&self.mirror.decisions(), case.victim).to_bytes()))
    }

    /// Does `work`, which may replay thousands of failures, in one worker. If a replay ends the worker,
    /// `work` starts again in another, where that replay is answered without being made. So `work` must
    /// ask the same each time.
    #[cfg(feature = "cli")]
    pub(crate) fn replay_many<T: Serialize + serde::de::DeserializeOwned>(
        &self,
        work: &dyn Fn(&mut Fails<'_>) -> T,
    ) -> Result<T> {
        // The replays that ended a worker, by number, and whether they count as failures.
        let mut fatal: Vec<(u64, bool)> = Vec::new();
        loop {
            let (_, fate) = self.supervise(&mut |runner| {
                runner.is_hasty = true;
                let mut number = 0;
                Ok(work(&mut |program, recipe| {
                    number += 1;
                    if let Some(&(_, has_crashed)) = fatal.iter().find(|known| known.0 == number) {
                        return has_crashed;
                    }
                    let Ok((case, recording)) = load(program, recipe) else { return false };
                    runner.announce(number, case);
                    let source = &mut super::strategy::Recorded(&recording.choices);
                    let outcome = runner.run(program, case, source);
                    runner.status.count(outcome.operations, &outcome.judgement);
                    matches!(outcome.judgement, Judgement::Failed(_))
                        && (runner.sees_heap || runner.confirm(program, case).is_some())
                }))
            })?;
            let ended = match fate {
                Fate::Finished(result) => return Ok(result),
                Fate::Crashed(number, _) => (number, true),
                Fate::Lost(number, _) => (number, false),
            };
            if fatal.iter().any(|known| known.0 == ended.0) {
                return Err(std::io::Error::other("a worker died between two replays").into());
            }
            fatal.push(ended);
        }
    }
}

/// Says whether a recipe's decisions lead to a failure of a program.
#[cfg(feature = "cli")]
pub(crate) type Fails<'a> = dyn FnMut(&mut dyn Program, &Recipe) -> bool + 'a;
