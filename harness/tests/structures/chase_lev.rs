use crate::{random, with_thieves};
use lurcher_harness::structures::{Words, chase_lev::Worker};
use rand::Rng;
use std::collections::VecDeque;
use std::fmt::Debug;
use std::sync::Arc;

#[test]
fn behaves_as_a_deque_through_growth_and_wrap_around() {
    for seed in 0..50 {
        let mut random = random(seed);
        let mut worker = Worker::with_capacity(seed as usize % 5);
        let (stealer, mut model) = (worker.stealer(), VecDeque::new());
        for task in 0..300_u64 {
            match random.random_range(0..4) {
                0 => assert_eq!(worker.pop(), model.pop_back()),
                1 => assert_eq!(stealer.steal().success(), model.pop_front()),
                _ => {
                    worker.push(task);
                    model.push_back(task);
                }
            }
        }
    }
}

#[test]
fn carries_values_of_any_width() {
    fn round_trip<T: Words + Clone + Debug + PartialEq>(first: T, second: T) {
        let mut worker = Worker::with_capacity(1);
        worker.push(first.clone());
        worker.push(second.clone());
        assert_eq!(worker.stealer().steal().success(), Some(first));
        assert_eq!(worker.pop(), Some(second));
    }
    round_trip::<[u8; 0]>([], []);
    round_trip(1_u8, 255);
    round_trip(*b"eleven long", *b"ELEVEN LONG");
    round_trip(u128::MAX - 1, 2);
    round_trip::<Box<str>>("wide".into(), "pointers".into());
}

#[test]
fn hands_each_task_out_exactly_once() {
    let mut worker = Worker::with_capacity(1);
    let (stealer, mut random) = (worker.stealer(), random(1));
    let owner = || {
        let mut popped = Vec::new();
        for task in 0..100_000 {
            worker.push(Box::new(task));
            while random.random_bool(0.45) {
                popped.extend(worker.pop());
            }
        }
        popped.extend(std::iter::from_fn(|| worker.pop()));
        popped
    };
    let all = with_thieves(|| stealer.steal().success(), owner);
    assert!(all.into_iter().map(|task| *task).eq(0..100_000));
}

#[test]
fn the_last_handle_drops_the_remaining_tasks_once() {
    let task = Arc::new(());
    let mut worker = Worker::with_capacity(1);
    let stealer = worker.stealer();
    (0..9).for_each(|_| worker.push(Arc::clone(&task)));
    drop((worker.pop(), worker));
    assert!(stealer.steal().success().is_some());
    assert_eq!(Arc::strong_count(&task), 8);
    drop(stealer);
    assert_eq!(Arc::strong_count(&task), 1);
}
