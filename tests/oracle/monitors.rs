//! Each monitor agrees with the general search.

use crate::agree::compare;
use crate::generate::{Model, Op};
use crate::models;
use std::fmt::Debug;

fn agrees<M: Model>(model: M)
where
    Op<M>: Debug,
{
    const COUNT: u64 = 3000;
    let tally = compare(&model, COUNT);

    let scarcest = tally.linearizable.min(tally.violations).min(tally.pending);
    assert!(scarcest > COUNT / 10 && tally.undecided < COUNT / 100, "{tally:?}");
}

#[test]
fn the_queue_monitor_agrees_with_the_search() {
    agrees(models::Queue::default());
}

#[test]
fn the_queue_monitor_agrees_on_atomic_batches() {
    agrees(models::Deque::fifo());
}

#[test]
fn the_stack_monitor_agrees_with_the_search() {
    agrees(models::Stack::default());
}

#[test]
fn the_deque_monitor_agrees_with_the_search() {
    agrees(models::Deque::default());
}

#[test]
fn the_register_monitor_agrees_with_the_search() {
    agrees(models::Register::default());
}

#[test]
fn the_flag_monitor_agrees_with_the_search_on_sets_and_locks() {
    agrees(models::Set::default());
    agrees(models::Mutex::default());
}
