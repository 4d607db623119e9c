//! Shrinks a hardware failure, and looks for the same in the simulator.
//!
//! No run on hardware repeats exactly, so a simpler scenario cannot be tested once and dismissed.
//! Instead each round hunts through all the simpler scenarios at once, and moves to the first that fails.

use crate::engine::hw::{Job, reproduce};
use crate::engine::search::{Search, Source};
use crate::engine::sim::program;
use crate::explore::{Driver, Plan, deadline};
use crate::failure::Failure;
use crate::process::Supervisor;
use crate::scenario::{Engine, Scenario};
use crate::subject::{FailureKind, Subject};
use crate::util::{Result, random};
use std::time::{Duration, Instant};

/// The most calls, over all candidates, that one round holds in memory.
const ROUND_CALLS: usize = 1 << 21;
/// The least that a round gets. It gets more the longer the earlier ones took, and the more there is
/// to gain.
const ROUND_TIME: Duration = Duration::from_millis(15);
/// The patience while shrinking. A hang found with it is confirmed with the full patience.
const SHORT_PATIENCE: Duration = Duration::from_millis(100);
/// How many of a scenario's failing plans are compared, and over how many runs each.
const PLANS_COMPARED: u64 = 12;
const TRIAL_RUNS: u64 = 256;

fn is_hang(failure: &Failure) -> bool {
    matches!(failure.kind(), FailureKind::Deadlock | FailureKind::Livelock)
}

/// The simplest failure that can be reached from `original` by `deadline`, with a plan that shows it often.
pub(crate) fn shrink(
    subject: &Subject,
    original: Failure,
    deadline: Instant,
    supervisor: Supervisor<'_>,
) -> Result<Failure> {
    let seed = original.seed;
    let mut shrinker = Shrinker {
        subject,
        supervisor: Supervisor { patience: supervisor.patience.min(SHORT_PATIENCE), ..supervisor },
        seed: seed.unwrap_or(0),
        hunts: 0,
        deadline,
        slowest: Duration::ZERO,
    };
    let mut best = original.clone();
    while let Some(simpler) = shrinker.round(&best)? {
        best = simpler;
    }
    if !is_hang(&best) {
        best = shrinker.most_reproducible(best)?;
    } else if best != original {
        let time = shrinker.allowance(best.operations());
        shrinker.supervisor = supervisor;
        let confirmed = shrinker.hunt(&best, &[best.scenario().clone()], time)?;
        best = confirmed.unwrap_or(original);
    }
    Ok(Failure { seed, ..best })
}

struct Shrinker<'a> {
    subject: &'a Subject,
    supervisor: Supervisor<'a>,
    seed: u64,
    hunts: u64,
    deadline: Instant,
    /// The longest that a successful hunt has taken.
    slowest: Duration,
}

impl Shrinker<'_> {
    fn allowance(&self, operations: usize) -> Duration {
        (ROUND_TIME + self.slowest) * 2 * operations.clamp(4, 50) as u32
    }

    /// A failure of a simpler scenario, if one turns up in time.
    fn round(&mut self, failure: &Failure) -> Result<Option<Failure>> {
        let room = (ROUND_CALLS / failure.operations().max(1)).max(2);
        let candidates: Vec<Scenario> = failure.scenario().simpler().take(room).collect();
        let end = self.deadline.min(Instant::now() + self.allowance(failure.operations()));
        while let Some(left) =
            end.checked_duration_since(Instant::now()).filter(|_| !candidates.is_empty())
        {
            match self.hunt(failure, &candidates, left)? {
                // With so little patience, a hang may be only a slow operation.
                Some(found) if is_hang(&found) && !is_hang(failure) => {}
                found => return Ok(found),
            }
        }
        Ok(None)
    }

    fn hunt(
        &mut self,
        like: &Failure,
        among: &[Scenario],
        time: Duration,
    ) -> Result<Option<Failure>> {
        self.hunts += 1;
        let start = Instant::now();
        let seed = random::child(self.seed, self.hunts);
        let source = Source::Given(among);
        let deadline = Some(start + time);
        let search = Search { subject: self.subject, seed, source, deadline, runs: None };
        let failure = Job::near(search, &like.recipe)?.run(self.supervisor)?.failure;
        if failure.as_ref().is_some_and(|failure| !is_hang(failure)) {
            self.slowest = self.slowest.max(start.elapsed());
        }
        Ok(failure)
    }

    /// Of several plans under which the same scenario fails, the one that fails most often.
    fn most_reproducible(&mut self, mut best: Failure) -> Result<Failure> {
        let end = self.deadline.min(Instant::now() + self.allowance(0));
        let mut rival = Some(best.clone());
        let mut best_rate = -1.0;
        for _ in 0..PLANS_COMPARED {
            let Some(failure) = rival.filter(|failure| failure.kind() == best.kind()) else {
                break;
            };
            let trial =
                reproduce(self.subject, &failure.recipe, TRIAL_RUNS, end, self.supervisor)?.tally;
            let rate = trial.failed as f64 / trial.runs.max(1) as f64;
            if rate > best_rate {
                best = failure;
                best_rate = rate;
            }
            let Some(left) = end.checked_duration_since(Instant::now()).filter(|_| best_rate < 0.5)
            else {
                break;
            };
            rival = self.hunt(&best, std::slice::from_ref(best.scenario()), left)?;
        }
        Ok(best)
    }
}

/// A shrunk simulator failure of the scenario that failed on hardware, if one is found within `time`.
/// The strongest model that shows it is used, because its interleaving is the easiest to follow.
pub(crate) fn simulate(
    subject: &Subject,
    failure: &Failure,
    time: Duration,
    supervisor: Supervisor<'_>,
) -> Option<Failure> {
    let driver = Driver::new(supervisor).ok()?;
    let program = &mut *program::of(subject);
    let scenario = &|_| failure.scenario().clone();
    let end = deadline(time);
    for runs in [Some(2_000), Some(60_000)] {
        for engine in [Engine::Sc, Engine::Tso, Engine::C11] {
            let left = end.checked_duration_since(Instant::now())?;
            if subject.runs_on(engine) {
                let usual = Plan::new(engine, failure.seed().unwrap_or(0));
                let plan = Plan { scenario, deadline: Some(end), runs, ..usual };
                let mut found = driver.search(program, &plan).ok()?;
                driver.shrink(program, &mut found, left);
                if found.failure.is_some() {
                    return found.failure;
                }
            }
        }
    }
    None
}
