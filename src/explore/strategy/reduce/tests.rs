//! The reduced search against random sampling, on random programs.

use super::Reduced;
use crate::engine::sim::program::{Case, ModelProgram};
use crate::explore::Runner;
use crate::explore::strategy::{Length, Sampler, Sampling};
use crate::process::ThreadStatus;
use crate::scenario::engine::{Engine, Mode};
use crate::shim::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::shim::sync::atomic::{AtomicU64, fence};
use crate::shim::sync::{Arc, Mutex, RwLock, mpsc};
use crate::shim::thread;
use crate::subject::ModelRules;
use crate::util::random::{self, Random};
use rand::Rng;
use std::cell::RefCell;
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug)]
struct Op {
    kind: u32,
    place: usize,
    strength: usize,
    value: u64,
}

/// Each thread's operations, of the kinds in one of a few overlapping families.
fn program(random: &mut Random) -> Vec<Vec<Op>> {
    let kinds = [0..4, 0..7, 0..7, 2..11, 7..13, 11..18, 0..18][random.random_range(0..7)].clone();
    let threads = random.random_range(2..4);
    let least = random.random_range(0..3);
    let mut op = |value| Op {
        kind: random.random_range(kinds.clone()),
        place: random.random_range(0..2),
        strength: random.random_range(least..3),
        value,
    };
    (0..threads)
        .map(|thread| (1..=5 - threads).map(|index| op(10 * thread + index)).collect())
        .collect()
}

#[derive(Default)]
struct Shared {
    atomics: [AtomicU64; 2],
    mutexes: [Mutex<u64>; 2],
    rwlock: RwLock<u64>,
}

fn perform(op: Op, shared: &Arc<Shared>, sender: &mpsc::SyncSender<u64>) -> u64 {
    let atomic = &shared.atomics[op.place];
    let mutex = &shared.mutexes[op.place];
    let value = op.value;
    let order = |middle: Ordering| [Relaxed, middle, SeqCst][op.strength];
    let store = || (atomic.store(value, order(Release)), 0).1;
    match op.kind {
        0 | 2 => atomic.load(order(Acquire)),
        1 | 3 => store(),
        4 => atomic.swap(value, order(AcqRel)),
        5 => atomic
            .compare_exchange(0, value, order(AcqRel), order(Acquire))
            .unwrap_or_else(|seen| seen),
        6 => (store(), fence(SeqCst), shared.atomics[1 - op.place].load(Relaxed)).2,
        7 => std::mem::replace(&mut mutex.lock().unwrap(), value),
        8 => mutex.try_lock().map_or(99, |mut held| std::mem::replace(&mut held, value)),
        9 => mutex.lock().map(|held| *held + 100 * atomic.swap(value, Relaxed)).unwrap(),
        10 => (thread::yield_now(), atomic.load(Relaxed)).1,
        11 => *shared.rwlock.read().unwrap(),
        12 => std::mem::replace(&mut shared.rwlock.write().unwrap(), value),
        13 => shared.rwlock.try_read().map_or(99, |held| *held),
        14 => sender.try_send(value).is_ok().into(),
        15 => Arc::strong_count(shared) as u64,
        16 => (drop(Arc::clone(shared)), 0).1,
        _ => thread::scope(|scope| scope.spawn(|| atomic.swap(value, Relaxed)).join().unwrap()),
    }
}

/// All that the program's operations return, and what they leave behind.
fn outcome(program: &[Vec<Op>]) -> Vec<u64> {
    let shared = Arc::new(Shared::default());
    let (sender, receiver) = mpsc::sync_channel(1);
    let run =
        |ops: &Vec<Op>| ops.iter().map(|&op| perform(op, &shared, &sender)).collect::<Vec<_>>();
    let mut seen = thread::scope(|scope| {
        let others: Vec<_> = program[1..].iter().map(|ops| scope.spawn(|| run(ops))).collect();
        let own = run(&program[0]);
        others.into_iter().flat_map(|other| other.join().unwrap()).chain(own).collect::<Vec<_>>()
    });
    seen.extend(
        shared.atomics.iter().map(|atomic| atomic.load(Relaxed)).chain(receiver.try_iter()),
    );
    seen
}

#[test]
fn the_reduced_search_reaches_every_outcome_that_sampling_does() {
    for seed in 0..300 {
        let program = program(&mut random::stream(seed, 0));
        let outcomes = RefCell::new(BTreeSet::new());
        let engine = if seed % 4 == 0 { Engine::Sc } else { Engine::C11 };
        let case = Case { engine, mode: Mode::Unfenced, victim: None };
        let body = || {
            let seen = outcome(&program);
            outcomes.borrow_mut().insert(seen);
        };
        let model = &mut ModelProgram::new("random", &body, ModelRules::DEFAULT);
        let status = ThreadStatus::default();
        let mut runner = Runner::new(&status);
        let reduced = RefCell::new(Reduced::new(false, Default::default()));
        loop {
            assert!(!runner.run_with(model, case, &mut &reduced, Some(&reduced)).has_halted);
            if !reduced.borrow_mut().advance() {
                break;
            }
        }
        assert!(!reduced.borrow().is_inexact, "seed {seed}: {program:?}");
        let reached = outcomes.take();
        let mut length = Length::guess(4);
        for run in 0..1_000 {
            let mut sampler = Sampler::new(Sampling::Mixed, random::child(seed, run), length);
            assert!(!runner.run(model, case, &mut sampler).has_halted);
            length = sampler.length;
        }
        let missed: Vec<_> = outcomes.take().difference(&reached).cloned().collect();
        assert!(missed.is_empty(), "seed {seed}: {program:?} can give {missed:?}");
    }
}
