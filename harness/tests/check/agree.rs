//! The monitors and the pruning of pending operations agree with the definition of linearizability.

use crate::simulate::{self, Op, Operation, Shape, State, Workload};
use lurcher::check::{Conclusion, Recording};
use lurcher::oracle::Budget;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::collections::HashSet;

/// Tries every order. `progress` counts the steps that each operation has taken: a drain takes one for
/// each value and one more, and a pending drain any number.
fn completes(
    history: &[Operation],
    progress: Vec<usize>,
    state: State,
    tried: &mut HashSet<(Vec<usize>, State)>,
) -> bool {
    let is_open = |index: usize| match (history[index].op, &history[index].result) {
        (Op::Drain, result) => result.as_ref().is_none_or(|taken| progress[index] <= taken.len()),
        _ => progress[index] == 0,
    };
    let open = || (0..history.len()).filter(|&index| is_open(index));
    let due =
        open().filter(|&index| history[index].result.is_some()).map(|index| history[index].end);
    let Some(horizon) = due.min() else { return true };
    tried.insert((progress.clone(), state.clone()))
        && open().filter(|&index| history[index].start < horizon).any(|index| {
            let Operation { op, result, .. } = &history[index];
            let mut state = state.clone();
            let returned = op.apply(&mut state);
            let fits = match result {
                Some(taken) if *op == Op::Drain => returned.first() == taken.get(progress[index]),
                Some(result) => returned == *result,
                None => true,
            };
            let mut progress = progress.clone();
            progress[index] += usize::from(*op != Op::Drain || result.is_some());
            fits && completes(history, progress, state, tried)
        })
}

/// Makes one small change, which may or may not leave the history linearizable.
fn disturb(random: &mut impl Rng, history: &mut [Operation], shape: &Shape) {
    let index = random.random_range(0..history.len());
    let other = history[random.random_range(0..history.len())].clone();
    let value = random.random_range(1..=shape.values.unwrap_or(history.len() as u32));
    let Operation { op, result: Some(result), .. } = &mut history[index] else { return };
    let is_set = matches!(shape.workload, Workload::Set | Workload::GrowingSet);
    let is_list = is_set || shape.workload == Workload::Kv || *op == Op::Drain;
    match *op {
        Op::Change { tells: true, .. } | Op::Contains(_) => result[0] ^= 1,
        Op::Cas(..) => *result = if result.is_empty() { vec![0] } else { Vec::new() },
        Op::Transaction(_) => result.iter_mut().take(1).for_each(|found| *found = value - 1),
        Op::Read | Op::Clear(true) | Op::PopOldest | Op::PopNewest | Op::Drain => {
            match (random.random_range(0..4), other.result) {
                (0, Some(theirs)) if other.op == *op => *result = theirs,
                (0 | 1, _) if !result.is_empty() => {
                    _ = result.remove(random.random_range(0..result.len()));
                }
                (2, _) if result.len() > 1 && !is_set => result.rotate_left(1),
                _ if is_list => result.push(value),
                _ => *result = vec![value],
            }
            if is_set {
                result.sort_unstable();
            }
        }
        _ => {}
    }
}

/// `LURCHER_SEEDS` asks for a longer run.
fn agrees(workload: Workload) {
    let count = std::env::var("LURCHER_SEEDS").map_or(1500, |count| count.parse().unwrap());
    let mut violations = 0;
    for seed in 0..count {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let shape = Shape {
            workload,
            operations: random.random_range(2..=12),
            clients: random.random_range(1..=4),
            keys: 1,
            values: [None, None, Some(3)][random.random_range(0..3)],
            timeouts: [0.0, 0.2, 0.4][random.random_range(0..3)],
            effects: 0.7,
            scans: 0.3,
        };
        let mut history = simulate::run(random, &shape);
        for _ in 0..random.random_range(0..5) {
            disturb(random, &mut history, &shape);
        }
        if history.iter().all(|operation| operation.result.is_none()) {
            continue;
        }
        let expected =
            completes(&history, vec![0; history.len()], State::new(), &mut HashSet::new());
        violations += u64::from(!expected);
        let text = simulate::text(&history, &shape);
        let recording = Recording::read(text.as_bytes(), workload.spec(), Budget::UNLIMITED);
        let recording = recording.unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!(
            recording.is_linearizable(Budget::UNLIMITED),
            Ok(expected),
            "seed {seed}:\n{text}"
        );
        let conclusion = recording.check(Budget::UNLIMITED);
        assert_eq!(conclusion == Conclusion::Linearizable, expected, "seed {seed}:\n{text}");
    }
    assert!((count / 10..count * 9 / 10).contains(&violations), "{violations} violations");
}

#[test]
fn registers_and_maps_agree_with_brute_force() {
    agrees(Workload::CasRegister);
    agrees(Workload::Map);
}

#[test]
fn strings_agree_with_brute_force() {
    agrees(Workload::Kv);
}

#[test]
fn transactions_agree_with_brute_force() {
    agrees(Workload::MultiRegister);
}

#[test]
fn the_monitor_of_growing_sets_agrees_with_brute_force() {
    agrees(Workload::GrowingSet);
}

#[test]
fn sets_with_removes_agree_with_brute_force() {
    agrees(Workload::Set);
}

#[test]
fn drained_queues_agree_with_brute_force() {
    agrees(Workload::Queue);
}

#[test]
fn stacks_agree_with_brute_force() {
    agrees(Workload::Stack);
}
