//! The checker, its witnesses and the audit agree with brute force.

use crate::generate::{Model, Op, Shape, Timing, disturb, valid};
use crate::{brute, models, seeded};
use lurcher::oracle::{Checker, Method, Undecided, Verdict};
use rand::Rng;
use std::fmt::Debug;

const TIMINGS: [Timing; 6] = [
    Timing::Exact,
    Timing::Coarse(4),
    Timing::Touching,
    Timing::Late(6),
    Timing::Rounds,
    Timing::HappensBefore,
];

fn agrees_with_brute_force<M: Model>(model: M)
where
    Op<M>: Debug,
{
    const COUNT: u64 = 2400;
    let spec = model.spec();
    let methods = [Method::Automatic, Method::Search, Method::Monitor];
    let mut checkers = methods.map(|method| Checker::new(model.spec()).with_method(method));
    let mut violations = 0;
    for seed in 0..COUNT {
        let random = &mut seeded(seed);
        let shape = Shape {
            threads: random.random_range(1..=4),
            operations: random.random_range(0..=7),
            crashes: [0.0, 0.2][random.random_range(0..2)],
            values: [None, None, Some(2)][random.random_range(0..3)],
            timing: TIMINGS[seed as usize % TIMINGS.len()],
            stickiness: [0.0, 0.7][random.random_range(0..2)],
        };
        let mut history = valid(random, model.clone(), shape, None);
        assert!(brute::linearizable(&spec, &history), "the spec refuses its model: {history:?}");
        for _ in 0..random.random_range(0..4) {
            disturb(random, &mut history);
        }
        let expected = brute::linearizable(&spec, &history);
        violations += u64::from(!expected);
        for (checker, method) in checkers.iter_mut().zip(methods) {
            let verdict = checker.check(&history);
            let right = match &verdict {
                Verdict::Linearizable => expected,
                Verdict::Violation(violation) => brute::proves(&spec, &history, violation),
                Verdict::Undecided(reason) => {
                    method == Method::Monitor && *reason == Undecided::NoMonitor
                }
            };
            assert!(right, "seed {seed}, {method:?}: {verdict:?} on {history:?}");
        }
        let anomaly = checkers[0].audit(&history);
        assert!(!expected || anomaly.is_none(), "seed {seed}: {anomaly:?} in {history:?}");
    }
    assert!(violations > COUNT / 10, "only {violations} violations");
}

#[test]
fn queues_agree_with_brute_force() {
    agrees_with_brute_force(models::Queue::default());
    agrees_with_brute_force(models::Queue::bounded(2));
}

#[test]
fn stacks_agree_with_brute_force() {
    agrees_with_brute_force(models::Stack::default());
}

#[test]
fn deques_agree_with_brute_force() {
    agrees_with_brute_force(models::Deque::default());
    agrees_with_brute_force(models::Deque::fifo());
}

#[test]
fn registers_agree_with_brute_force() {
    agrees_with_brute_force(models::Register::default());
    agrees_with_brute_force(models::Register::comparing());
}

#[test]
fn partitioned_specs_agree_with_brute_force() {
    agrees_with_brute_force(models::Set::default());
    agrees_with_brute_force(models::Map::default());
}

#[test]
fn locks_agree_with_brute_force() {
    agrees_with_brute_force(models::Mutex::default());
}

#[test]
fn a_nondeterministic_spec_agrees_with_brute_force() {
    agrees_with_brute_force(models::Wobbly::default());
}
