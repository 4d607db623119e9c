//! The part of a search that tries every run of some scenarios, a few runs at a time.
//!
//! It takes each scenario in each mode within some bounds, and then all again within wider ones. Where
//! partial-order reduction applies, a reduced search with no bounds goes on beside that, and usually ends first.

use super::search::{Plan, Purpose, Search, Stop};
use super::strategy::{Bounds, Exhaustive, Reduced, Strategy};
use crate::scenario::engine::{Engine, Mode};
use crate::seam;
use crate::subject::fault::Judgement;
use std::cell::RefCell;
use std::ops::Range;

/// How many runs each of the two gets in a round.
const REDUCED_RUNS: u32 = 512;
const BOUNDED_RUNS: u32 = 128;
/// A program that has no more runs than these in all is searched at once, with no narrower bounds first.
const FEW_RUNS: u32 = 48;

#[derive(PartialEq, Eq)]
enum State {
    Active,
    /// It has stopped or was never wanted, and the sampling goes on without it.
    Idle,
    /// There is nothing more for the whole search to do.
    Over,
}

pub(super) struct Enumeration {
    state: State,
    scenarios: Range<u64>,
    /// Whether the reduced search is still worth going on with, and that search once it has begun.
    reduces: bool,
    reduced: Option<RefCell<Reduced>>,
    /// Each bound is the lesser of `width` and its limit.
    limits: Bounds,
    width: u32,
    /// The version of the search's loops that it goes by.
    loops: u32,
    /// The scenario whose `paths` are being tried, and the pass over it. There is one for each mode, and
    /// if some waiting loops have an end, another in which threads run them out.
    scenario: u64,
    pass: usize,
    paths: Exhaustive,
    was_bounded: bool,
    /// How many runs there have been within these bounds, and how many were within the last.
    runs: u64,
    narrower_runs: u64,
}

impl Enumeration {
    pub(super) fn new(plan: &Plan<'_>, scenarios: Range<u64>) -> Self {
        let (limits, widens) = match plan.strategy {
            Strategy::Exhaustive { preemptions, stale_reads } => {
                (Bounds { preemptions, deviations: stale_reads }, plan.widens)
            }
            _ => (Bounds::NONE, true),
        };
        let is_wanted = matches!(plan.strategy, Strategy::Mixed | Strategy::Exhaustive { .. });
        let width = if widens { 0 } else { u32::MAX };
        Self {
            state: if is_wanted && !scenarios.is_empty() { State::Active } else { State::Idle },
            // The reduction knows nothing of store buffers, nor of the steps that compiler hooks make.
            reduces: plan.strategy == Strategy::Mixed
                && plan.enumerated == 1
                && plan.engine != Engine::Tso
                && !seam::is_hooked(),
            reduced: None,
            limits,
            width,
            scenario: scenarios.start,
            scenarios,
            pass: 0,
            loops: 0,
            paths: Exhaustive::new(limits.at_most(width), plan.engine),
            was_bounded: false,
            runs: 0,
            narrower_runs: 0,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.state == State::Over
    }

    /// Starts again if more is known of the waiting loops, since runs may then have been left out.
    fn catch_up(&mut self, search: &Search<'_, '_>) {
        if self.loops != search.loops.version {
            *self = Self {
                loops: search.loops.version,
                ..Self::new(search.plan, self.scenarios.clone())
            };
        }
    }

    /// Gives the reduced search its runs.
    pub(super) fn reduce(&mut self, search: &mut Search<'_, '_>) -> Result<(), Stop> {
        for _ in 0..REDUCED_RUNS {
            self.catch_up(search);
            if !self.reduces || !search.outline.is_reducible {
                break;
            }
            let begin = || Reduced::new(search.runner.sees_heap, search.loops.clone()).into();
            let reduced = &*self.reduced.get_or_insert_with(begin);
            let outcome = search.attempt(
                search.case(Mode::Unfenced),
                &mut &*reduced,
                Purpose::Reduced(reduced),
            )?;
            let mut reduced = reduced.borrow_mut();
            let goes_on = reduced.advance();
            let is_exact = !(outcome.is_clipped || outcome.usage.steers || reduced.is_inexact);
            self.reduces = is_exact && goes_on;
            if is_exact && !goes_on && self.loops == search.loops.version {
                search.found.complete(reduced.bounds(), true);
                self.state = State::Over;
            }
        }
        Ok(())
    }

    /// Tries to make every run of a small program, and says whether that has completed the search.
    pub(super) fn try_at_once(search: &mut Search<'_, '_>) -> Result<bool, Stop> {
        let mut paths = Exhaustive::new(Bounds::NONE, search.plan.engine);
        for _ in 0..FEW_RUNS {
            let purpose = Purpose::Bounded { runs_out: false };
            let outcome = search.attempt(search.case(Mode::Unfenced), &mut paths, purpose)?;
            if outcome.is_clipped
                || outcome.judgement != Judgement::Passed
                || search.loops.version > 0
            {
                break;
            }
            if !paths.advance() {
                return Ok(!paths.diverged);
            }
        }
        Ok(false)
    }

    /// Gives the bounded search its runs.
    pub(super) fn advance(&mut self, search: &mut Search<'_, '_>) -> Result<(), Stop> {
        let mut loaded = None;
        self.catch_up(search);
        for _ in 0..BOUNDED_RUNS {
            if search.has_long_runs && search.plan.strategy == Strategy::Mixed {
                self.state = State::Idle;
            }
            if self.state != State::Active {
                break;
            }
            if loaded.replace(self.scenario) != Some(self.scenario) {
                search.load(self.scenario)?;
            }
            let modes = search.outline.modes();
            let case = search.case(modes[self.pass % modes.len()]);
            let runs_out = self.pass >= modes.len();
            let outcome = search.attempt(case, &mut self.paths, Purpose::Bounded { runs_out })?;
            self.paths.diverged |= outcome.is_clipped || outcome.judgement != Judgement::Passed;
            self.runs += 1;
            if self.loops != search.loops.version {
                self.catch_up(search);
            } else if !self.paths.advance() {
                self.turn_to_next(search);
            }
        }
        Ok(())
    }

    /// Makes all the runs at once. That completes these scenarios only, and not the search.
    pub(super) fn finish(mut self, search: &mut Search<'_, '_>) -> Result<(), Stop> {
        while self.state == State::Active {
            self.advance(search)?;
        }
        Ok(())
    }

    /// Moves on to the next mode, the next scenario or the next bounds.
    fn turn_to_next(&mut self, search: &mut Search<'_, '_>) {
        if self.paths.diverged {
            let note = "the exhaustive search may have missed runs: the program did not repeat itself, or a run reached one of the simulator's limits, such as max_branches";
            search.found.notes.retain(|known| known != note);
            search.found.notes.push(note.to_owned());
            let samples = search.plan.strategy == Strategy::Mixed;
            self.state = if samples { State::Idle } else { State::Over };
            return;
        }
        self.was_bounded |= self.paths.was_bounded;
        let passes = search.outline.modes().len() * if self.loops > 0 { 2 } else { 1 };
        self.pass = (self.pass + 1) % passes;
        self.scenario += u64::from(self.pass == 0);
        if self.scenario == self.scenarios.end {
            let bounds = self.limits.at_most(self.width);
            let is_last =
                !self.was_bounded || bounds == self.limits || self.runs == self.narrower_runs;
            if search.plan.enumerated > 0 {
                let within = self.was_bounded.then(|| describe(bounds, search.plan.engine));
                search.found.complete(within, is_last);
            }
            self.state = if is_last { State::Over } else { State::Active };
            self.scenario = self.scenarios.start;
            self.width = self.width.saturating_add(1);
            self.was_bounded = false;
            self.narrower_runs = std::mem::take(&mut self.runs);
        }
        self.paths = Exhaustive::new(self.limits.at_most(self.width), search.plan.engine);
    }
}

fn describe(Bounds { preemptions, deviations }: Bounds, engine: Engine) -> String {
    let counted =
        |count: u32, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let deviation = if engine == Engine::Sc { "spurious failure" } else { "stale read" };
    format!("{} and {}", counted(preemptions, "preemption"), counted(deviations, deviation))
}
