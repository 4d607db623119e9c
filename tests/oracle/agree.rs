//! Compares a monitor with the general search. The benchmarks include this file for the long run.

use super::generate::{Model, Op, Shape, Timing, disturb, valid};
use lurcher::oracle::{Budget, Checker, Method, Undecided};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::fmt::Debug;

/// How the histories of one run fell out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Both found them linearizable.
    pub linearizable: u64,
    /// Both found a violation.
    pub violations: u64,
    /// Those of the above that had pending operations.
    pub pending: u64,
    /// The monitor's conditions did not hold.
    pub declined: u64,
    /// The search ran out of steps.
    pub undecided: u64,
}

/// Draws histories until both have decided `count` of them.
///
/// # Panics
///
/// If they disagree on one.
pub fn compare<M: Model>(model: &M, count: u64) -> Tally
where
    Op<M>: Debug,
{
    let mut monitor = Checker::new(model.spec()).with_method(Method::Monitor);
    let budget = Budget::UNLIMITED.steps(50_000);
    let mut search = Checker::new(model.spec()).with_method(Method::Search).with_budget(budget);
    let mut tally = Tally::default();
    let mut seed = 0;
    while tally.linearizable + tally.violations < count {
        seed += 1;
        assert!(seed <= 2 * count, "too few histories were decided: {tally:?}");
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        // The search pays dearly for length, so few histories are long.
        let longest = if seed % 32 == 0 { 28 } else { 14 };
        let shape = Shape {
            crashes: [0.0, 0.15][random.random_range(0..2)],
            timing: [Timing::Exact, Timing::Exact, Timing::Touching, Timing::Coarse(2)]
                [random.random_range(0..4)],
            stickiness: [0.0, 0.5, 0.8][random.random_range(0..3)],
            ..Shape::plain(random.random_range(2..=6), random.random_range(4..=longest))
        };
        let mut history = valid(random, model.clone(), shape, None);
        for _ in 0..random.random_range(0..4) {
            disturb(random, &mut history);
        }
        match (monitor.is_linearizable(&history), search.is_linearizable(&history)) {
            (Err(Undecided::NoMonitor), _) => tally.declined += 1,
            (Ok(_), Err(Undecided::Steps)) => tally.undecided += 1,
            (Ok(one), Ok(other)) if one == other => {
                *(if one { &mut tally.linearizable } else { &mut tally.violations }) += 1;
                tally.pending +=
                    u64::from(history.entries.iter().any(|entry| entry.reply.is_none()));
            }
            (one, other) => panic!("seed {seed}: monitor {one:?}, search {other:?} on {history:?}"),
        }
    }
    tally
}
