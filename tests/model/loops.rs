//! The code after a waiting loop that gives up is searched too.

use crate::{beside, builder};
use lurcher::spec::{Register, RegisterOp};
use lurcher::sync::atomic::{AtomicBool, Ordering::SeqCst};
use lurcher::{Engine, FailureKind, Hunt, Strategy, Subject, Verdict, hint, thread};

#[derive(Default)]
struct Event {
    is_set: AtomicBool,
    has_sleeper: AtomicBool,
}

/// How a waiter spins, and whether it looks again after it has said that it will sleep.
#[derive(Clone, Copy, Debug)]
struct Waiter {
    rounds: u32,
    pause: fn(),
    looks_again: bool,
}

impl Event {
    /// Says whether a sleeper has to be woken.
    fn set(&self) -> bool {
        self.is_set.store(true, SeqCst);
        self.has_sleeper.load(SeqCst)
    }

    /// Says whether the waiter has to sleep.
    fn spin(&self, waiter: Waiter) -> bool {
        for _ in 0..waiter.rounds {
            if self.is_set.load(SeqCst) {
                return false;
            }
            (waiter.pause)();
        }
        self.has_sleeper.store(true, SeqCst);
        !(waiter.looks_again && self.is_set.load(SeqCst))
    }
}

fn spin_then_park(waiter: Waiter) -> impl Fn() + Send + Sync {
    move || {
        let event = Event::default();
        let sleeper = thread::current();
        beside(|| event.set().then(|| sleeper.unpark()), || event.spin(waiter).then(thread::park));
    }
}

fn waiters(looks_again: bool) -> impl Iterator<Item = Waiter> {
    let pauses: [fn(); 3] = [|| hint::spin_loop(), || thread::yield_now(), || ()];
    let with = move |rounds| pauses.map(|pause| Waiter { rounds, pause, looks_again });
    [10, 100, 1_000].into_iter().flat_map(with)
}

#[test]
fn a_wake_up_that_is_lost_after_the_last_round_is_found() {
    for waiter in waiters(false) {
        for engine in [Engine::Sc, Engine::Tso, Engine::C11] {
            let mut builder = builder();
            builder.engine = engine;
            builder.max_permutations = Some(3_000);
            let report = builder.run(spin_then_park(waiter)).unwrap();
            let kind = report.failure().map(|failure| failure.kind());
            assert_eq!(kind, Some(FailureKind::Deadlock), "{waiter:?} on {engine}: {report}");
        }
    }
}

#[test]
fn every_strategy_finds_it() {
    let waiter = Waiter { rounds: 100, pause: || hint::spin_loop(), looks_again: false };
    let subject = Subject::model("spin-then-park", spin_then_park(waiter));
    let exhaustive = Strategy::Exhaustive { preemptions: 1, stale_reads: 0 };
    for strategy in [Strategy::Walk, Strategy::Pct, Strategy::Stale, exhaustive] {
        let hunt = Hunt::new(&subject).strategy(strategy).runs(3_000);
        assert_eq!(hunt.run().unwrap().verdict(), Verdict::Bug, "{strategy:?}");
    }
}

#[test]
fn the_repaired_waiter_is_searched_completely_with_no_round_left_out() {
    for waiter in waiters(true).take(3) {
        let report = builder().run(spin_then_park(waiter)).unwrap();
        assert!(
            report.is_complete() && !report.to_string().contains("idle"),
            "{waiter:?}: {report}"
        );
    }
}

#[test]
fn generated_scenarios_reach_a_subjects_slow_path() {
    let waiter = Waiter { rounds: 100, pause: || hint::spin_loop(), looks_again: false };
    // A call gives up only if another is held between its two steps for all of its rounds.
    let subject = Subject::builder("impatient", Register::holding(0), |_| Event::default())
        .anyone()
        .op("flash", RegisterOp::Read, move |event| {
            if event.has_sleeper.swap(true, SeqCst) {
                let is_free = |_| (!event.has_sleeper.load(SeqCst), (waiter.pause)()).0;
                assert!((0..waiter.rounds).any(is_free), "gave up");
            } else {
                event.has_sleeper.store(false, SeqCst);
            }
            0_u64
        })
        .build();
    let report = Hunt::new(&subject).runs(3_000).run().unwrap();
    assert!(report.failure().unwrap().message().contains("gave up"));
}
