//! Checks the parts of a history on all cores, within one budget.

use super::parts::Reading;
use super::specs::{Flaw, Found, Goal, Job};
use super::value::Values;
use crate::oracle::{Budget, Undecided};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

/// The steps for each entry that a part gets at first.
const FIRST_TURN: u64 = 1024;

/// What became of a part.
pub(super) type Outcome = Result<Option<Flaw>, Undecided>;

/// The outcome of each part of `reading`. One hard part must not hide a violation in another, so the
/// parts take turns, each turn longer than the last. A limit of steps holds for each part. Once a
/// violation has settled the verdict, parts that are very hard stay undecided.
pub(super) fn check(
    reading: &Reading,
    values: &Values,
    goal: Goal,
    budget: Budget,
) -> Vec<Outcome> {
    let began = Instant::now();
    let run = |index: usize, budget: Budget| -> Outcome {
        let part = &reading.parts[index];
        let budget = budget.less(began.elapsed(), 0)?;
        match (Job { part, values, settings: &reading.settings, goal, budget }).run()? {
            Found::Order(_) => Ok(None),
            Found::Flaw(flaw) => {
                let ends = flaw.culprits.iter().map(|&index| part.steps[index].end);
                let last = ends.max().unwrap_or(u32::MAX);
                let is_sure = part.unknown_from.is_none_or(|start| last < start);
                if is_sure { Ok(Some(flaw)) } else { Err(Undecided::UnknownArgument) }
            }
        }
    };
    let mut outcomes: Vec<Outcome> = reading.parts.iter().map(|_| Err(Undecided::Steps)).collect();
    let mut open: Vec<usize> = (0..outcomes.len()).collect();
    let mut cramped = Vec::new();
    let mut steps_per_entry = FIRST_TURN;
    let is_split = open.len() > 1;
    while is_split && !open.is_empty() {
        // A thread is not worth starting for less than so many steps.
        const GRAIN: u64 = 1 << 20;
        let turn =
            |index: usize| steps_per_entry.saturating_mul(reading.parts[index].steps.len() as u64);
        let work = open.iter().map(|&index| turn(index)).fold(0, u64::saturating_add);
        let useful = open.len().min(usize::try_from(work / GRAIN).unwrap_or(usize::MAX));
        // To count the cores takes longer than to check a short history.
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let workers = if useful > 1 { useful.min(cores()) } else { 1 };
        let share = |index: usize| budget.share(turn(index), workers);
        for (index, outcome) in in_parallel(&open, workers, &|index| run(index, share(index))) {
            outcomes[index] = outcome;
        }
        open.retain(|&index| match outcomes[index] {
            Err(Undecided::Memory) if workers > 1 => {
                cramped.push(index);
                false
            }
            Err(Undecided::Steps) => share(index) != budget.share(u64::MAX, workers),
            _ => false,
        });
        let has_tried_enough = goal == Goal::Verdict || steps_per_entry > FIRST_TURN;
        if has_tried_enough && outcomes.iter().any(|outcome| matches!(outcome, Ok(Some(_)))) {
            return outcomes;
        }
        steps_per_entry = steps_per_entry.saturating_mul(8);
    }
    // What did not fit in its share of the memory gets all of it.
    for index in open.into_iter().chain(cramped) {
        outcomes[index] = run(index, budget);
    }
    outcomes
}

/// Runs `work` on each of `indices`, on this thread and on as many more as make up `workers`.
fn in_parallel(
    indices: &[usize],
    workers: usize,
    work: &(dyn Fn(usize) -> Outcome + Sync),
) -> Vec<(usize, Outcome)> {
    let next = AtomicUsize::new(0);
    let serve = || -> Vec<(usize, Outcome)> {
        let taken = std::iter::from_fn(|| indices.get(next.fetch_add(1, Ordering::Relaxed)));
        taken.map(|&index| (index, work(index))).collect()
    };
    std::thread::scope(|scope| {
        // If no thread can be had, this one does it all.
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, serve).ok();
        let helpers: Vec<_> = (1..workers).filter_map(spawn).collect();
        let mut outcomes = serve();
        for helper in helpers {
            outcomes.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        outcomes
    })
}
