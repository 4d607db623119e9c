//! A failure whose decisions were recorded when a step meant something else is found again.

use crate::beside;
use crate::tutorial::treiber;
use lurcher::hunt::Replay;
use lurcher::sync::atomic::{AtomicU8, Ordering::SeqCst};
use lurcher::{Failure, Hunt, Subject, Verdict};
use serde_json::{Value, json};
use std::time::Duration;

/// The first failure of `subject`, but with these recorded `decisions` in place of its own.
fn with_decisions(subject: &Subject, decisions: Value) -> Failure {
    let report = Hunt::new(subject).runs(100_000).run().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = report.failure().unwrap().save(&folder).unwrap();
    let mut file: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    file["schedule"]["decisions"] = decisions;
    std::fs::write(&path, file.to_string()).unwrap();
    Failure::load(path).unwrap()
}

/// No decision at all, under semantics that no release has had.
fn meaningless() -> Value {
    json!([1, 0, 6, 100])
}

fn counter(is_atomic: bool) -> Subject {
    Subject::model("counter", move || {
        let count = AtomicU8::new(0);
        let add = || match is_atomic {
            true => _ = count.fetch_add(1, SeqCst),
            false => count.store(count.load(SeqCst) + 1, SeqCst),
        };
        beside(add, add);
        assert_eq!(count.load(SeqCst), 2);
    })
}

#[test]
fn a_file_and_a_token_of_other_semantics_are_searched_for_in_their_scenario() {
    for subject in [counter(false), treiber::mistaken()] {
        let stored = with_decisions(&subject, meaningless());
        for replay in [Replay::of(&stored), Replay::from_token(&stored.token()).unwrap()] {
            let report = replay.time(Duration::from_secs(600)).run(&subject).unwrap().report;
            let found = report.failure().unwrap();
            assert_eq!(found.kind(), stored.kind());
            assert!(report.notes()[0].contains("searched again"), "{report:?}");
            let exact = Replay::of(found).run(&subject).unwrap();
            assert_eq!((exact.reproduced, exact.report.notes()), (1, &[][..]));
        }
    }
}

#[test]
fn repaired_code_passes_that_search() {
    let stored = with_decisions(&counter(false), meaningless());
    let report = Replay::of(&stored).run(&counter(true)).unwrap().report;
    assert_eq!((report.verdict(), report.complete_within()), (Verdict::Clean, Some("no bounds")));
}

#[test]
fn under_the_same_semantics_only_the_stored_run_is_made() {
    let subject = counter(false);
    let own = Hunt::new(&subject).run().unwrap().failure().cloned().unwrap();
    let report = Replay::of(&own).run(&counter(true)).unwrap().report;
    assert_eq!((report.verdict(), report.runs()), (Verdict::Clean, 1));
}
