//! Decides what a shard does next.
//!
//! Known failures come first. After them the time is divided into cycles, each with one phase for the
//! simulator, which runs a hunt on every worker, and one for hardware, whose hunts run alone. Within a
//! phase, the cell that has had the least time goes next.

use super::job::Job;
use super::record::{Header, Outcome, Task};
use crate::runner::catalogue::Expectation;
use crate::runner::hunt::Verdict;
use crate::scenario::Engine;
use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

const LONGEST_CYCLE: Duration = Duration::from_secs(300);
/// A cell's time is divided into this many hunts, as far as the two bounds below allow.
const HUNTS_PER_CELL: f64 = 8.0;
const SHORTEST_HUNT: Duration = Duration::from_millis(20);
/// The longest hunt is also the most search that a worker loses to a kill.
const LONGEST_HUNT: Duration = Duration::from_secs(30);
const SHORTEST_SHRINK: Duration = Duration::from_secs(1);
const LONGEST_SHRINK: Duration = Duration::from_secs(8);
/// With counted runs the simulator's results must not depend on the clock, so this limit is ample.
const COUNTED_SHRINK: Duration = Duration::from_secs(120);
const LONGEST_REPLAY: Duration = Duration::from_secs(10);
/// How many times less time a cell gets if the catalogue accepts any verdict of it.
const EITHER_DIVISOR: f64 = 8.0;
/// After so many hunts that failed or ended early, a cell leaves its time to the others.
const MOST_CUT_SHORT: u32 = 20;

pub(super) struct Scheduler<'a> {
    header: &'a Header,
    workers: usize,
    /// The indices of the known failures still to replay.
    replays: VecDeque<usize>,
    /// One for each of the header's targets.
    states: Vec<CellState>,
}

/// What one cell has had so far.
#[derive(Default)]
struct CellState {
    /// The first of the shard's turns at this cell that has not been taken.
    turn: u64,
    /// The numbers of later hunts that an earlier run of the shard recorded.
    done: BTreeSet<u64>,
    seconds: f64,
    cut_short: u32,
    /// Whether it gets no more hunts.
    retired: bool,
}

impl<'a> Scheduler<'a> {
    /// The work that is left after `recorded`.
    pub(super) fn new(header: &'a Header, workers: usize, recorded: &[&Outcome]) -> Self {
        let mut replays: Vec<usize> = header.replays().collect();
        replays.sort_by_key(|&index| header.known[index].recipe.engine == Engine::Hw);
        let states = header.targets.iter().map(|_| CellState::default()).collect();
        let mut scheduler = Self { header, workers, replays: replays.into(), states };
        for &outcome in recorded {
            match (outcome.task, scheduler.index_of(outcome)) {
                (Task::Replay(done), _) => scheduler.replays.retain(|&index| index != done),
                (Task::Hunt(number), Some(index)) => {
                    scheduler.states[index].done.insert(number);
                    scheduler.states[index].seconds += outcome.allotted.unwrap_or(1.0);
                    scheduler.record(outcome);
                }
                (Task::Hunt(_), None) => {}
            }
        }
        (0..scheduler.states.len()).for_each(|index| scheduler.skip_done(index));
        scheduler
    }

    /// Takes account of a job that has ended.
    pub(super) fn record(&mut self, outcome: &Outcome) {
        // With counted runs nothing retires: what a shard does must not depend on what it found.
        let Task::Hunt(_) = outcome.task else { return };
        let Some(allotted) = outcome.allotted else { return };
        let Some(index) = self.index_of(outcome) else { return };
        let failed = outcome.verdict == Verdict::Bug;
        let state = &mut self.states[index];
        state.seconds += (outcome.spent - allotted).max(0.0);
        state.cut_short += u32::from(failed || outcome.seconds < allotted / 2.0);
        state.retired |= state.cut_short >= MOST_CUT_SHORT;
        if failed && self.header.targets[index].expected != Expectation::Clean {
            for (target, state) in self.header.targets.iter().zip(&mut self.states) {
                state.retired |= target.is_of(&outcome.cell.subject, outcome.cell.engine);
            }
        }
    }

    /// The job to start when `elapsed` of the shard's time has gone, and `running` are under way. If
    /// there is none and none is running, the shard is finished.
    pub(super) fn next(&mut self, elapsed: Duration, running: &[&Job]) -> Option<Job> {
        let has_room = |hardware: bool| match running.first() {
            None => true,
            Some(job) => !hardware && job.cell.engine != Engine::Hw && running.len() < self.workers,
        };
        if let Some(&index) = self.replays.front() {
            if !has_room(self.header.known[index].recipe.engine == Engine::Hw) {
                return None;
            }
            self.replays.pop_front();
            return Some(self.replay(index));
        }
        let left = self.header.plan.time.map(|time| time.saturating_sub(elapsed));
        if left.is_some_and(|left| left.is_zero()) {
            return None;
        }
        let (hardware, phase) = self.phase(elapsed);
        let choice = self.least_served(hardware).or_else(|| self.least_served(!hardware));
        let index = choice.filter(|&index| has_room(self.is_hardware(index)))?;
        Some(self.hunt(index, phase, left))
    }

    /// Whether it is hardware's phase, and how much of the phase is left.
    fn phase(&self, elapsed: Duration) -> (bool, Duration) {
        let Some(time) = self.header.plan.time else { return (false, Duration::MAX) };
        let cycle = time.div_f64(time.div_duration_f64(LONGEST_CYCLE).ceil());
        let gone = Duration::from_nanos((elapsed.as_nanos() % cycle.as_nanos()) as u64);
        match cycle.mul_f64(self.share(false)).checked_sub(gone).filter(|left| !left.is_zero()) {
            Some(left) => (false, left),
            None => (true, cycle - gone),
        }
    }

    /// The part of the time that goes to hardware, or to the simulator.
    fn share(&self, hardware: bool) -> f64 {
        let of_hardware = match (self.cells(true), self.cells(false)) {
            (0, _) => 0.0,
            (_, 0) => 1.0,
            _ => f64::from(self.header.plan.hardware_percent) / 100.0,
        };
        if hardware { of_hardware } else { 1.0 - of_hardware }
    }

    fn cells(&self, hardware: bool) -> usize {
        (0..self.states.len()).filter(|&index| self.is_hardware(index) == hardware).count()
    }

    fn is_hardware(&self, index: usize) -> bool {
        self.header.targets[index].cell.engine == Engine::Hw
    }

    fn index_of(&self, outcome: &Outcome) -> Option<usize> {
        self.header.targets.iter().position(|target| target.cell == outcome.cell)
    }

    fn number(&self, index: usize) -> u64 {
        self.header.shard.number(index, self.states[index].turn)
    }

    fn skip_done(&mut self, index: usize) {
        while self.states[index].done.contains(&self.number(index)) {
            self.states[index].turn += 1;
        }
    }

    /// Of the cells on hardware, or in the simulator, the one with work that has had the least time.
    fn least_served(&self, hardware: bool) -> Option<usize> {
        let has_work = |&index: &usize| {
            self.is_hardware(index) == hardware
                && !self.states[index].retired
                && self.header.plan.runs_of(self.number(index)) != Some(0)
        };
        let had = |&index: &usize| match self.header.targets[index].expected {
            Expectation::Either => self.states[index].seconds * EITHER_DIVISOR,
            _ => self.states[index].seconds,
        };
        (0..self.states.len()).filter(has_work).min_by(|a, b| had(a).total_cmp(&had(b)))
    }

    /// How long a hunt on hardware, or in the simulator, lasts if nothing cuts it short.
    fn hunt_time(&self, hardware: bool) -> Duration {
        let at_once = if hardware { 1.0 } else { self.workers as f64 };
        let part =
            self.share(hardware) * at_once / self.cells(hardware).max(1) as f64 / HUNTS_PER_CELL;
        let time = self.header.plan.time.map_or(LONGEST_HUNT, |time| time.mul_f64(part));
        time.clamp(SHORTEST_HUNT, LONGEST_HUNT)
    }

    fn hunt(&mut self, index: usize, phase: Duration, left: Option<Duration>) -> Job {
        let number = self.number(index);
        let hardware = self.is_hardware(index);
        let runs = self.header.plan.runs_of(number);
        let whole = self.hunt_time(hardware);
        // Hunts end with their phase, so that no core waits for a straggler at the change.
        let time = if runs.is_some() { left } else { Some(whole.min(phase).max(SHORTEST_HUNT)) };
        let shrink_time = match left {
            None if !hardware => COUNTED_SHRINK,
            _ => (2 * whole).clamp(SHORTEST_SHRINK, LONGEST_SHRINK),
        };
        let state = &mut self.states[index];
        state.seconds += time.filter(|_| runs.is_none()).map_or(1.0, |time| time.as_secs_f64());
        state.turn += 1;
        self.skip_done(index);
        let cell = self.header.targets[index].cell.clone();
        Job { cell, task: Task::Hunt(number), runs, time, shrink_time }
    }

    fn replay(&self, index: usize) -> Job {
        let cell = self.header.known[index].cell();
        let time = Some(self.hunt_time(true).min(LONGEST_REPLAY));
        Job { cell, task: Task::Replay(index), runs: None, time, shrink_time: Duration::ZERO }
    }
}

#[cfg(test)]
mod tests;
