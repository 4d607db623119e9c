//! `lurcher::model`, the types that it offers, and subjects as tests.

#![cfg(feature = "hooks")]

mod as_tests;
mod edges;
mod faults;
mod loops;
mod manual;
mod outside;
mod released;
mod reports;
mod search;
mod semantics;
mod statics;
mod subjects;
mod threads;
mod tutorial;
mod weak;

use lurcher::cell::UnsafeCell;
use lurcher::model::{Builder, Report};
use lurcher::{Failure, FailureKind, Verdict};

/// Settings whose result does not depend on how busy the machine is.
fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.max_permutations = Some(50_000);
    builder
}

fn run(body: impl Fn()) -> Report {
    builder().run(body).unwrap()
}

#[track_caller]
fn assert_proved(body: impl Fn()) {
    let report = run(body);
    assert!(report.verdict() == Verdict::Clean && report.is_complete(), "{report}");
}

#[track_caller]
fn assert_fails(kind: FailureKind, body: impl Fn()) -> Failure {
    let report = run(body);
    assert_eq!(report.failure().map(Failure::kind), Some(kind), "{report}");
    report.failure().unwrap().clone()
}

#[track_caller]
fn assert_undecided(report: &Report, reason: &str) {
    assert!(report.verdict() == Verdict::Undecided && !report.is_complete(), "{report}");
    assert!(report.to_string().contains(reason), "{report}");
}

/// Plain data that threads share with nothing of its own to order them.
#[derive(Default)]
struct Data(UnsafeCell<u64>);

// SAFETY: it is shared only where a race is what a test looks for, or under a lock.
unsafe impl Sync for Data {}

impl Data {
    fn read(&self) -> u64 {
        // SAFETY: as above.
        self.0.with(|value| unsafe { *value })
    }

    fn bump(&self) {
        // SAFETY: as above.
        self.0.with_mut(|value| unsafe { *value += 1 });
    }
}

/// Runs `other` in a thread of its own, beside `own`.
fn beside<A: Send, B>(other: impl FnOnce() -> A + Send, own: impl FnOnce() -> B) -> (A, B) {
    lurcher::thread::scope(|scope| {
        let other = scope.spawn(other);
        let own = own();
        (other.join().unwrap(), own)
    })
}
