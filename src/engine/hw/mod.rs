//! The hardware engine: pinned threads and injected delays.

mod aborted;
mod barrier;
mod batch;
mod clock;
mod cores;
mod delays;
mod group;
mod operations;
#[cfg(lurcher_instrumented)]
pub(crate) mod plain;
mod planner;
mod processor;
mod resident;
#[cfg(feature = "cli")]
pub(crate) mod rounds;
mod stage;

pub(crate) use delays::Plan;
pub(crate) use resident::Resident;

use crate::engine::search::{Found, Search, Source};
use crate::failure::{Failure, Recipe};
use crate::process::{Ending, Supervisor, Tally, Worker};
use crate::scenario::Mode;
use crate::subject::{FailureKind, Fault, Subject};
use crate::util::{Result, panics};
use batch::Batch;
use group::Group;
use planner::Planner;
use std::sync::OnceLock;
use std::thread;
use std::time::Instant;

/// A subject's threads get as much stack as a main thread has.
const STACK_BYTES: usize = 8 << 20;

const ONE_CORE: &str =
    "only one core is available, so threads take turns and no reordering can show";
/// Why a replay that found nothing is undecided.
pub(crate) const NOT_REPEATED: &str =
    "it did not happen again, but hardware cannot repeat a run exactly";

/// A search on hardware.
pub(crate) struct Job<'a> {
    pub search: Search<'a>,
    pub plans: Plans,
    /// Whether runs are recorded and judged. Only a benchmark's baseline says no.
    pub checked: bool,
}

/// Which modes and delay plans a job uses.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Plans {
    Any,
    /// Both modes, and no delays.
    None,
    /// This mode and plans of this style half of the time, and any otherwise.
    Near(Mode, Plan),
    /// Just these. The job then goes on after a failure, to count how many there are.
    Only(Mode, Plan),
}

/// What a worker answers: a failure, and whether its run went uncounted because it never finished.
type Answer = Option<(Failure, bool)>;

impl<'a> Job<'a> {
    /// A search that favours the mode and the style of delays with which `recipe` failed.
    pub(crate) fn near(search: Search<'a>, recipe: &Recipe) -> Result<Self> {
        Ok(Self { search, plans: Plans::Near(recipe.mode, Plan::of(recipe)?), checked: true })
    }

    /// Searches in a supervised worker process, on every core that this thread may use.
    pub(crate) fn run(&self, supervisor: Supervisor<'_>) -> Result<Found> {
        let threads = self.search.most_threads()?;
        let cores = cores::allowed()?;
        let groups = cores::groups(&cores, threads);
        let (tally, ending) =
            supervisor.run(groups.len() * threads, &mut |worker| self.work(worker, &groups))?;
        let (failure, unfinished) = match ending {
            Ending::Finished(answer) => answer.unzip(),
            Ending::Aborted(abort) => (Some(aborted::failure(&self.search, abort)?), Some(true)),
        };
        let unfinished = u64::from(unfinished == Some(true));
        let tally = tally + Tally { runs: unfinished, failed: unfinished, ..Tally::default() };
        let mut found = Found { tally, failure, ..Found::default() };
        if cores.len() == 1 {
            found.notes.push(ONE_CORE.to_owned());
        }
        if !self.checked {
            found.unchecked = Some("recording and checking were off".to_owned());
        }
        Ok(found)
    }

    fn work(&self, worker: &Worker<'_>, cores: &[&[core_affinity::CoreId]]) -> Result<Answer> {
        let threads = worker.statuses.len() / cores.len();
        let planner = Planner::new(self);
        let groups: Vec<Group<'_>> = cores.iter().map(|cores| Group::new(cores, threads)).collect();
        let first_failure = OnceLock::new();
        let on_failure = |batch: &Batch<'_>, failure: &dyn Fn(u64) -> Failure| match batch.fixed {
            true => _ = first_failure.get_or_init(|| failure(self.search.seed)),
            false => worker.finish(Ok(Some((failure(self.search.seed), false)))),
        };
        thread::scope(|scope| {
            for (index, status) in worker.statuses.iter().enumerate() {
                let group = &groups[index / threads];
                let planner = &planner;
                let on_failure = &on_failure;
                let serve = move || {
                    status.claim((index / threads) as u32);
                    let serve = || group.serve(index % threads, status, planner, on_failure);
                    match panics::catch(serve) {
                        Ok(Ok(())) => {}
                        Ok(Err(error)) => worker.finish::<()>(Err(error)),
                        // The others may be waiting for this thread, so the worker ends here.
                        Err(panic) => {
                            let abort = worker.blame(status, Fault::new(FailureKind::Panic, panic));
                            let failure = abort.and_then(|it| aborted::failure(&self.search, it));
                            worker.finish(failure.map(|failure| Some((failure, true))))
                        }
                    }
                };
                let builder = thread::Builder::new().stack_size(STACK_BYTES);
                if let Err(error) = builder.spawn_scoped(scope, serve) {
                    worker.finish::<()>(Err(error.into()));
                }
            }
        });
        Ok(first_failure.into_inner().map(|failure| (failure, false)))
    }
}

/// Runs a recipe's scenario under its own plan `runs` times, or until `deadline`, counting failures.
pub(crate) fn reproduce(
    subject: &Subject,
    recipe: &Recipe,
    runs: u64,
    deadline: Instant,
    supervisor: Supervisor<'_>,
) -> Result<Found> {
    let mut total = Found::default();
    let source = Source::Given(std::slice::from_ref(&recipe.scenario));
    let plans = Plans::Only(recipe.mode, Plan::of(recipe)?);
    // A crash or a hang ends its worker, and another takes over.
    loop {
        let left = Some(runs - total.tally.runs);
        let search = Search { subject, seed: 0, source, deadline: Some(deadline), runs: left };
        let part = Job { search, plans, checked: true }.run(supervisor)?;
        let failure = total.failure.or(part.failure);
        total = Found { tally: total.tally + part.tally, failure, ..part };
        if total.tally.runs >= runs || search.out_of_time() {
            return Ok(total);
        }
    }
}
