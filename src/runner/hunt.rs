//! Hunts: search one subject on one engine, then shrink what turns up.

pub use crate::explore::replay::{Evidence, Replay, Replayed};
pub use crate::explore::{Report, Verdict};

use crate::engine::hw;
use crate::engine::search::{Found, Search, Source};
use crate::engine::sim::program;
use crate::explore::shrink::{self, hardware};
use crate::explore::{Driver, Plan, Strategy, deadline, search_here};
use crate::failure::Failure;
use crate::process::{Supervisor, Tally};
use crate::scenario::{Engine, MAX_THREADS, Scenario};
use crate::subject::Subject;
use crate::subject::generate::Shape;
use crate::util::{Error, Result, within};
use std::time::{Duration, Instant};

/// How long a hunt lasts if it is given neither a time nor a number of runs.
const DEFAULT_TIME: Duration = Duration::from_secs(10);
const MAX_OPERATIONS: usize = 10_000_000;

/// A search of one subject on one engine, which stops at its first failure and shrinks it.
///
/// The subject runs in a forked process, so its crashes and hangs are failures like any other, and
/// what it does to global state is not seen by the caller.
///
/// ```
/// # use lurcher::{Engine, Hunt, Subject, Verdict, sync::Mutex};
/// let subject = Subject::model("lock", || *Mutex::new(0).lock().unwrap() += 1);
/// let report = Hunt::new(&subject).engine(Engine::Tso).seed(7).runs(100).run()?;
/// assert_eq!(report.verdict(), Verdict::Clean);
/// # Ok::<(), lurcher::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a hunt does nothing until it is run"]
pub struct Hunt {
    pub(crate) subject: Subject,
    pub(crate) engine: Engine,
    seed: u64,
    time: Option<Duration>,
    runs: Option<u64>,
    shape: Shape,
    scenarios: Vec<Scenario>,
    patience: Duration,
    shrink_time: Duration,
    delays: bool,
    checked: bool,
    isolated: bool,
    strategy: Strategy,
    samples: bool,
    covers: bool,
}

/// What a hunt is busy with.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) enum Stage {
    Searching(Tally),
    Shrinking,
}

impl Hunt {
    /// A hunt of `subject` on [`Engine::C11`], with seed 0, for ten seconds.
    pub fn new(subject: &Subject) -> Self {
        Self {
            subject: subject.clone(),
            engine: Engine::C11,
            seed: 0,
            time: None,
            runs: None,
            shape: Shape::default(),
            scenarios: Vec::new(),
            patience: Supervisor::DEFAULT.patience,
            shrink_time: shrink::DEFAULT_TIME,
            delays: true,
            checked: true,
            isolated: true,
            strategy: Strategy::default(),
            samples: false,
            covers: false,
        }
    }

    /// Chooses the engine.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Sets the seed from which all scenarios, schedules and delays follow.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Stops the search after `time`. Shrinking comes on top.
    pub fn time(self, time: Duration) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Stops the search after `runs` runs. Unless a time is set too, it takes as long as they need.
    pub fn runs(self, runs: u64) -> Self {
        Self { runs: Some(runs), ..self }
    }

    /// Runs `threads` threads at once, from 1 to 64, as far as the subject's roles allow. By default
    /// scenarios have from 2 to 4.
    pub fn threads(self, threads: usize) -> Self {
        Self { shape: Shape { threads: Some(threads), ..self.shape }, ..self }
    }

    /// Gives each scenario `operations` concurrent operations in all, up to ten million, on one
    /// structure. By default most scenarios have a handful.
    pub fn operations(self, operations: usize) -> Self {
        Self { shape: Shape { operations: Some(operations), ..self.shape }, ..self }
    }

    /// Adds a hand-written scenario. A hunt that has any runs only those.
    pub fn scenario(mut self, scenario: Scenario) -> Self {
        self.scenarios.push(scenario);
        self
    }

    /// Sets how long every thread may run or sleep with no operation finishing, before that counts as
    /// a hang. Time spent waiting for a core does not count. The default is five seconds.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Bounds the time spent on shrinking a failure. Zero leaves it as it was found. The default is
    /// eight seconds, of which most failures need a fraction.
    pub fn shrink_time(self, shrink_time: Duration) -> Self {
        Self { shrink_time, ..self }
    }

    /// Chooses how the simulator picks its runs. The default mixes the strategies.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// With `false`, the simulator searches on the calling thread, where a debugger or a profiler can
    /// follow it, and saves a fork's millisecond. A crash or a hang of the subject is then the
    /// caller's. Shrinking, `hw` and builds by `cargo lurcher` fork all the same.
    pub fn isolated(self, isolated: bool) -> Self {
        Self { isolated, ..self }
    }

    /// Only samples the runs of a model, as for a structure, so that each seed gives other runs and
    /// the hunt uses all that it is given.
    #[cfg(feature = "cli")]
    pub(crate) fn sampling(self) -> Self {
        Self { samples: true, ..self }
    }

    /// Has the simulator gather concurrency coverage.
    #[cfg(feature = "cli")]
    pub(crate) fn covering(self) -> Self {
        Self { covers: true, ..self }
    }

    /// Switches the hardware engine's delays on or off.
    pub fn delays(self, delays: bool) -> Self {
        Self { delays, ..self }
    }

    /// Switches off the hardware engine's recording and checking, to measure what they cost. Such a
    /// hunt is never clean.
    #[cfg(feature = "cli")]
    pub(crate) fn checked(self, checked: bool) -> Self {
        Self { checked, ..self }
    }

    /// The scenarios that the hunt goes through, in its order and without end.
    pub fn scenarios(&self) -> Result<impl Iterator<Item = Scenario>, Error> {
        self.validate()?;
        let search = self.search(None);
        Ok((0..).map(move |index| search.scenario(index)))
    }

    /// Runs the hunt.
    pub fn run(&self) -> Result<Report, Error> {
        self.run_with(&|_| {})
    }

    /// Runs the hunt, telling `progress` many times a second how far it is.
    pub(crate) fn run_with(&self, progress: &dyn Fn(Stage)) -> Result<Report> {
        self.validate()?;
        if !self.subject.runs_on(self.engine) {
            return Ok(Report::skipped(&self.subject, self.engine));
        }
        let start = Instant::now();
        let searching = &|tally| progress(Stage::Searching(tally));
        let supervisor =
            Supervisor { patience: self.patience, progress: searching, ..Supervisor::DEFAULT };
        let time = self.time.or(self.runs.is_none().then_some(DEFAULT_TIME));
        let search = self.search(time.map(deadline));
        let mut found = if self.engine == Engine::Hw {
            let plans = if self.delays { hw::Plans::Any } else { hw::Plans::None };
            hw::Job { search, plans, checked: self.checked }.run(supervisor)?
        } else {
            self.simulate(search, supervisor)?
        };
        let time = start.elapsed();
        let shrinking = &|_| progress(Stage::Shrinking);
        let exact = self.shrink(&mut found, Supervisor { progress: shrinking, ..supervisor })?;
        Ok(Report::new(found, exact, time))
    }

    /// Makes the simulated run of `witness` on this hunt's subject, whose tweaks may be others, and
    /// shrinks the failure if there is one.
    #[cfg(feature = "cli")]
    pub(crate) fn rerun(&self, witness: &Failure) -> Result<Option<Failure>> {
        let driver = Driver::new(Supervisor::DEFAULT)?;
        let program = &mut *program::of(&self.subject);
        let mut found = driver.replay(program, &witness.recipe)?;
        driver.shrink(program, &mut found, self.shrink_time);
        Ok(found.failure.map(|failure| Failure { seed: witness.seed, ..failure }))
    }

    /// Refuses what is wrong with the subject or the settings, before anything runs.
    pub(crate) fn validate(&self) -> Result<()> {
        self.subject.validate()?;
        within("the number of threads", self.shape.threads, MAX_THREADS)
            .and(within("the number of operations", self.shape.operations, MAX_OPERATIONS))
            .map_err(Error::Input)?;
        let zero = [
            ("the number of runs", self.runs == Some(0)),
            ("the time", self.time == Some(Duration::ZERO)),
            ("the patience", self.patience.is_zero()),
        ];
        match zero.iter().find(|(_, is_zero)| *is_zero) {
            Some((name, _)) => Err(Error::Input(format!("{name} must be more than 0"))),
            None => Ok(()),
        }
    }

    fn search(&self, deadline: Option<Instant>) -> Search<'_> {
        let source = match self.scenarios.is_empty() {
            true => Source::Generated(self.shape),
            false => Source::Given(&self.scenarios),
        };
        Search { subject: &self.subject, seed: self.seed, source, deadline, runs: self.runs }
    }

    fn simulate(&self, search: Search<'_>, supervisor: Supervisor<'_>) -> Result<Found> {
        let program = &mut *program::of(&self.subject);
        for scenario in &self.scenarios {
            program.load(scenario.clone())?;
        }
        // A model has the empty scenario, and no other.
        let implied = self.subject.as_model().is_some() && !self.samples;
        let plan = Plan {
            scenario: &|index| search.scenario(index),
            enumerated: self.scenarios.len().max(implied.into()) as u64,
            strategy: self.strategy,
            deadline: search.deadline,
            runs: self.runs,
            covers: self.covers,
            ..Plan::new(self.engine, self.seed)
        };
        if self.isolated || cfg!(lurcher_instrumented) {
            Driver::new(supervisor)?.search(program, &plan)
        } else {
            search_here(program, &plan)
        }
    }

    /// Shrinks the failure in `found`. For one from hardware, returns the simulator's exact version of it.
    pub(crate) fn shrink(
        &self,
        found: &mut Found,
        supervisor: Supervisor<'_>,
    ) -> Result<Option<Failure>> {
        let time = self.shrink_time;
        let Some(failure) = found.failure.as_mut().filter(|_| !time.is_zero()) else {
            return Ok(None);
        };
        if self.engine != Engine::Hw {
            Driver::new(supervisor)?.shrink(&mut *program::of(&self.subject), found, time);
            return Ok(None);
        }
        match hardware::shrink(&self.subject, failure.clone(), deadline(time), supervisor) {
            Ok(shrunk) => *failure = shrunk,
            // Trouble in shrinking must not lose the failure.
            Err(error) => found.notes.push(format!("the failure was not shrunk: {error}")),
        }
        Ok(hardware::simulate(&self.subject, failure, time / 4, supervisor))
    }
}
