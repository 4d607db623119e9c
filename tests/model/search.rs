//! Which runs a model tries, and what it says of the rest.

use crate::{assert_proved, assert_undecided, beside, builder, run};
use lurcher::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use lurcher::sync::atomic::{AtomicBool, AtomicUsize};
use lurcher::{Engine, Verdict, hint, thread};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::task::Poll;

fn store_buffering(engine: Engine, order: Ordering) -> Vec<(usize, usize)> {
    let (mut builder, outcomes) = (builder(), RefCell::new(BTreeSet::new()));
    builder.engine = engine;
    let report = builder.run(|| {
        let (x, y) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let outcome = beside(
            || (x.store(1, order), y.load(order)).1,
            || (y.store(1, order), x.load(order)).1,
        );
        outcomes.borrow_mut().insert(outcome);
    });
    assert_eq!(report.unwrap().complete_within(), Some("no bounds"));
    outcomes.take().into_iter().collect()
}

#[test]
fn the_caller_sees_exactly_the_outcomes_that_each_engine_allows() {
    let all = [(0, 0), (0, 1), (1, 0), (1, 1)];
    assert_eq!(store_buffering(Engine::C11, Relaxed), all);
    assert_eq!(store_buffering(Engine::Tso, Relaxed), all);
    assert_eq!(store_buffering(Engine::Sc, Relaxed), all[1..]);
    assert_eq!(store_buffering(Engine::C11, SeqCst), all[1..]);
}

fn counting(threads: usize, increments: usize, counters: usize) -> impl Fn() {
    move || {
        let counters: Vec<_> = (0..counters).map(|_| AtomicUsize::new(0)).collect();
        thread::scope(|scope| {
            for counter in counters.iter().cycle().take(threads) {
                scope.spawn(|| (0..increments).for_each(|_| _ = counter.fetch_add(1, Relaxed)));
            }
        });
    }
}

#[test]
fn the_order_of_independent_steps_is_not_searched() {
    let report = run(counting(8, 10, 8));
    assert!(report.is_complete() && report.runs() < 100, "{report}");
}

#[test]
fn a_search_that_is_cut_short_says_so_and_how_far_it_came() {
    let mut builder = builder();
    builder.max_permutations = Some(2_000);
    let report = builder.run(counting(3, 10, 1)).unwrap();
    assert_eq!(
        (report.verdict(), report.is_complete(), report.runs()),
        (Verdict::Clean, false, 2_000)
    );
    assert!(report.to_string().contains("not complete, but every run within"), "{report}");
    builder.require_complete = true;
    assert_undecided(&builder.run(counting(3, 10, 1)).unwrap(), "not complete after 2000 runs");
}

#[test]
fn a_bound_on_preemptions_is_kept_and_named() {
    let needs_two = || {
        let turn = AtomicUsize::new(0);
        let steps = || [(); 2].map(|()| turn.fetch_add(1, Relaxed));
        assert_ne!(beside(steps, steps), ([1, 3], [0, 2]));
    };
    let mut builder = builder();
    builder.preemption_bound = Some(0);
    let report = builder.run(needs_two).unwrap();
    assert!(
        report.is_complete() && report.complete_within().unwrap().starts_with("0 preemptions"),
        "{report}"
    );
    builder.preemption_bound = Some(2);
    assert_eq!(builder.run(needs_two).unwrap().verdict(), Verdict::Bug);
}

#[test]
fn a_bound_on_stale_reads_alone_leaves_every_schedule_to_be_tried() {
    let mut builder = builder();
    builder.stale_read_bound = Some(0);
    let report = builder.run(|| {
        let (data, flag) = (AtomicBool::new(false), AtomicBool::new(false));
        let publish = || (data.store(true, Relaxed), flag.store(true, Relaxed));
        beside(publish, || assert!(!flag.load(Relaxed) || data.load(Relaxed)));
    });
    assert!(report.unwrap().is_complete());
}

#[test]
fn a_search_with_a_spin_lock_ends_and_names_what_it_left_out() {
    let report = run(|| {
        let (locked, data) = (AtomicBool::new(false), crate::Data::default());
        let bump = || {
            while locked.compare_exchange_weak(false, true, Acquire, Relaxed).is_err() {
                hint::spin_loop();
            }
            data.bump();
            locked.store(false, Release);
        };
        beside(bump, bump);
        assert_eq!(data.read(), 2);
    });
    assert!(report.is_complete(), "{report}");
    assert!(
        ["idle rounds", "spurious failure"].iter().all(|cut| report.to_string().contains(cut)),
        "{report}"
    );
}

#[test]
fn a_loop_that_waits_with_no_hint_ends_too() {
    assert_proved(|| {
        let flag = AtomicBool::new(false);
        beside(|| flag.store(true, Relaxed), || while !flag.load(Relaxed) {});
    });
}

#[test]
fn no_choice_is_tried_while_exploring_is_off() {
    let racing = |before: fn()| {
        run(move || {
            let flag = AtomicBool::new(false);
            before();
            assert!(!beside(|| flag.store(true, Relaxed), || flag.load(Relaxed)).1);
        })
    };
    assert_eq!(racing(lurcher::stop_exploring).verdict(), Verdict::Clean);
    assert_eq!(
        racing(|| _ = (lurcher::skip_branch(), lurcher::explore())).verdict(),
        Verdict::Clean
    );
    assert_eq!(
        racing(|| _ = (lurcher::stop_exploring(), lurcher::explore())).verdict(),
        Verdict::Bug
    );
}

#[test]
fn a_future_that_registers_its_waker_too_late_hangs() {
    let waiting = |registers_first: bool| {
        run(move || {
            let (ready, waker) = (AtomicBool::new(false), lurcher::future::AtomicWaker::new());
            let future = std::future::poll_fn(|context| {
                let early = (!registers_first).then(|| ready.load(Relaxed));
                waker.register_by_ref(context.waker());
                if early.unwrap_or_else(|| ready.load(Relaxed)) {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                }
            });
            beside(
                || (ready.store(true, Relaxed), waker.wake()),
                || lurcher::future::block_on(future),
            );
        })
    };
    assert!(waiting(true).is_complete());
    assert_eq!(waiting(false).failure().unwrap().kind(), lurcher::FailureKind::Deadlock);
}

#[test]
fn a_thread_gets_the_stack_and_the_name_that_it_asks_for() {
    assert_proved(|| {
        let deep = || {
            hint::black_box(&mut [0_u8; 3 << 20]);
            thread::yield_now();
            thread::current().name().map(str::to_owned)
        };
        let handle = thread::Builder::new().name("deep".into()).stack_size(16 << 20).spawn(deep);
        assert_eq!(handle.unwrap().join().unwrap().as_deref(), Some("deep"));
    });
}
