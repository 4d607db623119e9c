//! The strategies, and what a result says of its own reach.

use crate::threads::{ENGINES, assert_clean, failure, hunt};
use lurcher::sync::atomic::Ordering::{Relaxed, SeqCst};
use lurcher::sync::atomic::{AtomicU8, AtomicU64};
use lurcher::{Engine, Hunt, Strategy, Verdict};
use std::time::Duration;

fn exhaustive(preemptions: u32, stale_reads: u32) -> Strategy {
    Strategy::Exhaustive { preemptions, stale_reads }
}

fn count_up(count: &AtomicU8) {
    (1..=3).for_each(|step| count.store(step, SeqCst));
}

/// Fails only if it runs in step with `count_up`, which takes three preemptions.
fn watch_count(count: &AtomicU8) {
    assert_ne!([count.load(SeqCst), count.load(SeqCst)], [1, 2]);
}

type Flags = [AtomicU8; 3];

fn raise(flags: &Flags) {
    flags.iter().for_each(|flag| flag.store(1, Relaxed));
}

/// Fails only with two stale reads.
fn watch_flags(flags: &Flags) {
    assert_ne!([2, 1, 0].map(|flag| flags[flag].load(Relaxed)), [1, 0, 0]);
}

#[test]
fn every_strategy_finds_a_narrow_interleaving_and_a_double_stale_read() {
    for strategy in
        [Strategy::Mixed, Strategy::Walk, Strategy::Pct, Strategy::Stale, exhaustive(3, 2)]
    {
        failure(hunt(Engine::Sc, &[count_up, watch_count]).strategy(strategy));
        failure(hunt(Engine::C11, &[raise, watch_flags]).strategy(strategy));
    }
}

#[test]
fn a_hunt_that_is_not_isolated_finds_the_same_failure_and_runs_in_this_process() {
    static RAISED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
    fn raise_and_tell(flags: &Flags) {
        RAISED.store(true, Relaxed);
        raise(flags);
    }
    let hunt = hunt(Engine::C11, &[raise_and_tell, watch_flags]);
    let forked = hunt.run().unwrap();
    assert!(!RAISED.load(Relaxed));
    let here = hunt.isolated(false).run().unwrap();
    assert_eq!(RAISED.load(Relaxed), cfg!(not(lurcher_instrumented)));
    assert_eq!(here.runs(), forked.runs());
    assert_eq!(here.failure().unwrap().token(), forked.failure().unwrap().token());
    assert!(here.found_after().unwrap() <= here.time());
}

#[test]
fn a_complete_search_names_its_bounds_and_keeps_within_them() {
    let bounds = |hunt: Hunt| hunt.run().unwrap().complete_within().map(str::to_owned);
    let narrow = hunt(Engine::Tso, &[count_up, watch_count]).strategy(exhaustive(2, 0));
    assert_eq!(bounds(narrow).as_deref(), Some("2 preemptions and 0 stale reads"));
    let stale = hunt(Engine::C11, &[raise, watch_flags]).strategy(exhaustive(9, 1));
    assert_eq!(bounds(stale.clone()).as_deref(), Some("9 preemptions and 1 stale read"));
    assert_eq!(bounds(stale.runs(5)), None);
    assert_eq!(bounds(hunt(Engine::Tso, &[raise, watch_flags]).strategy(Strategy::Walk)), None);
}

#[test]
fn the_default_stops_once_it_has_tried_every_run() {
    let report = hunt(Engine::Tso, &[raise, watch_flags]).runs(1_000_000).run().unwrap();
    assert_eq!((report.verdict(), report.complete_within()), (Verdict::Clean, Some("no bounds")));
    assert!(report.runs() < 10_000);
}

#[test]
fn an_exhaustive_search_of_a_spin_loop_ends() {
    for engine in ENGINES {
        let wait: fn(&AtomicU8) = |count| while count.load(Relaxed) != 3 {};
        let report =
            hunt(engine, &[wait, count_up]).strategy(exhaustive(2, 1)).runs(100_000).run().unwrap();
        assert!(report.complete_within().is_some(), "{report:?}");
    }
}

#[test]
fn a_seed_decides_the_search_and_the_shrinking() {
    let found = |seed| {
        let report = hunt(Engine::C11, &[raise, watch_flags])
            .strategy(Strategy::Walk)
            .seed(seed)
            .run()
            .unwrap();
        (report.runs(), report.failure().cloned())
    };
    assert_eq!(found(1), found(1));
    assert!((2..6).any(|seed| found(seed).0 != found(1).0));
}

#[test]
fn long_histories_of_one_location_stay_coherent() {
    fn write(count: &AtomicU64) {
        (1..=1500)
            .for_each(|step| count.store(step, if step % 500 == 0 { SeqCst } else { Relaxed }));
    }
    fn read(count: &AtomicU64) {
        assert!(
            (0..1500)
                .map(|step| count.load(if step % 7 == 0 { SeqCst } else { Relaxed }))
                .is_sorted()
        );
    }
    ENGINES.into_iter().for_each(|engine| {
        assert_clean(hunt(engine, &[write, read, read]).strategy(Strategy::Walk).runs(30))
    });
}

#[track_caller]
fn assert_undecided(hunt: Hunt, reason: &str) {
    let report = hunt.run().unwrap();
    assert_eq!(report.verdict(), Verdict::Undecided, "{report:?}");
    assert!(report.notes().iter().any(|note| note.contains(reason)), "{report:?}");
}

#[test]
fn a_subject_that_the_simulator_cannot_see_is_never_clean() {
    let unseen: fn(&std::sync::atomic::AtomicU8) = |count| count.store(1, Relaxed);
    assert_undecided(hunt(Engine::C11, &[unseen, unseen]), "saw no access");
}

#[test]
fn blocking_that_the_simulator_cannot_control_is_no_deadlock() {
    fn locked((lock, count): &(std::sync::Mutex<()>, AtomicU8)) {
        let _guard = lock.lock();
        count_up(count);
    }
    assert_undecided(
        hunt(Engine::Sc, &[locked, locked]).patience(Duration::from_millis(300)),
        "cannot see it",
    );
}

#[test]
fn a_failure_that_does_not_repeat_is_never_clean() {
    static CALLS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    let flaky: fn(&AtomicU8) = |_| assert_ne!(CALLS.fetch_add(1, Relaxed), 5);
    assert_undecided(hunt(Engine::Sc, &[count_up, flaky]), "not when it was repeated");
}
