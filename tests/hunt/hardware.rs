//! The hardware engine finds races, and raises no false alarm.

use crate::rigged::{builder, failure_of, on_hardware, queue_in_disguise, sound, sound_pop};
use lurcher::hunt::{Evidence, Replay};
use lurcher::spec::{Sequential, Stack, StackOp};
use lurcher::sync::atomic::{AtomicU64, Ordering::SeqCst};
use lurcher::{Call, Engine, FailureKind, Hunt, Mode, Scenario, Subject, Verdict};
use std::time::Duration;

fn runs(subject: &Subject, runs: u64) -> Hunt {
    Hunt::new(subject).engine(Engine::Hw).runs(runs)
}

fn racy_counter() -> Subject {
    let spec =
        Sequential::new(0_u64, |count: &mut u64, (): &()| std::mem::replace(count, *count + 1));
    let increment = |count: &mut std::sync::Arc<AtomicU64>| {
        let seen = count.load(SeqCst);
        count.store(seen + 1, SeqCst);
        seen
    };
    Subject::builder("counter", spec, |_| AtomicU64::new(0))
        .anyone()
        .op("increment", (), increment)
        .build()
}

fn on_one_core<R: Send>(body: impl FnOnce() -> R + Send) -> R {
    let pinned = || {
        assert!(core_affinity::set_for_current(core_affinity::get_core_ids().unwrap()[0]));
        body()
    };
    std::thread::scope(|scope| scope.spawn(pinned).join().unwrap())
}

#[test]
fn a_sound_subject_is_clean_for_exactly_the_runs_asked() {
    let report = runs(&sound(), 1001).run().unwrap();
    assert_eq!((report.verdict(), report.runs()), (Verdict::Clean, 1001));
    assert!(report.operations() > 2 * 1001);
}

#[test]
fn more_threads_than_cores_work() {
    assert_eq!(runs(&sound(), 20).threads(16).run().unwrap().verdict(), Verdict::Clean);
}

#[test]
fn one_core_says_what_it_cannot_show_and_still_finds_an_interleaving() {
    let report = on_one_core(|| runs(&sound(), 20).run().unwrap());
    assert!(report.notes()[0].contains("no reordering"), "{report:?}");
    let failure =
        on_one_core(|| failure_of(on_hardware(&racy_counter()).shrink_time(Duration::ZERO)));
    assert_eq!(failure.kind(), FailureKind::NotLinearizable);
}

#[test]
fn a_race_is_found_and_its_evidence_holds() {
    let subject = racy_counter();
    let failure = failure_of(on_hardware(&subject));
    let replayed =
        Replay::of(&failure).runs(100).time(Duration::from_secs(120)).run(&subject).unwrap();
    assert_eq!((replayed.evidence, replayed.report.verdict()), (Evidence::Confirmed, Verdict::Bug));
}

#[test]
fn a_failure_shrinks_and_marks_the_impossible_reply() {
    let pushes = (1..=40).map(|value| Call::new("push").value(value));
    let long = Scenario::new().thread("anyone", pushes).until_empty(0, Call::new("pop"));
    let failure = failure_of(
        on_hardware(&queue_in_disguise()).scenario(long).shrink_time(Duration::from_secs(60)),
    );
    assert!(failure.operations() <= 12, "{failure}");
    assert_eq!(failure.to_string().matches("<== impossible").count(), 1, "{failure}");
}

#[test]
fn a_stale_answer_breaks_real_time_and_nothing_else() {
    // Each thread has a stack of its own, which no other sees.
    let subject = Subject::builder("private", Stack, |_| ())
        .many("anyone", |()| Vec::new())
        .op_with_value("push", StackOp::Push, |stack, value| stack.push(value))
        .op("pop", StackOp::Pop, |stack| {
            std::thread::sleep(Duration::from_millis(1));
            stack.pop()
        })
        .build();
    let scenario = Scenario::new()
        .thread("anyone", [Call::new("push").value(1)])
        .thread("anyone", vec![Call::new("pop"); 3]);
    let failure = failure_of(on_hardware(&subject).scenario(scenario).shrink_time(Duration::ZERO));
    assert_eq!(failure.mode(), Mode::Fenced);
}

#[test]
fn slow_operations_are_no_hang_while_each_finishes_within_the_patience() {
    let subject = builder(|stack| {
        std::thread::sleep(Duration::from_millis(50));
        sound_pop(stack)
    });
    let slow = Scenario::new().thread("anyone", vec![Call::new("pop"); 25]);
    let report =
        runs(&subject.build(), 1).scenario(slow).patience(Duration::from_secs(1)).run().unwrap();
    assert_eq!(report.verdict(), Verdict::Clean);
}

#[test]
fn a_long_run_checks_every_operation_on_one_structure() {
    let report = runs(&sound(), 1).threads(2).operations(20_000).run().unwrap();
    assert_eq!(report.verdict(), Verdict::Clean, "{report:?}");
    assert!(report.operations() >= 20_000);
}

#[test]
fn an_engine_that_cannot_run_the_subject_skips_it() {
    let subject = builder(sound_pop).engines(&[Engine::Sc]).build();
    assert_eq!(runs(&subject, 1).run().unwrap().verdict(), Verdict::Skipped);
}
