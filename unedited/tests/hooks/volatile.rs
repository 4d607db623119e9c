//! Volatile accesses and those at allowed sites, which tear and go stale as `Relaxed` ones do.

// Each unsafe block makes an access that is racy on purpose.
#![allow(clippy::undocumented_unsafe_blocks)]

use super::*;
use std::hint::black_box;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize, fence};

type Data = [u64; 4];

/// The ways in which a seqlock's data is written and read.
#[derive(Clone, Copy)]
struct Accesses(fn(*mut Data), fn(*mut Data) -> Data);

const VOLATILE: Accesses =
    Accesses(|data| unsafe { data.write_volatile([7; 4]) }, |data| unsafe { data.read_volatile() });
const PLAIN_WRITER: Accesses = Accesses(|data| unsafe { *data = [7; 4] }, VOLATILE.1);
const PLAIN_READER: Accesses = Accesses(VOLATILE.0, |data| unsafe { *data });
const ALLOWED: Accesses = Accesses(
    |data| (0..4).for_each(|word| unsafe { deliberate::write(data.cast::<u64>().add(word), 7) }),
    |data| [0, 1, 2, 3].map(|word| unsafe { deliberate::read(data.cast::<u64>().add(word)) }),
);

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    NoWritersFence,
    NoReadersFence,
    NoRelease,
    NoSecondLook,
}

fn seqlock(Accesses(write, read): Accesses, flaw: Flaw) {
    let stamp = AtomicUsize::new(0);
    let data = Raw::new([0; 4]);
    let writer = || {
        stamp.store(1, Relaxed);
        (flaw != Flaw::NoWritersFence).then(|| fence(Release));
        black_box(write)(data.at());
        stamp.store(2, if flaw == Flaw::NoRelease { Relaxed } else { Release });
    };
    both(writer, || {
        let before = stamp.load(Acquire);
        let seen = black_box(read)(data.at());
        (flaw != Flaw::NoReadersFence).then(|| fence(Acquire));
        if before != 1 && (flaw == Flaw::NoSecondLook || stamp.load(Relaxed) == before) {
            assert_eq!(seen, [if before == 0 { 0 } else { 7 }; 4]);
        }
    });
}

fn seqlock_subject(accesses: Accesses, flaw: Flaw) -> Subject {
    Subject::model("seqlock", move || seqlock(accesses, flaw))
}

#[test]
fn a_sound_seqlock_passes_and_each_flaw_fails() {
    for accesses in [VOLATILE, PLAIN_WRITER, PLAIN_READER, ALLOWED] {
        for engine in SIMULATED {
            let report = Hunt::new(&seqlock_subject(accesses, Flaw::None))
                .engine(engine)
                .runs(RUNS)
                .run()
                .unwrap();
            assert_eq!(report.verdict(), Verdict::Clean, "{}", report.failure().unwrap());
        }
        for flaw in
            [Flaw::NoWritersFence, Flaw::NoReadersFence, Flaw::NoRelease, Flaw::NoSecondLook]
        {
            let report = Hunt::new(&seqlock_subject(accesses, flaw))
                .engine(Engine::C11)
                .runs(50_000)
                .run()
                .unwrap();
            assert_eq!(report.failure().map(Failure::kind), Some(FailureKind::Panic));
        }
    }
}

#[test]
fn a_long_volatile_access_tears_even_under_sequential_consistency() {
    let torn = subject(|| {
        let data = Raw::new([0; 4]);
        let seen = both(|| VOLATILE.0(data.at()), || VOLATILE.1(data.at())).1;
        assert_eq!(seen[0], seen[3]);
    });
    fails_on(Engine::Sc, FailureKind::Panic, &torn);
}

#[test]
fn volatile_data_goes_stale_unless_its_flag_orders_it() {
    fn publish(ordering: Ordering) {
        let ready = AtomicBool::new(false);
        let data = Raw::new(0_u16);
        let write = || (unsafe { data.at().write_volatile(1) }, ready.store(true, ordering));
        both(write, || assert!(!ready.load(Acquire) || unsafe { data.at().read_volatile() } == 1));
    }
    passes(|| publish(Release));
    fails(FailureKind::Panic, || publish(Relaxed));
}

#[test]
fn fences_order_volatile_accesses_as_they_do_atomic_ones() {
    fn dekker(is_fenced: bool) {
        let flags = [Raw::new(0_u8), Raw::new(0)];
        let side = |own: usize| unsafe {
            flags[own].at().write_volatile(1);
            is_fenced.then(|| fence(SeqCst));
            flags[1 - own].at().read_volatile()
        };
        assert_ne!(both(|| side(0), || side(1)), (0, 0));
    }
    passes(|| dekker(true));
    fails_on(Engine::Tso, FailureKind::Panic, &subject(|| dekker(false)));
}

#[test]
fn a_loop_on_a_volatile_flag_on_the_stack_ends() {
    passes(|| {
        let mut flag = false;
        let flag = Raw(&raw mut flag);
        both(
            || unsafe { flag.at().write_volatile(true) },
            || while !unsafe { flag.at().read_volatile() } {},
        );
    });
}

#[test]
fn another_thread_can_write_between_two_volatile_reads_of_the_stack() {
    let reread = subject(|| {
        let mut word = 0_u32;
        let word = Raw(&raw mut word);
        let read = || unsafe { word.at().read_volatile() };
        both(|| unsafe { word.at().write_volatile(1) }, || assert_eq!(read(), read()));
    });
    fails_on(Engine::Sc, FailureKind::Panic, &reread);
}
