//! Random small programs have the same outcomes with `std`'s types as with `lurcher::sync`'s.

use lurcher::Engine;
use lurcher::model::Builder;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::fd::FromRawFd;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

/// Every outcome that `program` has in a search of at most `runs` runs.
pub fn outcomes(engine: Engine, runs: usize, program: impl Fn() -> Vec<u64>) -> BTreeSet<Vec<u64>> {
    // A run's writes to memory are undone, and it is made in another process.
    // SAFETY: the name is a C string, and the descriptor is new.
    let mut log = unsafe { File::from_raw_fd(libc::memfd_create(c"outcomes".as_ptr(), 0)) };
    let mut builder = Builder::new();
    builder.engine = engine;
    builder.max_permutations = Some(runs);
    let report = builder.run(|| {
        let line: Vec<u8> = program().into_iter().map(|value| value as u8).chain([255]).collect();
        (&log).write_all(&line).unwrap();
    });
    let report = report.unwrap();
    assert_eq!(report.verdict(), lurcher::Verdict::Clean, "{report}");
    let mut bytes = Vec::new();
    log.rewind().and_then(|()| log.read_to_end(&mut bytes)).unwrap();
    let lines = bytes[..bytes.len() - 1].split(|&byte| byte == 255);
    lines.map(|line| line.iter().map(|&byte| byte.into()).collect()).collect()
}

#[derive(Clone, Copy, Debug)]
struct Op {
    kind: u64,
    place: usize,
    strength: usize,
    value: u64,
}

/// Two threads with two operations each: of atomics only, of locks only, or of both.
fn program(seed: u64) -> [[Op; 2]; 2] {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut below = |limit: u64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) % limit
    };
    let (first, count) = [(0, 4), (0, 8), (8, 4), (0, 12)][(seed % 4) as usize];
    [[1, 2], [11, 12]].map(|values| {
        values.map(|value| Op {
            kind: first + below(count),
            place: below(2) as usize,
            strength: below(3) as usize,
            value,
        })
    })
}

/// The one source of the programs, against the `sync` and `thread` of a crate.
macro_rules! interpreter {
    ($name:ident, $library:ident) => {
        fn $name(program: &[[Op; 2]; 2]) -> Vec<u64> {
            use $library::sync::atomic::{AtomicU64, fence};
            use $library::sync::{Mutex, RwLock};
            let atomics = [AtomicU64::new(0), AtomicU64::new(0)];
            let mutex = Mutex::new(0);
            let rwlock = RwLock::new(0);
            let perform = |Op { kind, place, strength, value }| {
                let order = |middle: Ordering| [Relaxed, middle, SeqCst][strength];
                let atomic: &AtomicU64 = &atomics[place];
                let store = || atomic.store(value, order(Release));
                match kind {
                    0 | 2 => atomic.load(order(Acquire)),
                    1 | 3 => (store(), 0).1,
                    4 => atomic.swap(value, order(AcqRel)),
                    5 => atomic
                        .compare_exchange(0, value, order(AcqRel), Relaxed)
                        .unwrap_or_else(|seen| seen),
                    6 => atomic
                        .compare_exchange_weak(0, value, order(AcqRel), Relaxed)
                        .is_ok()
                        .into(),
                    7 => (store(), fence(SeqCst), atomics[1 - place].load(Relaxed)).2,
                    8 => std::mem::replace(&mut *mutex.lock().unwrap(), value),
                    9 => mutex.lock().map(|held| *held + atomic.swap(value, Relaxed)).unwrap(),
                    10 => *rwlock.read().unwrap(),
                    _ => std::mem::replace(&mut *rwlock.write().unwrap(), value),
                }
            };
            let seen = $library::thread::scope(|scope| {
                let other = scope.spawn(|| program[1].map(perform));
                [program[0].map(perform), other.join().unwrap()].concat()
            });
            seen.into_iter().chain(atomics.iter().map(|atomic| atomic.load(Relaxed))).collect()
        }
    };
}

interpreter!(with_std, std);
interpreter!(with_lurcher, lurcher);

#[test]
fn random_programs_have_the_same_outcomes_with_either_library() {
    let mut varied = 0;
    for seed in 0..24 {
        let program = program(seed);
        let engine =
            [Engine::C11, Engine::Tso, Engine::C11, Engine::Sc, Engine::C11][seed as usize % 5];
        let expected = outcomes(engine, 600, || with_lurcher(&program));
        assert_eq!(
            outcomes(engine, 600, || with_std(&program)),
            expected,
            "{program:?} on {engine}"
        );
        varied += usize::from(expected.len() > 2);
    }
    assert!(varied >= 12, "most programs must have a choice of outcomes, and {varied} do");
}
