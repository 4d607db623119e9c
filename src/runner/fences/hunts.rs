//! Many hunts at once, split into short ones, called slices, so that all cores have work.
//!
//! The slices and their seeds do not depend on the number of cores, and the earliest slice that fails
//! counts. So unless time runs out, here or in a shrink, a seed gives the same results anywhere.

use super::Settings;
use crate::failure::Failure;
use crate::runner::hunt::{Hunt, Verdict};
use crate::scenario::Engine;
use crate::seam::census::{self, SiteUse};
use crate::subject::Subject;
use crate::util::random::child;
use crate::util::{Result, locked};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The fewest and the most runs of one slice.
const SLICE_RUNS: (u64, u64) = (500, 8_000);
/// The shares of the time by which searching ends, and the shrinking of the last failures.
const SEARCHING: f64 = 0.88;
const SHRINKING: f64 = 0.96;
const LONGEST_SHRINK: Duration = Duration::from_secs(8);
/// A time that is as good as none, and that an `Instant` can hold.
const LONGEST_TIME: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// What came of one hunt.
#[derive(Debug, Default)]
pub(super) struct Searched {
    /// The runs that were decided.
    pub runs: u64,
    pub operations: u64,
    /// The failure, not yet shrunk.
    pub failure: Option<Failure>,
    pub uses: Vec<SiteUse>,
    /// The slice after which the hunt has nothing to add.
    last_slice: Option<u64>,
}

/// Runs hunts within the time that there is, each with seeds that no other has had.
pub(super) struct Hunts<'a> {
    settings: &'a Settings<'a>,
    start: Instant,
    begun: AtomicU64,
    runs: AtomicU64,
    undecided: Mutex<BTreeSet<String>>,
}

impl<'a> Hunts<'a> {
    pub(super) fn new(settings: &'a Settings<'a>) -> Self {
        let undecided = Mutex::default();
        Self { settings, start: Instant::now(), begun: 0.into(), runs: 0.into(), undecided }
    }

    /// What is left of this `share` of the time.
    fn left(&self, share: f64) -> Duration {
        let time = self.settings.time.map_or(LONGEST_TIME, |time| time.min(LONGEST_TIME));
        time.mul_f64(share).saturating_sub(self.start.elapsed())
    }

    pub(super) fn is_out_of_time(&self) -> bool {
        self.left(SEARCHING).is_zero()
    }

    /// The runs of all hunts so far.
    pub(super) fn runs(&self) -> u64 {
        self.runs.load(Relaxed)
    }

    /// Why some of those runs could not be decided.
    pub(super) fn undecided(&self) -> Vec<String> {
        locked(&self.undecided).iter().cloned().collect()
    }

    /// A hunt of `subject`, as the user has asked for them.
    pub(super) fn of(&self, subject: &Subject, engine: Engine) -> Hunt {
        let hunt = Hunt::new(subject).engine(engine).shrink_time(Duration::ZERO).sampling();
        self.settings.threads.into_iter().fold(hunt, Hunt::threads)
    }

    /// The shrunk failure of `witness`'s run on `subject`, if it has one there.
    pub(super) fn rerun(&self, subject: &Subject, witness: &Failure) -> Result<Option<Failure>> {
        let time = (self.left(SHRINKING) / 2).min(LONGEST_SHRINK);
        self.of(subject, witness.engine()).shrink_time(time).rerun(witness)
    }

    pub(super) fn run(&self, hunt: Hunt, runs: u64) -> Result<Searched> {
        Ok(self.run_all(&[(hunt, runs)], false)?.remove(0))
    }

    /// As [`run`](Self::run), and lists the sites that the runs reach. What a hunt that fails has
    /// reached depends on how far its other slices got, so that is listed from the failure's slice alone.
    pub(super) fn survey(&self, hunt: Hunt, runs: u64) -> Result<Searched> {
        let mut searched = self.run_all(&[(hunt.clone(), runs)], true)?.remove(0);
        if let Some(seed) = searched.failure.as_ref().and_then(Failure::seed) {
            let Searched { operations, uses, .. } =
                self.run_slice(hunt.seed(seed).runs(runs), 0, true)?;
            searched = Searched { operations, uses, ..searched };
        }
        Ok(searched)
    }

    /// Gives each hunt its number of runs. They take turns, so that all lose alike if time runs out.
    pub(super) fn run_all(&self, hunts: &[(Hunt, u64)], surveys: bool) -> Result<Vec<Searched>> {
        let count = hunts.len() as u64;
        let first = self.begun.fetch_add(count, Relaxed);
        let results = Mutex::new(hunts.iter().map(|_| Searched::default()).collect::<Vec<_>>());
        let size = |index: usize| (hunts[index].1 / 4).clamp(SLICE_RUNS.0, SLICE_RUNS.1);
        let is_due = |results: &[Searched], index: usize, slice: u64| {
            slice < hunts[index].1.div_ceil(size(index))
                && results[index].last_slice.is_none_or(|last| slice < last)
        };
        let next = AtomicU64::new(0);
        let work = || -> Result<()> {
            while count > 0 && !self.is_out_of_time() {
                let turn = next.fetch_add(1, Relaxed);
                let index = (turn % count) as usize;
                let slice = turn / count;
                if !(0..hunts.len()).any(|index| is_due(&locked(&results), index, slice)) {
                    break;
                }
                if !is_due(&locked(&results), index, slice) {
                    continue;
                }
                // The seed is kept short enough for any reader of JSON.
                let seed = child(child(self.settings.seed, first + index as u64), slice) >> 16;
                let runs = size(index).min(hunts[index].1 - slice * size(index));
                let searched =
                    self.run_slice(hunts[index].0.clone().seed(seed).runs(runs), slice, surveys);
                let result = &mut locked(&results)[index];
                let searched = searched.inspect_err(|_| result.last_slice = Some(0))?;
                result.add(searched);
            }
            Ok(())
        };
        std::thread::scope(|scope| {
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work);
            let others: Vec<_> = (1..self.settings.jobs).map_while(|job| spawn(job).ok()).collect();
            others.into_iter().fold(work(), |result, other| {
                result.and(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            })
        })?;
        Ok(results.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn run_slice(&self, hunt: Hunt, number: u64, surveys: bool) -> Result<Searched> {
        let hunt = hunt.time(self.left(SEARCHING).max(Duration::from_nanos(1)));
        let (report, uses) =
            if surveys { census::take(|| hunt.run())? } else { (hunt.run(), Vec::new()) };
        let report = report?;
        let tally = report.found.tally;
        (self.settings.progress)(self.runs.fetch_add(tally.runs, Relaxed) + tally.runs);
        let is_undecided = report.verdict() == Verdict::Undecided;
        if is_undecided && !(tally.runs == 0 && self.is_out_of_time()) {
            // Each slice has its own counts, so those are left out.
            let reason = match report.notes().last() {
                Some(note) if !note.starts_with(|first: char| first.is_ascii_digit()) => note,
                _ => "some runs were too large to be decided within the budget",
            };
            locked(&self.undecided).insert(reason.to_owned());
        }
        // The simulator gives up at once on what it cannot run.
        let has_given_up = is_undecided && tally.runs < SLICE_RUNS.0;
        let failure = report.found.failure;
        let last_slice = (failure.is_some() || has_given_up).then_some(number);
        let runs = tally.runs - tally.undecided;
        Ok(Searched { runs, operations: tally.operations, failure, uses, last_slice })
    }
}

impl Searched {
    fn add(&mut self, slice: Self) {
        self.runs += slice.runs;
        self.operations += slice.operations;
        self.uses.extend(slice.uses);
        let is_earlier =
            slice.last_slice.is_some_and(|new| self.last_slice.is_none_or(|old| new < old));
        if is_earlier {
            self.last_slice = slice.last_slice;
        }
        if slice.failure.is_some() && (is_earlier || self.failure.is_none()) {
            self.failure = slice.failure;
        }
    }
}
