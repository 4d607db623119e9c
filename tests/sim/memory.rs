//! What litmus programs cannot express: plain data, weak and mixed-size accesses, and the two modes.

use crate::threads::{ENGINES, Plain, assert_clean, failure, hunt};
use lurcher::spec::Sequential;
use lurcher::sync::Mutex;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use lurcher::sync::atomic::{AtomicBool, AtomicI8, AtomicU8, AtomicU64, fence};
use lurcher::{Call, Engine, FailureKind, Hunt, Mode, Scenario, Subject};

type Message = (Plain, AtomicBool);

fn receive((data, ready): &Message) {
    if ready.load(Acquire) {
        assert_eq!(data.get(), 1);
    }
}

#[test]
fn a_race_names_both_lines_and_needs_a_model_that_reorders() {
    const WRITE_LINE: u32 = line!() + 2;
    fn send((data, ready): &Message) {
        data.set(1);
        ready.store(true, Relaxed);
    }
    let race = failure(hunt(Engine::C11, &[send, receive]));
    assert_eq!(race.kind(), FailureKind::DataRace);
    assert!(
        race.message().contains(&format!("thread 0's write at {}:{WRITE_LINE} and", file!())),
        "{race}"
    );
    assert!(race.message().contains(&format!("thread 1's read at {}:", file!())), "{race}");
    assert_clean(hunt(Engine::Sc, &[send, receive]));
    assert_clean(hunt(Engine::Tso, &[send, receive]));
}

#[test]
fn a_release_fence_or_a_lock_orders_plain_data() {
    fn send((data, ready): &Message) {
        data.set(1);
        fence(Release);
        ready.store(true, Relaxed);
    }
    fn count((data, lock): &(Plain, Mutex<()>)) {
        let _guard = lock.lock().unwrap();
        data.set(data.get() + 1);
    }
    for engine in ENGINES {
        assert_clean(hunt(engine, &[send, receive]));
        assert_clean(hunt(engine, &[count, count, count]));
    }
}

#[test]
fn reads_race_with_a_write_but_not_with_each_other() {
    let read: fn(&Plain) = |data| assert!(data.get() < 2);
    for engine in ENGINES {
        assert_clean(hunt(engine, &[read, read]));
        assert_eq!(
            failure(hunt(engine, &[read, |data| data.set(1)])).kind(),
            FailureKind::DataRace
        );
    }
}

#[test]
fn only_a_weak_compare_exchange_fails_for_no_reason() {
    for engine in ENGINES {
        let weak: fn(&AtomicU8) =
            |flag| assert!(flag.compare_exchange_weak(0, 1, SeqCst, SeqCst).is_ok());
        let strong: fn(&AtomicU8) =
            |flag| assert!(flag.compare_exchange(0, 1, SeqCst, SeqCst).is_ok());
        assert!(
            failure(hunt(engine, &[weak, |_| {}])).to_string().contains("spuriously failed CAS")
        );
        assert_clean(hunt(engine, &[strong, |_| {}]));
    }
}

#[test]
fn neighbouring_bytes_keep_their_own_values_and_signs() {
    fn own<const BYTE: usize>(bytes: &[AtomicI8; 3]) {
        bytes[BYTE].store(-128, Relaxed);
        assert_eq!(bytes[BYTE].fetch_sub(1, Relaxed), -128);
        assert_eq!(bytes[BYTE].fetch_min(-5, Relaxed), 127);
        assert_eq!(bytes[BYTE].fetch_max(3, Relaxed), -5);
        assert_eq!(bytes[BYTE].load(Relaxed), 3);
    }
    ENGINES
        .into_iter()
        .for_each(|engine| assert_clean(hunt(engine, &[own::<0>, own::<1>, own::<2>])));
}

#[cfg(target_arch = "x86_64")]
#[test]
fn a_buffered_half_word_lands_on_top_of_another_threads_exchange() {
    use lurcher::sync::atomic::AtomicHalves;
    type Word = (AtomicHalves, AtomicU8);
    // Each finds the other's half still 0 only if the store waits in a buffer.
    fn vote((_, votes): &Word) {
        assert_eq!(votes.fetch_add(1, SeqCst), 0);
    }
    fn owner(word: &Word) {
        word.0.store_high(7);
        let (low, high) = word.0.load();
        assert_eq!(high, 7, "a thread sees its own store");
        if low == 0 {
            vote(word);
        }
    }
    fn thief(word: &Word) {
        if word.0.compare_exchange((0, 0), (1, 0)) {
            assert_eq!(word.0.load_low(), 1, "the store is to the other half only");
            vote(word);
        }
    }
    assert_clean(hunt(Engine::Sc, &[owner, thief]));
    let found = failure(hunt(Engine::Tso, &[owner, thief]));
    assert!(found.message().contains("left: 1\n right: 0"), "{found}");
    let report = hunt(Engine::C11, &[owner, thief]).run().unwrap();
    assert_eq!(report.verdict(), lurcher::Verdict::Undecided);
}

/// Two registers, of which each thread writes one and then reads the other.
fn registers(
    orderings: [std::sync::atomic::Ordering; 2],
    fenced_only: bool,
    engine: Engine,
) -> Hunt {
    let spec = Sequential::new([0; 2], |cells: &mut [u64; 2], &(at, writes): &(u64, bool)| {
        cells[at as usize] |= u64::from(writes);
        cells[at as usize]
    });
    let builder = Subject::builder("registers", spec, |_| <[AtomicU64; 2]>::default())
        .anyone()
        .op_with_key(
            "set",
            |at| (at, true),
            move |cells, at| {
                cells[at as usize].store(1, orderings[0]);
                1_u64
            },
        )
        .op_with_key(
            "get",
            |at| (at, false),
            move |cells, at| cells[at as usize].load(orderings[1]),
        );
    let calls = |at| [Call::new("set").key(at), Call::new("get").key(1 - at)];
    let scenario = Scenario::new().thread("anyone", calls(0)).thread("anyone", calls(1));
    Hunt::new(&if fenced_only { builder.fenced_only() } else { builder }.build())
        .engine(engine)
        .runs(3_000)
        .scenario(scenario)
}

#[test]
fn reordering_across_operations_shows_only_unfenced() {
    for engine in [Engine::Tso, Engine::C11] {
        let found = failure(registers([Release, Acquire], false, engine));
        assert_eq!((found.kind(), found.mode()), (FailureKind::NotLinearizable, Mode::Unfenced));
        assert_clean(registers([Relaxed, Relaxed], true, engine));
        assert_clean(registers([SeqCst, SeqCst], false, engine));
    }
}

#[test]
fn fences_between_operations_do_not_order_those_that_overlap() {
    let subject = Subject::builder("message", Sequential::new((), |(), ()| true), |_| {
        <[AtomicBool; 2]>::default()
    })
    .anyone()
    .op("send", (), |flags| flags.iter().map(|flag| flag.store(true, Relaxed)).count() == 2)
    .op("check", (), |flags| !flags[1].load(Relaxed) || flags[0].load(Relaxed))
    .fenced_only()
    .build();
    assert_eq!(failure(Hunt::new(&subject).runs(20_000)).mode(), Mode::Fenced);
}

#[test]
fn a_new_object_does_not_inherit_the_past_of_one_that_was_moved_out_and_freed() {
    fn churn(turn: &AtomicU8) {
        for _ in 0..2 {
            let boxed = std::hint::black_box(Box::<(Plain, AtomicU64)>::default());
            assert_eq!(boxed.1.load(Relaxed), 0);
            boxed.0.set(1);
            boxed.1.store(1, Relaxed);
            boxed.1.store(0, Relaxed);
            let moved = *boxed;
            assert_eq!(moved.0.get(), 1);
        }
        turn.load(Relaxed);
    }
    ENGINES.into_iter().for_each(|engine| assert_clean(hunt(engine, &[churn, churn]).runs(300)));
}
