//! Spinning, blocking, and the claims that an operation does neither.

use crate::threads::{ENGINES, Plain, Shared, assert_clean, builder, failure, hunt, hunt_of};
use lurcher::spec::Sequential;
use lurcher::sync::Mutex;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use lurcher::sync::atomic::{AtomicBool, AtomicU64};
use lurcher::{Engine, FailureKind, Hunt, Strategy, Subject};

type Guarded = (AtomicU64, Plain);

fn spin_lock((lock, count): &Guarded) {
    while lock.swap(1, Acquire) == 1 {}
    count.set(count.get() + 1);
    lock.store(0, Release);
}

/// A lock whose waiters keep changing memory.
fn counting_lock((lock, count): &Guarded) {
    while lock.fetch_add(1, Acquire) != 0 {
        lock.fetch_sub(1, Relaxed);
    }
    count.set(count.get() + 1);
    lock.fetch_sub(1, Release);
}

fn retrying_increment(count: &AtomicU64) {
    count.fetch_update(Relaxed, Relaxed, |count| Some(count + 1)).unwrap();
}

fn increment(count: &AtomicU64) {
    count.fetch_add(1, Relaxed);
}

fn locked_increment(count: &Mutex<u64>) {
    *count.lock().unwrap() += 1;
}

#[test]
fn spin_loops_need_no_annotation() {
    for engine in ENGINES {
        for strategy in [Strategy::Mixed, Strategy::Pct, Strategy::Stale] {
            let clean = |hunt: Hunt| assert_clean(hunt.strategy(strategy).runs(300));
            clean(hunt::<AtomicBool>(
                engine,
                &[|flag| while !flag.load(Relaxed) {}, |flag| flag.store(true, Relaxed)],
            ));
            clean(hunt::<Mutex<u64>>(
                engine,
                &[|count| while *count.lock().unwrap() == 0 {}, locked_increment],
            ));
            clean(hunt(engine, &[spin_lock as fn(&Guarded); 3]));
            clean(hunt(engine, &[counting_lock as fn(&Guarded); 3]));
        }
    }
}

#[test]
fn a_long_wait_that_gives_up_is_no_livelock() {
    let wait: fn(&AtomicBool) = |flag| assert!(!(0..200_000).any(|_| flag.load(Relaxed)));
    assert_clean(hunt(Engine::C11, &[wait, wait]).runs(2));
}

#[test]
fn a_wait_that_nothing_ends_is_a_livelock() {
    let line = line!() + 1;
    let wait: fn(&AtomicU64) = |count| while count.load(Relaxed) != 2 {};
    let found = failure(hunt(Engine::Sc, &[increment, wait]));
    assert_eq!(found.kind(), FailureKind::Livelock);
    assert!(found.message().contains(&format!("is looping at {}:{line}", file!())), "{found}");
    assert!(found.token().len() < 150 && found.to_string().lines().count() < 400);
}

#[test]
fn a_deadlock_lists_who_holds_and_who_awaits_what() {
    const FIRST: u32 = line!() + 2;
    fn both<const ONE: usize>(locks: &[Mutex<()>; 2]) {
        let _first = locks[ONE].lock();
        let _second = locks[1 - ONE].lock();
    }
    let found = failure(hunt(Engine::C11, &[both::<0>, both::<1>]));
    let (file, second) = (file!(), FIRST + 1);
    let waits = |one, other| {
        format!(
            "thread {one} waits at {file}:{second} for a lock that thread {other} took at {file}:{FIRST}"
        )
    };
    assert_eq!(
        (found.kind(), found.message()),
        (FailureKind::Deadlock, &*format!("{}; {}", waits(0, 1), waits(1, 0)))
    );
}

#[test]
fn a_lock_can_be_found_busy() {
    let attempt: fn(&Mutex<u64>) = |count| assert!(count.try_lock().is_ok());
    assert!(
        failure(hunt(Engine::Sc, &[locked_increment, attempt]))
            .to_string()
            .contains("failed try_lock")
    );
}

#[test]
fn sixty_four_threads_run() {
    for engine in ENGINES {
        assert_clean(hunt(engine, &[spin_lock as fn(&Guarded); 64]).runs(40));
        let last: fn(&AtomicU64) = |count| assert_ne!(count.fetch_add(1, Relaxed), 63);
        assert_eq!(
            failure(hunt(engine, &[last; 64]).shrink_time(std::time::Duration::ZERO)).operations(),
            64
        );
    }
}

fn non_blocking<S: Shared>(body: fn(&S)) -> Hunt {
    hunt_of(&builder(&[body; 2]).non_blocking().build(), 2, Engine::C11)
}

#[test]
fn a_non_blocking_operation_must_finish_with_the_others_frozen() {
    assert_clean(non_blocking(retrying_increment));
    assert_eq!(failure(non_blocking(spin_lock)).kind(), FailureKind::Blocking);
    assert_eq!(failure(non_blocking(locked_increment)).kind(), FailureKind::Blocking);
}

fn starvation_free<S: Shared>(bodies: [fn(&S); 2]) -> Hunt {
    hunt_of(&builder(&bodies).starvation_free().build(), 2, Engine::Sc).runs(20_000)
}

#[test]
fn a_retry_loop_can_starve_and_a_single_update_cannot() {
    assert_eq!(failure(starvation_free([retrying_increment; 2])).kind(), FailureKind::Starvation);
    assert_clean(starvation_free([increment; 2]));
}

#[test]
fn a_brief_hunt_still_tests_for_starvation_or_says_that_it_did_not() {
    let hunt = |body: fn(&AtomicU64)| {
        let subject =
            Subject::builder("count", Sequential::new((), |(), ()| ()), |_| AtomicU64::new(0))
                .anyone()
                .op("add", (), move |count| body(count))
                .starvation_free();
        Hunt::new(&subject.build()).engine(Engine::Sc).seed(1).operations(4)
    };
    assert_eq!(failure(hunt(retrying_increment).runs(400)).kind(), FailureKind::Starvation);
    let is_untested = |runs| {
        let report = hunt(increment).runs(runs).run().unwrap();
        report.notes().iter().any(|note| note.starts_with("starvation was not tested"))
    };
    assert!(is_untested(1) && !is_untested(400));
}

#[test]
fn an_operation_starves_if_others_can_overtake_it_after_its_first_lock() {
    fn coupled(locks: &[Mutex<()>; 2]) {
        let outer = locks[0].lock();
        let _inner = locks[1].lock();
        drop(outer);
    }
    let found = failure(starvation_free([coupled, |locks| drop(locks[1].lock())]));
    assert_eq!(found.kind(), FailureKind::Starvation);
    assert!(found.message().contains("thread 0 still waits for a lock"), "{found}");
    assert_clean(starvation_free([coupled; 2]));
}
