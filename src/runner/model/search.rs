//! Searches a closure's runs for a failure.
//!
//! Three searches take turns. The reduced one can try every run of a small model. For a larger one,
//! another tries every run within ever wider bounds, and a third takes random samples.

use super::reduce::{Cuts, Reduced};
use super::runner::Runner;
use crate::engine::search::Found;
use crate::engine::sim::decide::{Bounds, Exhaustive, Length, Sampler, Sampling, Source};
use crate::engine::sim::machine::Halt;
use crate::engine::sim::subject::describe;
use crate::scenario::engine::Engine;
use crate::seam;
use crate::subject::fault::{FailureKind, Judgement};
use crate::util::random::child;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Instant;

/// How many runs each search gets at a time. The samples are taken even if the reduced search is
/// complete, because it cannot see what threads share without Lurcher's types.
const REDUCED_RUNS: u32 = 512;
const BOUNDED_RUNS: u32 = 64;
const SAMPLED_RUNS: u32 = 64;
/// The least bound on stale reads, if only preemptions are given one.
const STALE_READS: usize = 2;

pub(super) const UNREPEATABLE: &str = "a run failed, but not when it was repeated by itself, so the closure depends on something \
    beyond the simulator, such as a static of std's, a value that it has captured, a hash seed or the clock";

/// When a search stops, unless it is complete before.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub runs: Option<u64>,
    pub deadline: Option<Instant>,
}

/// How a search ended.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Searched {
    pub found: Found,
    pub is_complete: bool,
    pub changes_statics: bool,
}

/// Searches until the first failure. The tally is kept in `runner`'s lane.
pub(super) fn search(runner: &mut Runner<'_>, budget: Budget) -> Searched {
    let settings = runner.case.settings;
    let limits = (settings.preemption_bound, settings.stale_read_bound);
    let is_bounded = limits != (None, None);
    let reduces = !is_bounded && settings.engine != Engine::Tso && !seam::is_hooked();
    let mut search = Search {
        reduced: reduces.then(|| RefCell::new(Reduced::new(runner.has_allocator))),
        bounded: Some(Widening::new(limits)),
        length: Length::guess(4),
        trials: Trials { runner, budget, runs: 0, searched: Searched::default() },
    };
    while search.round(is_bounded).is_continue() {}
    let Trials { runner, mut searched, .. } = search.trials;
    let (habits, found) = (&runner.habits, &mut searched.found);
    if found.failure.is_none() && !habits.is_visible.get() {
        found.unchecked.get_or_insert(
            "the simulator saw no access by the closure: use lurcher::sync and lurcher::thread, or run std's under cargo lurcher".to_owned(),
        );
    }
    if habits.steers.get() {
        found
            .notes
            .push("choices were tried only while the closure had exploring switched on".to_owned());
    }
    if found.failure.is_some() || found.unchecked.is_some() {
        (found.complete_within, searched.is_complete) = (None, false);
    }
    Searched { changes_statics: habits.changes_statics.get(), ..searched }
}

struct Search<'a, 'r> {
    trials: Trials<'a, 'r>,
    reduced: Option<RefCell<Reduced>>,
    bounded: Option<Widening>,
    /// The length of the last sample.
    length: Length,
}

impl Search<'_, '_> {
    fn round(&mut self, is_bounded: bool) -> ControlFlow<()> {
        self.reduce()?;
        if !self.trials.searched.is_complete {
            self.enumerate()?;
        }
        if is_bounded {
            return if self.bounded.is_some() { Continue(()) } else { Break(()) };
        }
        if !self.trials.runner.habits.has_choices.get() {
            return Break(());
        }
        for _ in 0..SAMPLED_RUNS {
            let seed = child(self.trials.runner.case.settings.seed, self.trials.runs);
            let mut sampler = Sampler::new(Sampling::Mixed, seed, self.length);
            self.trials.attempt(&mut sampler, None)?;
            self.length = sampler.length();
        }
        if self.trials.searched.is_complete { Break(()) } else { Continue(()) }
    }

    fn reduce(&mut self) -> ControlFlow<()> {
        for _ in 0..REDUCED_RUNS {
            let Some(reduced) = &self.reduced else { break };
            let is_whole = self.trials.attempt(&mut &*reduced, Some(reduced))?;
            let goes_on = reduced.borrow_mut().advance();
            let (is_exact, cuts) = (!reduced.borrow().is_inexact, reduced.borrow().cuts);
            if !is_whole || !is_exact || self.trials.runner.habits.steers.get() {
                self.reduced = None;
            } else if !goes_on {
                self.trials.complete_within(cuts.describe(), true);
                self.reduced = None;
            }
        }
        Continue(())
    }

    fn enumerate(&mut self) -> ControlFlow<()> {
        for _ in 0..BOUNDED_RUNS {
            let Some(bounded) = &mut self.bounded else { break };
            let is_whole = self.trials.attempt(&mut bounded.paths, None)?;
            bounded.paths.diverged |= !is_whole;
            bounded.runs += 1;
            if bounded.paths.advance() {
                continue;
            }
            let (reach, is_last) = bounded.reach();
            if bounded.paths.diverged {
                let note = "runs may have been missed: the closure did not repeat itself, or a run took more than max_branches steps";
                self.trials.searched.found.notes.push(note.to_owned());
                self.bounded = None;
            } else {
                let engine = self.trials.runner.case.settings.engine;
                self.trials.complete_within(describe(reach, engine), is_last);
                self.bounded = (!is_last).then(|| bounded.widened());
            }
        }
        Continue(())
    }
}

impl Cuts {
    fn describe(self) -> String {
        let cuts = [
            (self.idle_rounds, "3 idle rounds of each waiting loop"),
            (self.spurious_failures, "1 spurious failure or wake-up a thread"),
        ];
        let made: Vec<&str> = cuts.iter().filter(|cut| cut.0).map(|cut| cut.1).collect();
        if made.is_empty() { describe(None, Engine::C11) } else { made.join(" and ") }
    }
}

/// The search of every run within some bounds, each of which is `width` or its limit.
struct Widening {
    width: u32,
    limits: Bounds,
    paths: Exhaustive,
    /// How many runs there have been within these bounds, and how many were within the last.
    runs: u64,
    narrower_runs: u64,
}

impl Widening {
    fn new((preemptions, stale_reads): (Option<usize>, Option<usize>)) -> Self {
        let preemptions = preemptions.unwrap_or(usize::MAX);
        let [preemptions, deviations] =
            [preemptions, stale_reads.unwrap_or(preemptions.max(STALE_READS))]
                .map(|limit| u32::try_from(limit).unwrap_or(u32::MAX));
        Self::at(0, Bounds { preemptions, deviations }, 0)
    }

    fn at(width: u32, limits: Bounds, narrower_runs: u64) -> Self {
        Self {
            width,
            limits,
            paths: Exhaustive::new(narrowed(limits, width)),
            runs: 0,
            narrower_runs,
        }
    }

    fn widened(&self) -> Self {
        Self::at(self.width + 1, self.limits, self.runs)
    }

    /// The bounds that the finished search has kept to, if any, and whether wider ones would add nothing.
    fn reach(&self) -> (Option<Bounds>, bool) {
        let bounds = narrowed(self.limits, self.width);
        let is_last =
            !self.paths.was_bounded || bounds == self.limits || self.runs == self.narrower_runs;
        (self.paths.was_bounded.then_some(bounds), is_last)
    }
}

fn narrowed(limits: Bounds, width: u32) -> Bounds {
    Bounds { preemptions: limits.preemptions.min(width), deviations: limits.deviations.min(width) }
}

/// The runs of all the searches, and what they have found.
struct Trials<'a, 'r> {
    runner: &'a mut Runner<'r>,
    budget: Budget,
    runs: u64,
    searched: Searched,
}

impl Trials<'_, '_> {
    fn complete_within(&mut self, bounds: String, is_complete: bool) {
        (self.searched.found.complete_within, self.searched.is_complete) =
            (Some(bounds), is_complete);
    }

    /// Makes one run, unless the search is over. Says whether the source decided all of it.
    fn attempt(
        &mut self,
        source: &mut dyn Source,
        reduced: Option<&RefCell<Reduced>>,
    ) -> ControlFlow<(), bool> {
        let is_late = self.runs > 0
            && self.budget.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if is_late || self.budget.runs.is_some_and(|most| self.runs >= most) {
            return Break(());
        }
        let outcome = self.runner.run(source, reduced);
        let (found, is_whole) =
            (&mut self.searched.found, outcome.halt.is_none() && !outcome.is_clipped);
        match outcome.halt {
            None => {}
            Some(Halt::Unsupported(reason)) => found.unchecked = Some(reason),
            Some(Halt::Failed(fault, _)) => match self.runner.confirm() {
                Ok(Some(witness)) => found.failure = Some(witness.failure),
                // What races only while freed memory is reused unseen is an artefact.
                Ok(None) if fault.kind == FailureKind::DataRace && !self.runner.has_allocator => {}
                Ok(None) => found.unchecked = Some(format!("{UNREPEATABLE}: {}", fault.message)),
                Err(reason) => found.unchecked = Some(reason),
            },
        }
        let judgement = match &found.failure {
            Some(failure) => Judgement::Failed(failure.fault.clone()),
            None if found.unchecked.is_some() => Judgement::Undecided,
            None => Judgement::Passed,
        };
        self.runs += 1;
        self.runner.status.inspect(|status| status.count(outcome.accesses as usize, &judgement));
        if judgement == Judgement::Passed { Continue(is_whole) } else { Break(()) }
    }
}
