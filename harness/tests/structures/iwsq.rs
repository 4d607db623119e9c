use crate::{random, with_thieves};
use lurcher_harness::structures::iwsq::Owner;
use rand::Rng;
use std::collections::VecDeque;

#[test]
fn repeats_nothing_while_operations_do_not_overlap() {
    for seed in 0..50 {
        let mut random = random(seed);
        let mut owner = Owner::with_capacity(seed as usize % 5);
        let (thief, mut model) = (owner.thief(), VecDeque::new());
        for task in 0..300_u64 {
            match random.random_range(0..4) {
                0 => assert_eq!(owner.take(), model.pop_front()),
                1 => assert_eq!(thief.steal(), model.pop_front()),
                _ => {
                    owner.put(task);
                    model.push_back(task);
                }
            }
        }
    }
}

#[test]
fn never_loses_invents_or_tears_a_task() {
    let mut owner = Owner::with_capacity(1);
    let (thief, mut random) = (owner.thief(), random(1));
    let tasks = || (1..100_000_u64).map(|task| [task; 3]);
    let work = || {
        let mut taken = Vec::new();
        for task in tasks() {
            owner.put(task);
            while random.random_bool(0.45) {
                taken.extend(owner.take());
            }
        }
        taken.extend(std::iter::from_fn(|| owner.take()));
        taken
    };
    let mut all = with_thieves(|| thief.steal(), work);
    all.dedup();
    assert!(all.into_iter().eq(tasks()));
}
