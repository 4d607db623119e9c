//! Each property, by itself, against a structure that is broken so as to trip it.

mod four_slot;
mod iwsq;
mod lace;
mod sets;

use lurcher::{Engine, Failure, FailureKind, Hunt, Subject};
use std::time::Duration;

/// The name under which a test adds the property.
const PROPERTY: &str = "the property";

fn hunt(subject: &Subject, engine: Engine) -> Hunt {
    Hunt::new(subject).engine(engine).runs(200_000).shrink_time(Duration::ZERO)
}

/// Asserts that `hunt` can end in a failure of `kind` whose message has `words`. A broken structure
/// may fail in other ways first, so it has several seeds.
#[track_caller]
fn assert_fails(hunt: Hunt, kind: FailureKind, words: &str) {
    let mut others = Vec::new();
    for seed in 0..20 {
        let report = hunt.clone().seed(seed).run().unwrap();
        let failure: &Failure = report.failure().expect("the hunt finds a failure");
        if failure.kind() == kind && failure.message().contains(words) {
            return;
        }
        others.push(failure.message().to_owned());
    }
    panic!("no {kind} with {words:?} among {others:#?}");
}

/// Asserts that the subject's one property trips on `sc`, with `words` in the message.
#[track_caller]
fn assert_trips(subject: Subject, words: &str) {
    assert_fails(hunt(&subject, Engine::Sc), FailureKind::Invariant, words);
}
