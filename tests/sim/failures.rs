//! Shrinking, the interleaving, replay and clean-up.

use crate::threads::{ENGINES, assert_clean, builder, failure, hunt, hunt_of};
use lurcher::hunt::Replay;
use lurcher::spec::Sequential;
use lurcher::sync::Mutex;
use lurcher::sync::atomic::Ordering::{Relaxed, SeqCst};
use lurcher::sync::atomic::{AtomicPtr, AtomicU64};
use lurcher::{Engine, Failure, FailureKind, Hunt, Subject};
use std::time::Duration;

/// A counter that loses updates, and then does as `on_loss` says.
fn lossy_counter(on_loss: fn()) -> Subject {
    let spec = Sequential::new(0_u64, |count, ()| std::mem::replace(count, *count + 1));
    Subject::builder("lossy", spec, |_| AtomicU64::new(0))
        .anyone()
        .op("increment", (), move |count| {
            let old = count.load(SeqCst);
            if count.swap(old + 1, SeqCst) != old {
                on_loss();
            }
            old
        })
        .build()
}

#[track_caller]
fn assert_replays(subject: &Subject, found: &Failure) {
    let replay = |replay: Replay| replay.run(subject).unwrap().report.failure().cloned().unwrap();
    assert_eq!(&replay(Replay::of(found)), found);
    let from_token = replay(Replay::from_token(&found.token()).unwrap());
    assert_eq!((from_token.token(), from_token.message()), (found.token(), found.message()));
}

#[test]
fn a_failure_loses_its_spare_operations_threads_and_switches_and_replays() {
    let subject = lossy_counter(|| {});
    for engine in ENGINES {
        let found =
            failure(Hunt::new(&subject).engine(engine).threads(6).operations(24).runs(3_000));
        assert_eq!((found.operations(), found.scenario().threads.len()), (2, 2), "{found}");
        let turns = found.to_string().lines().filter(|line| line.starts_with("  thread ")).count();
        assert_eq!(turns, 3, "{found}");
        assert_replays(&subject, &found);
    }
}

#[test]
fn a_crash_is_shrunk_and_replays() {
    let subject = lossy_counter(|| std::process::abort());
    let found = failure(
        Hunt::new(&subject)
            .threads(3)
            .operations(6)
            .runs(3_000)
            .shrink_time(Duration::from_secs(100)),
    );
    assert_eq!((found.kind(), found.operations()), (FailureKind::Crash, 2), "{found}");
    assert_replays(&subject, &found);
}

#[test]
fn a_hardware_failure_becomes_an_exact_one() {
    let subject = lossy_counter(|| {});
    let report =
        Hunt::new(&subject).engine(Engine::Hw).time(Duration::from_secs(120)).run().unwrap();
    let exact = report.exact_failure().unwrap_or_else(|| panic!("{report:?}"));
    assert_eq!(exact.engine(), Engine::Sc);
    assert_replays(&subject, exact);
}

#[test]
fn the_interleaving_keeps_one_stale_read_and_names_the_store_that_it_missed() {
    const STORE_LINE: u32 = line!() + 2;
    fn write(cells: &[AtomicU64; 6]) {
        (1..).zip(cells).for_each(|(value, cell)| cell.store(value, Relaxed));
    }
    fn read(cells: &[AtomicU64; 6]) {
        let seen = [5, 4, 3, 2, 1, 0].map(|index| cells[index].load(Relaxed));
        assert!(seen[0] == 0 || seen[3] != 0);
    }
    for seed in 0..4 {
        let text = failure(hunt(Engine::C11, &[write, read]).seed(seed)).to_string();
        let stale: Vec<_> =
            text.lines().filter(|line| line.contains("stale")).map(str::trim).collect();
        assert_eq!(
            stale,
            [format!("^ stale: misses thread 0's store of 3 at {}:{STORE_LINE}", file!())],
            "{text}"
        );
    }
}

#[test]
fn the_interleaving_holds_no_address() {
    let publish: fn(&AtomicPtr<u64>) =
        |slot| assert!(slot.swap(Box::into_raw(Box::new(1)), SeqCst).is_null());
    let text =
        failure(hunt(Engine::Sc, &[publish, publish]).shrink_time(Duration::ZERO)).to_string();
    assert!(
        text.contains("swap #1: null -> ptr1") && text.contains("swap #1: ptr1 -> ptr2"),
        "{text}"
    );
}

#[test]
fn clean_up_after_a_failure_runs_no_destructor_that_could_panic() {
    #[derive(Default)]
    struct Touchy(AtomicU64, Mutex<()>);
    impl Drop for Touchy {
        fn drop(&mut self) {
            assert_eq!(self.0.load(SeqCst), 0, "second panic");
        }
    }
    fn visit(shared: &Touchy) {
        let own = Touchy::default();
        own.0.store(1, SeqCst);
        let crowded = shared.0.fetch_add(1, SeqCst) != 0;
        let _guard = shared.1.lock().unwrap();
        own.0.store(0, SeqCst);
        assert!(!crowded, "first panic");
        shared.0.fetch_sub(1, SeqCst);
    }
    let subject = builder(&[visit as fn(&Touchy); 3]).build();
    let found = failure(hunt_of(&subject, 3, Engine::C11));
    assert!(
        found.kind() == FailureKind::Panic && found.message().ends_with("first panic"),
        "{found}"
    );
    assert_replays(&subject, &found);
}

#[test]
fn a_panic_that_the_subject_catches_poisons_only_its_own_lock() {
    fn recover(locks: &[Mutex<()>; 2]) {
        let poison = || {
            let _guard = locks[0].lock();
            panic!("caught");
        };
        assert!(std::panic::catch_unwind(poison).is_err() && locks[0].is_poisoned());
    }
    fn bystander(locks: &[Mutex<()>; 2]) {
        (0..2).for_each(|_| drop(locks[1].lock().unwrap()));
    }
    assert_clean(hunt(Engine::Sc, &[recover, bystander]).runs(300));
}
