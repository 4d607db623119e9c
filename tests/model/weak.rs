//! Load buffering: what `weak` finds, what it drops, and what it says.

use lurcher::hunt::{Replay, Report};
use lurcher::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use lurcher::sync::atomic::{AtomicPtr, AtomicU32, fence};
use lurcher::{Engine, FailureKind, Hunt, Subject, Verdict, thread};

/// One thread runs `first` on `x` and `y`. The other copies `y` to `x`, and loads it with `ordering`.
fn beside_a_copy(ordering: Ordering, first: fn(&AtomicU32, &AtomicU32)) -> Subject {
    Subject::model("cycle", move || {
        let [x, y] = [0, 0].map(AtomicU32::new);
        thread::scope(|scope| {
            scope.spawn(|| x.store(y.load(ordering), Relaxed));
            first(&x, &y);
        });
    })
}

fn hunt(subject: &Subject, engine: Engine) -> Report {
    Hunt::new(subject).engine(engine).runs(20_000).run().unwrap()
}

fn assert_clean_and_complete(subject: &Subject) {
    let report = hunt(subject, Engine::Weak);
    assert_eq!(
        (report.verdict(), report.complete_within()),
        (Verdict::Clean, Some("no bounds")),
        "{report:?}"
    );
}

fn message(subject: &Subject) -> String {
    assert_eq!(hunt(subject, Engine::C11).verdict(), Verdict::Clean);
    hunt(subject, Engine::Weak).failure().expect("weak finds it").message().to_owned()
}

fn reads_its_own_future(x: &AtomicU32, y: &AtomicU32) {
    let read = x.load(Relaxed);
    y.store(1, Relaxed);
    assert_eq!(read, 0);
}

#[test]
fn the_report_names_the_load_and_the_later_store_and_replays_exactly() {
    let subject = beside_a_copy(Relaxed, reads_its_own_future);
    let said = message(&subject);
    let line =
        |text: &str| 1 + include_str!("weak.rs").lines().position(|it| it.contains(text)).unwrap();
    let [load, store] = [line("let read = x.load"), line("x.store(y.load")];
    let cycle = format!(
        "thread 0's load at {0}:{load} read a later store, thread 1's store at {0}:{store}.",
        file!()
    );
    assert!(
        said.contains(&cycle) && said.contains("The aarch64 and POWER mappings allow this"),
        "{said}"
    );
    let failure = hunt(&subject, Engine::Weak).failure().unwrap().clone();
    let replayed = Replay::from_token(&failure.token()).unwrap().run(&subject).unwrap();
    assert_eq!(replayed.report.failure().unwrap().message(), failure.message());
}

#[test]
fn a_replay_certifies_its_promises_again() {
    let report = hunt(&beside_a_copy(Relaxed, reads_its_own_future), Engine::Weak);
    let dependent = beside_a_copy(Relaxed, |x, y| {
        let read = x.load(Relaxed);
        y.store(read, Relaxed);
        assert_eq!(read, 0);
    });
    assert_eq!(Replay::of(report.failure().unwrap()).run(&dependent).unwrap().reproduced, 0);
}

#[test]
fn the_report_says_which_processors_allow_it() {
    let fenced = |x: &AtomicU32, y: &AtomicU32| {
        let read = x.load(Relaxed);
        fence(Acquire);
        y.store(1, Relaxed);
        assert_eq!(read, 0);
    };
    let past_a_release = |x: &AtomicU32, y: &AtomicU32| {
        let read = x.load(Relaxed);
        AtomicU32::new(0).store(1, Release);
        y.store(1, Relaxed);
        assert_eq!(read, 0);
    };
    let branched = |x: &AtomicU32, y: &AtomicU32| {
        let read = x.load(Relaxed);
        if read != 0 {
            y.load(Relaxed);
        }
        y.store(1, Relaxed);
        assert_eq!(read, 0);
    };
    for (subject, verdict) in [
        (beside_a_copy(Acquire, fenced), "Only the language allows this"),
        (beside_a_copy(Relaxed, fenced), "which Lurcher cannot tell"),
        (
            beside_a_copy(Acquire, past_a_release),
            "The aarch64 mapping allows this, and POWER's does not",
        ),
        (beside_a_copy(Acquire, branched), "only if the compiler moves that store"),
    ] {
        let said = message(&subject);
        assert!(said.contains(verdict), "{said}");
    }
}

#[test]
fn a_store_cannot_pass_a_branch_that_has_a_barrier_in_it() {
    assert_clean_and_complete(&beside_a_copy(Relaxed, |x, y| {
        let read = x.load(Relaxed);
        if read == 0 {
            fence(Acquire);
        }
        y.store(1, Relaxed);
        assert_eq!(read, 0);
    }));
}

#[test]
fn a_panic_or_a_crash_before_the_promise_is_kept_is_dropped_with_its_run() {
    assert_clean_and_complete(&beside_a_copy(Relaxed, |x, y| {
        assert_eq!(x.load(Relaxed), 0);
        y.store(1, Relaxed);
    }));
    assert_clean_and_complete(&beside_a_copy(Relaxed, |x, y| {
        if x.load(Relaxed) != 0 {
            std::process::abort();
        }
        y.store(1, Relaxed);
    }));
}

#[test]
fn a_crash_after_the_promise_is_kept_is_a_failure() {
    let subject = beside_a_copy(Relaxed, |x, y| {
        let read = x.load(Relaxed);
        y.store(1, Relaxed);
        if read != 0 {
            std::process::abort();
        }
    });
    let report = hunt(&subject, Engine::Weak);
    let failure = report.failure().unwrap();
    assert!(
        failure.kind() == FailureKind::Crash && failure.message().contains("read a later store"),
        "{failure}"
    );
}

#[test]
fn an_update_that_moves_before_the_load_may_fail_at_once() {
    let subject = Subject::model("updates", || {
        let [x, y] = [0, 0].map(AtomicU32::new);
        thread::scope(|scope| {
            scope.spawn(|| assert!(y.load(Acquire) == 0 || x.fetch_add(2, Relaxed) == 1));
            x.fetch_add(1, Relaxed);
            y.store(1, Relaxed);
        });
    });
    // `c11` lets the second update go first only if the first has read it, which has yet to run.
    assert!(message(&subject).contains("read a later store"));
}

/// The first thread stores a pointer, which the run has `used` in an atomic before or not.
fn passes_a_pointer(is_used: bool) -> Subject {
    Subject::model("pointer", move || {
        let mut object = Box::new(7_u8);
        let pointer = &raw mut *object;
        let [x, y] = [(); 2].map(|()| AtomicPtr::<u8>::default());
        let holder = AtomicPtr::new(pointer);
        thread::scope(|scope| {
            scope.spawn(|| x.store(y.load(Relaxed), Relaxed));
            let pointer = if is_used { holder.load(Relaxed) } else { pointer };
            let read = x.load(Relaxed);
            y.store(pointer, Relaxed);
            assert!(read != pointer);
        });
    })
}

#[test]
fn a_pointer_is_promised_if_it_is_known_and_otherwise_the_search_is_not_complete() {
    assert!(message(&passes_a_pointer(true)).contains("read a later store"));
    let report = hunt(&passes_a_pointer(false), Engine::Weak);
    assert!(report.verdict() == Verdict::Clean && report.complete_within() != Some("no bounds"));
    assert!(report.notes().iter().any(|note| note.contains("may have missed runs")), "{report:?}");
}

#[test]
fn locks_and_waits_before_the_cycle_are_repeated() {
    use lurcher::sync::{Condvar, Mutex};
    let subject = Subject::model("after a wait", || {
        let [x, y] = [0, 0].map(AtomicU32::new);
        let is_ready = Mutex::new(false);
        let changed = Condvar::new();
        thread::scope(|scope| {
            scope.spawn(|| {
                *is_ready.lock().unwrap() = true;
                changed.notify_one();
                x.store(y.load(Relaxed), Relaxed);
            });
            drop(changed.wait_while(is_ready.lock().unwrap(), |is_ready| !*is_ready));
            reads_its_own_future(&x, &y);
        });
    });
    assert!(message(&subject).contains("read a later store"));
}
