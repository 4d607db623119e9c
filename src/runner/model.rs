//! Checks any closure in the simulator; see [`model`].

pub use crate::shim::{alloc, future};

use super::testing::{self, Occasion, Test};
use crate::engine::search::Found;
use crate::engine::sim::program::ModelProgram;
use crate::explore::replay::Replay;
use crate::explore::{Driver, Plan, Strategy, Verdict, deadline, search_here, shrink, unrepeated};
use crate::failure::Recipe;
use crate::process::Supervisor;
use crate::runner::hunt;
use crate::scenario::Engine;
use crate::seam::{self, Exploring};
use crate::subject::{ModelRules, Subject, TestRules};
use crate::util::{Error, Result};
use std::fmt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// The most threads that one run of a model can have, counting the first and those that have ended.
pub const MAX_THREADS: usize = crate::scenario::MAX_THREADS;

/// A search that is given neither a time nor a number of runs stops at the first of these.
const DEFAULT_RUNS: u64 = 200_000;
const DEFAULT_TIME: Duration = Duration::from_secs(3);
/// How much longer than that an ordinary test's first run may take.
const FIRST_RUN_GRACE: Duration = Duration::from_secs(27);
/// The least bound on stale reads, if only preemptions are given one.
const STALE_READS: usize = 2;

/// Runs `body` under every schedule and every stale read of [`Engine::C11`] or, if there are too many,
/// under a mixed choice of them. That engine is Rust's memory model without load buffering, which
/// [`Engine::Weak`] adds.
///
/// The closure makes its threads with [`thread`](crate::thread), and shares data through
/// [`sync`](crate::sync) and [`cell`](crate::cell). [`Builder`] has the settings.
///
/// ```
/// use lurcher::sync::atomic::{AtomicUsize, Ordering::Relaxed};
///
/// lurcher::model(|| {
///     let count = AtomicUsize::new(0);
///     lurcher::thread::scope(|scope| {
///         scope.spawn(|| count.fetch_add(1, Relaxed));
///         count.fetch_add(1, Relaxed);
///     });
///     assert_eq!(count.load(Relaxed), 2);
/// });
/// ```
///
/// # Panics
///
/// With the shrunk interleaving, if a run fails; and if the closure could not be checked.
#[track_caller]
pub fn model<F: Fn()>(body: F) {
    Builder::new().check(body);
}

/// The settings of a [`model`]. Set its fields, and then call [`check`](Self::check).
///
/// ```
/// use lurcher::sync::atomic::{AtomicBool, Ordering::Relaxed};
///
/// let mut builder = lurcher::model::Builder::new();
/// builder.preemption_bound = Some(2);
/// let report = builder.run(|| {
///     let flag = AtomicBool::new(false);
///     lurcher::thread::scope(|scope| {
///         scope.spawn(|| flag.store(true, Relaxed));
///         assert!(!flag.load(Relaxed));
///     });
/// })?;
/// assert_eq!(report.verdict(), lurcher::Verdict::Bug);
/// # Ok::<(), lurcher::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Builder {
    /// The memory model: `Weak`, `C11`, `Tso` or `Sc`. The default is `C11`.
    pub engine: Engine,
    /// The most switches away from a thread that could go on. With a bound, the search tries every run
    /// within it and no other.
    pub preemption_bound: Option<usize>,
    /// The most stale reads, stores that take effect out of order, and spurious failures in a run. If
    /// only preemptions have a bound, this is the same, and at least 2.
    pub stale_read_bound: Option<usize>,
    /// The most runs. With neither this nor a time, a search stops after 200,000 runs, or after 3 seconds
    /// of processor time.
    pub max_permutations: Option<usize>,
    /// The most time for the search.
    pub max_duration: Option<Duration>,
    /// Makes a search that is not complete undecided, and lifts the default limits on its length.
    pub require_complete: bool,
    /// For how many steps of a run the search makes the choices. A fair schedule finishes a longer
    /// run, and gives up after a hundred times as many. The default is 4,000.
    pub max_branches: usize,
    /// The most threads in a run. The default is [`MAX_THREADS`].
    pub max_threads: usize,
    /// The seed of the random samples. The default is 0.
    pub seed: u64,
    /// Whether an [`Arc`](crate::sync::Arc) or a [tracked](alloc) value that outlives the run is a
    /// failure. The default is yes.
    pub check_leaks: bool,
    /// Whether a wait may end, and a weak compare-exchange fail, for no reason. The default is yes.
    pub spurious: bool,
    /// Under `cargo lurcher`, whether a run goes on until every thread has ended, so that one left blocked
    /// is a deadlock. By default it ends with the closure, and a note names the threads left blocked.
    pub join_all_threads: bool,
    /// The search runs in a forked process. If it finds nothing and this is set, as it is by default,
    /// its runs are made again in this process, so that the caller sees what they recorded.
    pub repeat_in_process: bool,
    /// Whether each run makes no choices until it calls [`explore`].
    pub expect_explicit_explore: bool,
    /// Whether what the forked runs print goes to standard error.
    pub log: bool,
    /// Ignored, and kept for loom's tests: reports always have their sites.
    pub location: bool,
    /// Ignored, and kept for loom's tests: failures are always saved.
    pub checkpoint_file: Option<PathBuf>,
    /// Ignored, as `checkpoint_file` is.
    pub checkpoint_interval: usize,
    pub(super) test: Option<TestRules>,
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

impl Builder {
    /// The settings of [`model`].
    pub fn new() -> Self {
        Self {
            engine: Engine::C11,
            preemption_bound: None,
            stale_read_bound: None,
            max_permutations: None,
            max_duration: None,
            require_complete: false,
            max_branches: ModelRules::DEFAULT.max_branches,
            max_threads: MAX_THREADS,
            seed: 0,
            check_leaks: true,
            spurious: true,
            join_all_threads: false,
            repeat_in_process: true,
            expect_explicit_explore: false,
            log: false,
            location: false,
            checkpoint_file: None,
            checkpoint_interval: 0,
            test: None,
        }
    }

    /// Sets the field of the same name.
    pub fn checkpoint_file(&mut self, file: &str) -> &mut Self {
        self.checkpoint_file = Some(file.into());
        self
    }

    /// Checks `body` as a test: saved failures come first, and a new one is saved. A search that was
    /// not complete says so on standard error.
    ///
    /// # Panics
    ///
    /// As [`model`] does.
    #[track_caller]
    pub fn check<F: Fn()>(&self, body: F) {
        let test = Test::current();
        let settings = Self {
            seed: test.seed.unwrap_or(self.seed),
            max_duration: test.time.or(self.max_duration),
            ..self.clone()
        };
        settings.test(&test, &body, size_of::<F>() > 0);
    }

    /// Checks `body`, and returns the result. It saves nothing, and heeds no environment variable.
    pub fn run<F: Fn()>(&self, body: F) -> Result<Report, Error> {
        self.search("model", &body, size_of::<F>() > 0)
    }

    /// As [`Subject::model`], with this builder's `max_branches`, `max_threads`, `check_leaks`,
    /// `spurious`, `join_all_threads` and `expect_explicit_explore`. The engine and the search are for
    /// whoever uses the subject to choose.
    pub fn subject(&self, name: &str, body: impl Fn() + Send + Sync + 'static) -> Subject {
        Subject::model_with(name, Box::new(body), self.rules())
    }

    #[track_caller]
    fn test(&self, test: &Test, body: &dyn Fn(), has_captures: bool) {
        let replay = |replay: Replay, _: Occasion, _: &Recipe| {
            self.validate()?;
            let program = &mut ModelProgram::new(&test.name, body, self.rules());
            let (found, _) =
                replay.on_simulator(program, Supervisor { echo: true, ..Supervisor::DEFAULT })?;
            Ok(hunt::Report::new(found, None, Duration::ZERO))
        };
        test.check((&test.name, self.engine), &replay, &|| {
            let report = self.search(&test.name, body, has_captures)?;
            if report.verdict() == Verdict::Clean && !report.is_complete() {
                testing::say(format_args!("{}: {report}", test.name));
            }
            Ok(report.0)
        });
    }

    pub(super) fn rules(&self) -> ModelRules {
        ModelRules {
            max_branches: self.max_branches,
            max_threads: self.max_threads,
            checks_leaks: self.check_leaks,
            allows_spurious: self.spurious,
            joins_all: self.join_all_threads,
            starts_exploring: !self.expect_explicit_explore,
            test: self.test,
        }
    }

    /// The most runs and the most time of a search.
    pub(super) fn budget(&self) -> (Option<u64>, Option<Duration>) {
        match (self.max_permutations, self.max_duration) {
            (None, None) if !self.require_complete => (Some(DEFAULT_RUNS), Some(DEFAULT_TIME)),
            (runs, time) => (runs.map(|runs| runs as u64), time),
        }
    }

    fn plan(&self) -> Plan<'static> {
        let (runs, time) = self.budget();
        let deadline = time.map(deadline);
        let mut plan = Plan { runs, deadline, widens: true, ..Plan::new(self.engine, self.seed) };
        if self.max_duration.is_none() {
            plan.counts_processor_time = true;
            plan.grace = FIRST_RUN_GRACE;
        }
        if self.preemption_bound.or(self.stale_read_bound).is_some() {
            let preemptions = self.preemption_bound.unwrap_or(usize::MAX);
            let stale_reads = self.stale_read_bound.unwrap_or(preemptions.max(STALE_READS));
            let [preemptions, stale_reads] =
                [preemptions, stale_reads].map(|bound| u32::try_from(bound).unwrap_or(u32::MAX));
            plan.strategy = Strategy::Exhaustive { preemptions, stale_reads };
        }
        plan
    }

    pub(super) fn search(&self, name: &str, body: &dyn Fn(), has_captures: bool) -> Result<Report> {
        self.validate()?;
        let start = Instant::now();
        let program = &mut ModelProgram::new(name, body, self.rules());
        let driver = Driver::new(Supervisor { echo: self.log, ..Supervisor::DEFAULT })?;
        let plan = self.plan();
        let mut found = driver.search(program, &plan)?;
        let time = start.elapsed();
        driver.shrink(program, &mut found, shrink::DEFAULT_TIME);
        let runs = found.tally.runs;
        let is_clean = found.failure.is_none() && found.unchecked.is_none();
        if is_clean && self.require_complete && !found.is_complete {
            found.unchecked = Some(format!("the search was not complete after {runs} runs"));
        } else if is_clean && self.repeat_in_process {
            // Other tests may be using the statics, and compiler hooks act only in a worker.
            if !found.usage.changes_statics && !cfg!(lurcher_instrumented) {
                let Found { failure, unchecked, .. } =
                    search_here(program, &Plan { runs: Some(runs), deadline: None, ..plan })?;
                found.unchecked = failure.map(|it| unrepeated::explain(it.message())).or(unchecked);
            } else if has_captures {
                found.notes.push("the runs were made only in a forked process, so what they did to captured values is lost".to_owned());
            }
        }
        Ok(Report(hunt::Report::new(found, None, time)))
    }

    fn validate(&self) -> Result<()> {
        let on_hardware = "a model runs on sc, tso, c11 or weak; only a subject can run on hw";
        let problems = [
            (self.engine == Engine::Hw, on_hardware),
            (self.max_permutations == Some(0), "max_permutations must be more than 0"),
            (self.max_duration == Some(Duration::ZERO), "max_duration must be more than 0"),
            (seam::any_scheduler().is_some(), "a model cannot be checked inside a simulated run"),
        ];
        let problem = problems.iter().find(|problem| problem.0).map(|problem| problem.1.to_owned());
        problem.or(self.rules().defect()).map_or(Ok(()), |problem| Err(Error::Input(problem)))
    }
}

/// The result of [`Builder::run`]: a hunt's [`Report`](hunt::Report), and whether it left any run untried.
#[derive(Clone, Debug)]
#[must_use = "a report may hold a failure"]
pub struct Report(hunt::Report);

impl Report {
    /// Whether the search came to its end and found nothing. [`complete_within`](hunt::Report::complete_within)
    /// names what it left out: the builder's bounds, or further rounds of loops that only wait or retry.
    pub fn is_complete(&self) -> bool {
        self.found.is_complete && self.verdict() == Verdict::Clean
    }
}

impl std::ops::Deref for Report {
    type Target = hunt::Report;

    fn deref(&self) -> &hunt::Report {
        &self.0
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(failure) = self.failure() {
            return write!(
                f,
                "{failure}\nThe search came to this failure in its run {}.",
                self.runs()
            );
        }
        write!(f, "{} after {} runs", self.verdict(), self.runs())?;
        match (self.complete_within(), self.is_complete()) {
            _ if self.verdict() != Verdict::Clean => write!(f, ": {}", self.notes().join("; ")),
            (Some(bounds), true) => write!(f, "; complete within {bounds}"),
            (Some(bounds), false) => {
                write!(f, "; not complete, but every run within {bounds} was tried")
            }
            (None, _) => write!(f, "; not complete"),
        }
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/model.md")]
struct Manual;

/// Lets the search try other choices again, after [`stop_exploring`].
pub fn explore() {
    steer(Exploring::On);
}

/// Keeps the search from trying other schedules and stale reads, until [`explore`] is called.
pub fn stop_exploring() {
    steer(Exploring::Off);
}

/// Keeps the search from trying other choices for the rest of this run.
pub fn skip_branch() {
    steer(Exploring::Over);
}

fn steer(exploring: Exploring) {
    seam::any_scheduler().inspect(|scheduler| scheduler.explore(exploring));
}
