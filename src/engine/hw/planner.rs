//! Decides what each group runs next: which script, mode and plan, and how often.

use super::barrier::EventCount;
use super::batch::Batch;
use super::delays::Plan;
use super::{Job, Plans};
use crate::engine::search::Source;
use crate::scenario::Mode;
use crate::subject::script::Script;
use crate::util::{Result, random};
use rand::Rng;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The most runs in a batch, and about the most operations.
pub(super) const BATCH_RUNS: usize = 64;
const BATCH_OPERATIONS: usize = 1024;
/// The most runs of the first generated script, and how many scripts pass before one more is allowed.
/// An easy fault shows sooner in a new scenario than in more runs of an old one.
const FIRST_RUNS: usize = 16;
const SCRIPTS_PER_EXTRA_RUN: usize = 16;
/// The [`Overrun`] with which a search of generated scripts begins, so that cheap batches go first.
const FIRST_OVERRUN: Duration = Duration::from_millis(4);
/// How long a batch may race before it leaves its other runs undone.
const BATCH_TIME: Duration = Duration::from_millis(2);
/// How many costly batches in a row may be passed over, in case there are no others.
const MOST_SKIPS: u32 = 12;
/// Scenarios with more calls than this run only fenced: with no real time to go by, the oracle would
/// have to try too many orders.
const LONGEST_UNFENCED: usize = 1024;

/// The most combinations of the threads' progress that the oracle faces with no hint from a clock.
/// Reading a clock is no barrier, but takes stores, and so narrows the windows for reordering.
const MOST_UNHINTED: usize = 100;

/// Makes the batches of all groups.
pub(super) struct Planner<'a> {
    job: &'a Job<'a>,
    next_script: AtomicU64,
    runs_left: AtomicU64,
}

/// The seconds that one group has spent on costly batches beyond their share of the time.
pub(super) struct Overrun(f64);

impl Overrun {
    pub(super) fn add(&mut self, batch: &Batch<'_>, time: Duration) {
        self.0 += time.as_secs_f64() * if is_costly(batch) { 1.0 } else { -0.5 };
    }
}

/// Whether the batch depends on the kernel's scheduler. Such batches get a third of the time: on a
/// busy machine they would otherwise take nearly all of it.
fn is_costly(batch: &Batch<'_>) -> bool {
    batch.crowded || batch.style.is_costly()
}

impl<'a> Planner<'a> {
    pub(super) fn new(job: &'a Job<'a>) -> Self {
        let runs_left = AtomicU64::new(job.search.runs.unwrap_or(u64::MAX));
        Self { job, next_script: AtomicU64::new(0), runs_left }
    }

    /// The overrun that a group starts with. A search with a limit of runs has none: it could end
    /// before costly batches get a turn, with no run of more threads than cores.
    pub(super) fn first_overrun(&self) -> Overrun {
        let search = &self.job.search;
        let defers = matches!(search.source, Source::Generated(_)) && search.runs.is_none();
        Overrun(if defers { FIRST_OVERRUN.as_secs_f64() } else { 0.0 })
    }

    /// The next batch for a group of `cores` cores, or `None` when the search is over.
    pub(super) fn next(&self, cores: usize, overrun: &Overrun) -> Result<Option<Batch<'a>>> {
        let search = &self.job.search;
        let is_long =
            matches!(search.source, Source::Generated(shape) if shape.operations.is_some());
        for skips in 0.. {
            let index = self.next_script.fetch_add(1, Relaxed);
            if index > 0 && search.out_of_time() {
                break;
            }
            let mut batch = self.batch(index, search.script(index)?, cores);
            if is_costly(&batch) && overrun.0 > 0.0 && skips < MOST_SKIPS && !is_long {
                continue;
            }
            let wanted = *batch.runs.get_mut() as u64;
            let take = |left: u64| (left > 0).then(|| left.saturating_sub(wanted));
            let Ok(left) = self.runs_left.fetch_update(Relaxed, Relaxed, take) else { break };
            *batch.runs.get_mut() = wanted.min(left) as usize;
            return Ok(Some(batch));
        }
        Ok(None)
    }

    /// Takes back runs that a batch left undone.
    pub(super) fn give_back(&self, runs: usize) {
        self.runs_left.fetch_add(runs as u64, Relaxed);
    }

    fn batch(&self, index: u64, script: Script<'a>, cores: usize) -> Batch<'a> {
        // The scenario has used the stream of `index` itself.
        let mut random = random::stream(!self.job.search.seed, index);
        let calls = script.scenario.call_count();
        let mode =
            if calls > LONGEST_UNFENCED || random.random() { Mode::Fenced } else { Mode::Unfenced };
        let (mode, plan) = match self.job.plans {
            Plans::None => (mode, Plan::NONE),
            Plans::Only(mode, plan) => (mode, plan),
            Plans::Near(mode, plan) if random.random() => (mode, plan.sibling(random.random())),
            Plans::Any | Plans::Near(..) => (mode, Plan(random.random::<u64>() | 1 << 63)),
        };
        let style = plan.style();
        let length = |thread: usize| script.threads[thread].len();
        let mut threads: Vec<usize> =
            (0..script.threads.len()).filter(|&at| length(at) > 0).collect();
        if threads.is_empty() {
            threads.push(0);
        }
        let states =
            threads.iter().map(|&thread| length(thread) + 1).fold(1, usize::saturating_mul);
        let turn = style.rotation % threads.len();
        threads.rotate_left(turn);
        let most_runs = match self.job.search.source {
            Source::Generated(_) => {
                BATCH_RUNS.min(FIRST_RUNS + index as usize / SCRIPTS_PER_EXTRA_RUN)
            }
            _ => BATCH_RUNS,
        };
        Batch {
            script,
            index,
            mode,
            plan,
            fixed: matches!(self.job.plans, Plans::Only(..)),
            style,
            crowded: threads.len() > cores,
            threads,
            checked: self.job.checked,
            hinted: states > MOST_UNHINTED,
            deadline: Instant::now() + BATCH_TIME,
            runs: AtomicUsize::new((BATCH_OPERATIONS / calls.max(1)).clamp(1, most_runs)),
            arrivals: EventCount::default(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::search::Search;
    use crate::oracle::spec::Sequential;
    use crate::subject::Subject;
    use crate::subject::generate::Shape;

    /// The runs of a search's first batches on two cores, and whether each is costly. None takes time.
    fn first_batches(runs: Option<u64>, count: usize) -> Vec<(usize, bool)> {
        let spec = Sequential::new((), |(): &mut (), (): &()| 0_u64);
        let subject = Subject::builder("idle", spec, |_| ())
            .anyone()
            .op("nothing", (), |_: &mut std::sync::Arc<()>| 0_u64)
            .build();
        let source = Source::Generated(Shape::default());
        let search = Search { subject: &subject, seed: 1, source, deadline: None, runs };
        let job = Job { search, plans: Plans::Any, checked: true };
        let planner = Planner::new(&job);
        let overrun = planner.first_overrun();
        let next = |_| {
            let batch = planner.next(2, &overrun).unwrap().unwrap();
            (batch.runs.load(Relaxed), is_costly(&batch))
        };
        (0..count).map(next).collect()
    }

    #[test]
    fn batches_start_short_and_grow() {
        let batches = first_batches(Some(1_000_000), 1000);
        let most = |batches: &[(usize, bool)]| batches.iter().map(|batch| batch.0).max();
        assert_eq!((most(&batches[..16]), most(&batches)), (Some(16), Some(64)));
    }

    #[test]
    fn costly_batches_wait_unless_the_runs_are_limited() {
        let costly = |runs| first_batches(runs, 40).iter().filter(|batch| batch.1).count();
        assert!(costly(None) <= 1);
        assert!(costly(Some(1_000_000)) >= 10);
    }
}
