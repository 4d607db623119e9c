//! The litmus programs, as plain `std` code, have the outcomes that herd7 gives.
//!
//! Those of up to four operations are run. With `LURCHER_ALL_LITMUS` set, all are.

#[path = "../../../tests/support/shared.rs"]
mod shared;

use crate::differential::outcomes;
use lurcher::Engine;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering, fence};

/// The innermost arrays of `text`, as lists of words.
fn arrays(text: &str) -> Vec<Vec<&str>> {
    let insides = text.split('[').filter_map(|piece| Some(piece.split_once(']')?.0));
    insides.map(|inside| inside.split(',').map(|word| word.trim_matches('"')).collect()).collect()
}

/// The array that is the value of `key` in `line`.
fn field<'a>(line: &'a str, key: &str) -> &'a str {
    let rest = line.split_once(&format!("\"{key}\":")).unwrap().1;
    let mut depth = 0;
    let closes = |letter: char| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        depth == 0
    };
    &rest[..=rest.find(closes).unwrap()]
}

#[derive(Clone, Copy)]
enum Op {
    Load(usize, Ordering),
    Store(usize, u64, Ordering),
    Fence(Ordering),
    Swap(usize, u64, Ordering),
    Add(usize, u64, Ordering),
    Exchange(usize, u64, u64, Ordering, Ordering),
}

fn op(words: &[&str], locations: &[&str]) -> Op {
    let at = || locations.iter().position(|name| *name == words[1]).unwrap();
    let number = |index: usize| words[index].parse().unwrap();
    let ordering = |index: usize| match words[index] {
        "rlx" => Ordering::Relaxed,
        "acq" => Ordering::Acquire,
        "rel" => Ordering::Release,
        "acq_rel" => Ordering::AcqRel,
        _ => Ordering::SeqCst,
    };
    match words[0] {
        "load" => Op::Load(at(), ordering(3)),
        "store" => Op::Store(at(), number(2), ordering(3)),
        "fence" => Op::Fence(ordering(1)),
        "swap" => Op::Swap(at(), number(2), ordering(4)),
        "fetch_add" => Op::Add(at(), number(2), ordering(4)),
        _ => Op::Exchange(at(), number(2), number(3), ordering(5), ordering(6)),
    }
}

/// Every register in thread and program order, and then every location.
fn run(threads: &[Vec<Op>], locations: usize) -> Vec<u64> {
    let memory: Vec<AtomicU64> = (0..locations).map(|_| AtomicU64::new(0)).collect();
    let perform = |&op: &Op| match op {
        Op::Load(at, ordering) => Some(memory[at].load(ordering)),
        Op::Store(at, value, ordering) => (memory[at].store(value, ordering), None).1,
        Op::Fence(ordering) => (fence(ordering), None).1,
        Op::Swap(at, value, ordering) => Some(memory[at].swap(value, ordering)),
        Op::Add(at, value, ordering) => Some(memory[at].fetch_add(value, ordering)),
        Op::Exchange(at, old, new, success, failure) => Some(
            memory[at].compare_exchange(old, new, success, failure).unwrap_or_else(|seen| seen),
        ),
    };
    let registers = |ops: &Vec<Op>| ops.iter().filter_map(perform).collect::<Vec<u64>>();
    let mut seen = std::thread::scope(|scope| {
        let others: Vec<_> =
            threads[1..].iter().map(|ops| scope.spawn(|| registers(ops))).collect();
        let mut seen = registers(&threads[0]);
        seen.extend(others.into_iter().flat_map(|other| other.join().unwrap()));
        seen
    });
    seen.extend(memory.into_iter().map(AtomicU64::into_inner));
    seen
}

#[test]
fn plain_std_code_has_exactly_the_outcomes_of_herd7() {
    let Some(file) = shared::shared("litmus/programs.jsonl") else { return };
    let takes_all = std::env::var_os("LURCHER_ALL_LITMUS").is_some();
    let mut checked = 0;
    for line in std::fs::read_to_string(file).unwrap().lines() {
        let mut locations = arrays(field(line, "observed")).remove(0);
        locations.retain(|name| !name.starts_with('r'));
        let thread = |text: &str| arrays(text).iter().map(|words| op(words, &locations)).collect();
        let threads: Vec<Vec<Op>> = field(line, "threads")
            .split_inclusive("]]")
            .filter(|text| text.contains('"'))
            .map(thread)
            .collect();
        if !takes_all && (threads.len() > 2 || threads.concat().len() > 4) {
            continue;
        }
        for (engine, model) in [(Engine::Sc, "sc"), (Engine::Tso, "tso"), (Engine::C11, "rc11")] {
            let numbers =
                |words: Vec<&str>| words.iter().map(|word| word.parse().unwrap()).collect();
            let allowed: BTreeSet<Vec<u64>> =
                arrays(field(line, model)).into_iter().map(numbers).collect();
            let seen = outcomes(engine, if takes_all { 20_000 } else { 300 }, || {
                run(&threads, locations.len())
            });
            assert_eq!(seen, allowed, "on {engine}: {line}");
        }
        checked += 1;
    }
    assert!(checked >= 40, "{checked}");
}
