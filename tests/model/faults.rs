//! What a model finds, and what it refuses to call clean.

use crate::{Data, assert_fails, assert_proved, assert_undecided, beside, builder, run};
use lurcher::FailureKind::{Crash, DataRace, Deadlock, Leaked, Livelock, Panic};
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use lurcher::sync::atomic::{AtomicBool, AtomicUsize};
use lurcher::sync::{Arc, Condvar, Mutex, RwLock, mpsc};
use lurcher::{Engine, Verdict, hint, thread};
use std::time::Duration;

#[test]
fn a_lost_update_is_shrunk_to_one_preemption_and_shown_with_its_lines() {
    let line = line!() + 3;
    let failure = assert_fails(Panic, || {
        let (count, noise) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let increment = || count.store(count.load(Acquire) + 1, Release);
        let work = || (noise.fetch_add(1, Relaxed), increment(), noise.fetch_add(1, Relaxed));
        beside(work, work);
        assert_eq!(count.load(Relaxed), 2, "an update was lost");
    });
    let report = failure.to_string();
    assert!(
        report.contains("an update was lost") && report.contains(&format!("faults.rs:{line}")),
        "{report}"
    );
    assert!(report.lines().filter(|line| line.starts_with("  thread")).count() <= 3, "{report}");
}

#[test]
fn a_panic_fails_the_run_though_nobody_joins_its_thread() {
    let failure = assert_fails(Panic, || _ = thread::spawn(|| panic!("unheard")));
    assert!(
        failure.message().starts_with("thread 1 panicked")
            && failure.message().ends_with("unheard")
    );
}

#[test]
fn a_panic_in_a_scope_is_reported_and_not_the_wait_that_follows() {
    assert_fails(Panic, || _ = beside(thread::park, || panic!("first")));
}

#[test]
fn a_crash_is_a_failure_and_spares_the_test() {
    assert_fails(Crash, || {
        let flag = AtomicBool::new(false);
        beside(|| flag.store(true, Relaxed), || flag.load(Relaxed).then(|| std::process::abort()));
    });
}

#[test]
fn locks_taken_in_opposite_orders_deadlock() {
    assert_fails(Deadlock, || {
        let (one, other) = (Mutex::new(()), RwLock::new(()));
        beside(|| drop((one.lock(), other.read())), || drop((other.write(), one.lock())));
    });
}

#[test]
fn a_notification_outside_the_lock_can_be_lost() {
    assert_fails(Deadlock, || {
        let (ready, lock, changed) = (AtomicBool::new(false), Mutex::new(()), Condvar::new());
        let wait = || drop(changed.wait_while(lock.lock().unwrap(), |()| !ready.load(Acquire)));
        beside(|| (ready.store(true, Release), changed.notify_all()), wait);
    });
}

#[test]
fn a_condvar_wait_may_end_for_no_reason() {
    let failure = assert_fails(Panic, || {
        let (ready, changed) = (Mutex::new(false), Condvar::new());
        let guard = ready.lock().unwrap();
        let announce = || (*ready.lock().unwrap() = true, changed.notify_one());
        beside(announce, || assert!(*changed.wait(guard).unwrap()));
    });
    assert!(failure.to_string().contains("wake spuriously"), "{failure}");
}

#[test]
fn a_short_timeout_may_expire_at_any_time_and_a_long_one_only_when_all_is_quiet() {
    let waiting = |time: Duration| {
        move || {
            let (sender, receiver) = mpsc::channel();
            beside(|| sender.send(1).unwrap(), || receiver.recv_timeout(time).unwrap());
            assert_eq!(receiver.recv_timeout(time), Err(mpsc::RecvTimeoutError::Timeout));
        }
    };
    assert_fails(Panic, waiting(Duration::from_millis(1)));
    assert_proved(waiting(Duration::from_secs(3600)));
}

#[test]
fn waiting_for_what_never_comes_is_a_livelock_and_long_work_is_not() {
    let mut short = builder();
    short.max_branches = 100;
    let flag = || AtomicBool::new(false);
    let spin = |flag: AtomicBool| {
        (0..).take_while(|_| !flag.load(Acquire)).for_each(|_: u64| hint::spin_loop())
    };
    assert_eq!(short.run(|| spin(flag())).unwrap().failure().unwrap().kind(), Livelock);
    let work = |count: AtomicUsize| (0..20_000).for_each(|_| _ = count.fetch_add(1, Relaxed));
    assert_undecided(&short.run(|| work(AtomicUsize::new(0))).unwrap(), "raise max_branches");
}

#[test]
fn an_unsynchronised_load_races_with_a_store_unless_they_are_ordered() {
    let publishing = |order| {
        move || {
            let (value, ready) = (AtomicUsize::new(0), AtomicBool::new(false));
            // SAFETY: whether it is safe is what the model checks.
            let read = || ready.load(Acquire).then(|| unsafe { value.unsync_load() });
            beside(|| (value.store(1, Relaxed), ready.store(true, order)), read);
        }
    };
    assert_proved(publishing(Release));
    assert_fails(DataRace, publishing(Relaxed));
}

#[test]
fn a_pointer_that_is_used_after_the_unlock_races() {
    assert_fails(DataRace, || {
        let (lock, data) = (Mutex::new(()), Data::default());
        let late = || {
            let pointer = lock.lock().map(|_held| data.0.get_mut()).unwrap();
            pointer.with(|_| ());
        };
        beside(|| lock.lock().map(|_held| data.read()).unwrap(), late);
    });
}

#[test]
fn leaks_are_failures_unless_that_is_switched_off() {
    let leak = || std::mem::forget(Arc::new(1).clone());
    assert!(assert_fails(Leaked, leak).message().contains("faults.rs"));
    assert_fails(Leaked, || std::mem::forget(lurcher::alloc::Track::new(1)));
    let mut lenient = builder();
    lenient.check_leaks = false;
    assert_eq!(lenient.run(leak).unwrap().verdict(), Verdict::Clean);
}

#[test]
fn a_closure_that_the_simulator_cannot_see_is_undecided() {
    let count = std::sync::atomic::AtomicUsize::new(0);
    let increment = || count.fetch_add(1, Relaxed);
    assert_undecided(&run(|| _ = increment()), "saw no access");
    assert_undecided(&run(|| _ = beside(increment, increment)), "saw no access");
}

#[test]
fn a_closure_that_starts_real_threads_is_undecided() {
    let report = run(|| {
        let count = AtomicUsize::new(0);
        std::thread::scope(|scope| {
            _ = (scope.spawn(|| count.fetch_add(1, Relaxed)), count.load(Relaxed))
        });
    });
    assert_undecided(&report, "real threads");
}

#[test]
fn a_failure_that_earlier_runs_caused_is_no_bug() {
    let count = AtomicUsize::new(0);
    let increment = || count.fetch_add(1, Relaxed);
    assert_undecided(
        &run(|| assert!(beside(increment, increment).0 < 2)),
        "not when it was repeated",
    );
}

#[test]
fn too_many_threads_are_undecided() {
    assert_undecided(
        &run(|| (0..64).for_each(|_| _ = thread::spawn(|| ()))),
        "limit of 64 threads",
    );
}

#[test]
fn bad_settings_are_refused_by_name() {
    let refusal = |change: fn(&mut lurcher::model::Builder)| {
        let mut builder = builder();
        change(&mut builder);
        builder.run(|| ()).unwrap_err().to_string()
    };
    assert!(refusal(|builder| builder.engine = Engine::Hw).contains("sc, tso, c11 or weak"));
    assert!(refusal(|builder| builder.max_permutations = Some(0)).contains("max_permutations"));
    assert!(refusal(|builder| builder.max_threads = 65).contains("max_threads"));
}
