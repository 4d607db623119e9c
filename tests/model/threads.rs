//! Sleeps, the end of a scope, unwinding and the number of cores.

use super::*;
use FailureKind::{DataRace, Panic};
use lurcher::sync::atomic::{AtomicBool, Ordering::SeqCst};
use lurcher::sync::{Arc, Condvar, Mutex, mpsc};
use lurcher::thread;
use std::cell::Cell;
use std::time::Duration;

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn a_sleep_fires_only_the_timeouts_that_end_before_it() {
    let send_after = |time: Duration| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(|| thread::sleep(24 * HOUR));
        thread::spawn(move || (thread::sleep(time), sender.send(())));
        receiver.recv_timeout(HOUR).unwrap();
    };
    let mut brief = builder();
    brief.max_permutations = Some(2_000);
    assert_eq!(brief.run(|| send_after(HOUR / 2)).unwrap().verdict(), Verdict::Clean);
    assert_fails(Panic, || send_after(2 * HOUR));
}

#[test]
fn a_short_sleep_does_not_make_another_thread_finish() {
    assert_fails(Panic, || {
        let done = AtomicBool::new(false);
        beside(
            || done.store(true, SeqCst),
            || (thread::sleep(HOUR / 36_000), assert!(done.load(SeqCst))),
        );
    });
}

#[test]
fn a_scope_does_not_wait_for_thread_locals_but_a_join_does() {
    struct Farewell(Arc<(AtomicBool, Data)>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.1.bump();
            self.0.0.store(true, SeqCst);
        }
    }
    lurcher::thread_local!(static HELD: Cell<Option<Farewell>> = Cell::new(None));
    let after_scope = |joins: bool| {
        let shared = Arc::<(AtomicBool, Data)>::default();
        let earlier = Data::default();
        thread::scope(|scope| {
            let thread = scope.spawn(|| (earlier.bump(), HELD.set(Some(Farewell(shared.clone())))));
            joins.then(|| thread.join());
        });
        assert_eq!(earlier.read(), 1);
        shared
    };
    assert_proved(|| drop(after_scope(false)));
    assert_proved(|| assert_eq!(after_scope(true).1.read(), 1));
    assert_fails(Panic, || assert!(after_scope(false).0.load(SeqCst)));
    assert_fails(DataRace, || _ = after_scope(false).1.read());
}

#[test]
fn a_failure_that_needs_a_spurious_event_says_so_and_those_can_be_turned_off() {
    let wait_once = || {
        let ready = Mutex::new(false);
        let changed = Condvar::new();
        beside(
            || (*ready.lock().unwrap() = true, changed.notify_one()),
            || {
                let guard = ready.lock().unwrap();
                assert!(*guard || *changed.wait(guard).unwrap());
            },
        );
    };
    let failure = assert_fails(Panic, wait_once);
    assert!(failure.message().starts_with("after a spurious wake-up in thread 0"), "{failure}");
    let mut builder = builder();
    builder.spurious = false;
    assert!(builder.run(wait_once).unwrap().is_complete());
}

#[test]
fn a_search_that_could_not_preempt_an_unwinding_thread_is_not_complete() {
    struct Guard<'a>(&'a AtomicBool);
    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
            self.0.store(false, SeqCst);
        }
    }
    let report = run(|| {
        let busy = AtomicBool::new(false);
        let fail = || {
            let _guard = Guard(&busy);
            std::panic::resume_unwind(Box::new(()))
        };
        beside(|| busy.load(SeqCst), || _ = std::panic::catch_unwind(fail));
    });
    assert!(!report.is_complete() && report.notes().join("").contains("unwound"), "{report}");
}

#[test]
fn the_simulator_has_two_cores_on_any_machine() {
    assert_proved(|| {
        assert_eq!(thread::available_parallelism().unwrap().get(), 2);
        AtomicBool::new(false).load(SeqCst);
    });
}
