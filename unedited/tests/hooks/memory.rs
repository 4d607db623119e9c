//! Races, freed memory, and what outlives a run.

use super::*;
use std::collections::HashSet;
use std::hint::black_box;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, LazyLock, Mutex};

/// A heap block that threads share with no check.
struct Shared<T>(*mut T);

// SAFETY: it is not, which is what these tests are about.
unsafe impl<T> Sync for Shared<T> {}

impl<T: Copy> Shared<T> {
    fn new(value: T) -> Self {
        Self(black_box(Box::into_raw(Box::new(value))))
    }

    #[inline(never)]
    fn get(&self) -> T {
        // SAFETY: none. The simulator is to tell.
        black_box(unsafe { *self.0 }) // reads
    }

    fn set(&self, value: T) {
        // SAFETY: as in `get`.
        unsafe { *self.0 = value } // writes
    }

    fn peek(&self) -> T {
        // SAFETY: as in `get`.
        unsafe { self.0.read_volatile() }
    }

    fn poke(&self, value: T) {
        // SAFETY: as in `get`.
        unsafe { self.0.write_volatile(value) }
    }

    fn free(&self) {
        // SAFETY: as in `get`.
        drop(unsafe { Box::from_raw(black_box(self.0)) }); // frees
    }
}

#[track_caller]
fn assert_names(message: &str, markers: [&str; 2]) {
    for marker in markers {
        let site =
            format!("at tests/hooks/memory.rs:{}", line_of(include_str!("memory.rs"), marker));
        let times = markers.iter().filter(|&&other| other == marker).count();
        assert_eq!(message.matches(&site).count(), times, "{site} in: {message}");
    }
}

/// Does `first`, raises a flag, and does `second` in a thread that sees the flag.
fn hand_over(orderings: (Ordering, Ordering), first: impl Fn() + Sync, second: impl Fn()) {
    let flag = AtomicBool::new(false);
    both(|| (first(), flag.store(true, orderings.0)), || flag.load(orderings.1).then(&second));
}

#[test]
fn plain_data_races_unless_its_flag_orders_it() {
    fn publish_array(orderings: (Ordering, Ordering)) {
        let data = Shared::new([0_u64; 40]);
        hand_over(orderings, || data.set(black_box([1; 40])), || _ = data.get());
    }
    fn publish_word(orderings: (Ordering, Ordering)) {
        let data = Shared::new(0_u64);
        hand_over(orderings, || data.set(1), || _ = data.get());
    }
    passes(|| publish_word((Release, Acquire)));
    passes(|| publish_array((Release, Acquire)));
    assert_names(
        &fails(FailureKind::DataRace, || publish_word((Relaxed, Acquire))),
        ["writes", "reads"],
    );
    fails(FailureKind::DataRace, || publish_array((Release, Relaxed)));
}

#[test]
fn a_stack_variable_races_like_any_other() {
    fn lend(orderings: (Ordering, Ordering)) {
        let mut local = 0_u64;
        let data = Shared(black_box(&raw mut local));
        let flag = AtomicBool::new(false);
        both(
            || flag.load(orderings.1).then(|| data.get()),
            || (data.set(1), flag.store(true, orderings.0)),
        );
    }
    passes(|| lend((Release, Acquire)));
    fails(FailureKind::DataRace, || lend((Relaxed, Acquire)));
}

/// `cargo lurcher test --volatile-races` has to fail this test.
#[test]
fn volatile_accesses_may_race() {
    passes(|| {
        let word = Shared::new(0_u64);
        let words = Shared::new([0_u64; 9]);
        both(
            || (word.poke(1), words.poke(black_box([1; 9]))),
            || (word.get(), words.get(), words.peek()),
        );
    });
}

/// Cargo.toml allows the races in `deliberate.rs`.
#[test]
fn an_allowed_site_may_race() {
    passes(|| {
        let word = Shared::new(0_u64);
        // SAFETY: as in `Shared::get`.
        both(|| word.set(1), || unsafe { super::deliberate::read(word.0) });
    });
}

#[test]
fn a_use_after_free_names_both_sites() {
    let message = fails(FailureKind::UseAfterFree, || {
        let data = Shared::new(0_u64);
        hand_over((Release, Acquire), || data.free(), || _ = data.get());
    });
    assert_names(&message, ["frees", "reads"]);
}

#[test]
fn a_volatile_read_can_come_after_a_free() {
    fails(FailureKind::UseAfterFree, || {
        let data = Shared::new(0_u64);
        let gone = AtomicBool::new(false);
        let retire = || (gone.store(true, Ordering::SeqCst), data.free());
        both(|| (!gone.load(Ordering::SeqCst)).then(|| data.peek()), retire);
    });
}

#[test]
fn a_free_must_be_ordered_after_the_last_use() {
    fn retire(orderings: (Ordering, Ordering)) {
        let data = Shared::new(0_u64);
        hand_over(orderings, || _ = data.get(), || data.free());
    }
    passes(|| retire((Release, Acquire)));
    assert_names(
        &fails(FailureKind::UseAfterFree, || retire((Relaxed, Acquire))),
        ["reads", "frees"],
    );
}

#[test]
fn a_double_free_names_both_sites() {
    let message = fails(FailureKind::DoubleFree, || {
        let data = Shared::new(0_u64);
        both(|| data.free(), || data.free());
    });
    assert_names(&message, ["frees", "frees"]);
}

#[test]
fn reused_heap_and_stack_do_not_race() {
    #[inline(never)]
    fn churn(value: u32) {
        let boxed = black_box(Arc::new(AtomicU32::new(0)));
        let local = AtomicU32::new(0);
        boxed.store(value, Relaxed);
        black_box(&local).store(value, Relaxed);
        assert_eq!((boxed.load(Relaxed), local.load(Relaxed)), (value, value));
        assert_eq!(black_box(&AtomicU32::new(0)).load(Relaxed), 0);
        black_box((0..20).collect::<Vec<u32>>()).extend(0..20);
    }
    passes(|| _ = both(|| (1..4).for_each(churn), || (4..7).for_each(churn)));
}

#[test]
fn every_run_finds_statics_as_they_were_before_the_hunt() {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    static LAZY: LazyLock<Mutex<Vec<u32>>> = LazyLock::new(Mutex::default);
    static OLD: Mutex<String> = Mutex::new(String::new());
    OLD.lock().unwrap().push_str("old");
    passes(|| {
        use std::fmt::Write;
        let work = || {
            LAZY.lock().unwrap().push(COUNT.fetch_add(1, Relaxed));
            write!(OLD.lock().unwrap(), "{:>20}", 1).unwrap();
        };
        both(work, work);
        assert_eq!(LAZY.lock().unwrap().iter().sum::<u32>(), 1);
        assert_eq!(OLD.lock().unwrap().len(), 43);
    });
}

#[test]
fn addresses_and_hash_seeds_replay() {
    fails(FailureKind::Panic, || {
        let order: Vec<u8> = HashSet::<u8>::from_iter(0..20).into_iter().collect();
        panic!("{order:?} at {:p}", order.as_ptr());
    });
}
