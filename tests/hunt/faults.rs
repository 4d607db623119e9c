//! Each kind of misbehaviour ends a hardware hunt with a failure of that kind.

use crate::rigged::{Locked, builder, failure_of, on_hardware, queue_in_disguise, sound_pop};
use lurcher::hunt::Replay;
use lurcher::{Failure, FailureKind, Payload, Subject, Verdict};
use std::time::Duration;

fn found(subject: &Subject) -> Failure {
    failure_of(
        on_hardware(subject).patience(Duration::from_millis(200)).shrink_time(Duration::ZERO),
    )
}

fn found_with(pop: fn(&Locked) -> Option<Payload>) -> Failure {
    found(&builder(pop).build())
}

#[test]
fn a_wrong_order_is_not_linearizable() {
    assert_eq!(found(&queue_in_disguise()).kind(), FailureKind::NotLinearizable);
}

#[test]
fn values_are_lost_invented_and_duplicated() {
    assert_eq!(found_with(|_| None).kind(), FailureKind::Lost);
    assert_eq!(
        found_with(|stack| sound_pop(stack).map(|_| Payload::new(999_999))).kind(),
        FailureKind::Invented
    );
    assert_eq!(
        found_with(|stack| stack.lock().unwrap().last().cloned()).kind(),
        FailureKind::Duplicated
    );
}

#[test]
fn a_payload_with_a_foreign_word_is_torn() {
    let failure = found_with(|stack| {
        let mut payload = sound_pop(stack)?;
        // SAFETY: a payload is made of integers.
        unsafe { *std::ptr::from_mut(&mut payload).cast::<u64>() += 1 };
        Some(payload)
    });
    assert_eq!(failure.kind(), FailureKind::Torn);
}

#[test]
fn payloads_must_be_dropped_exactly_once() {
    let twice = found_with(|stack| {
        // SAFETY: a payload owns no memory, so dropping a bitwise copy harms nothing.
        sound_pop(stack).inspect(|payload| drop(unsafe { std::ptr::read(payload) }))
    });
    assert_eq!(twice.kind(), FailureKind::DroppedTwice);
    let never =
        found_with(|stack| sound_pop(stack).inspect(|payload| std::mem::forget(payload.clone())));
    assert_eq!(never.kind(), FailureKind::Leaked);
}

#[test]
fn a_broken_invariant_is_named() {
    let holds = |stack: &Locked| {
        if stack.lock().unwrap().len() < 2 { Ok(()) } else { Err("two".to_owned()) }
    };
    let failure = found(&builder(sound_pop).invariant("shortness", holds).build());
    assert_eq!(
        (failure.kind(), failure.message()),
        (FailureKind::Invariant, "shortness does not hold: two")
    );
}

#[test]
fn a_panic_keeps_its_message_and_place() {
    let failure = found_with(|_| panic!("no way"));
    assert_eq!(failure.kind(), FailureKind::Panic);
    assert!(
        failure.message().contains("faults.rs") && failure.message().contains("no way"),
        "{failure}"
    );
}

#[test]
fn a_crash_or_an_exit_is_a_failure() {
    // SAFETY: none; the worker process is meant to die here.
    let failure =
        found_with(|_| unsafe { std::ptr::read_volatile(std::ptr::without_provenance(64)) });
    assert_eq!(failure.kind(), FailureKind::Crash);
    assert!(
        failure.message().contains("SIGSEGV") && failure.message().contains("pop()"),
        "{failure}"
    );
    assert!(found_with(|_| std::process::abort()).message().contains("SIGABRT"));
    // SAFETY: `_exit` only ends the process.
    assert!(found_with(|_| unsafe { libc::_exit(0) }).message().contains("exited with code 0"));
}

#[test]
fn sleeping_for_ever_is_a_deadlock() {
    let failure = found_with(|stack| {
        let _held = stack.lock().unwrap();
        sound_pop(stack)
    });
    assert_eq!(failure.kind(), FailureKind::Deadlock);
}

#[test]
fn running_for_ever_is_a_livelock() {
    let failure = found_with(|_| {
        loop {
            std::hint::spin_loop();
        }
    });
    assert_eq!(failure.kind(), FailureKind::Livelock);
}

#[test]
fn a_crash_shrinks_and_replays() {
    let subject = builder(|stack| match stack.lock().unwrap().len() {
        3.. => std::process::abort(),
        _ => None::<Payload>,
    });
    let subject = subject.build();
    let crashing = lurcher::Scenario::new().thread(
        "anyone",
        (1..=9)
            .map(|value| lurcher::Call::new("push").value(value))
            .chain([lurcher::Call::new("pop")]),
    );
    let failure =
        failure_of(on_hardware(&subject).scenario(crashing).shrink_time(Duration::from_secs(60)));
    assert!(failure.operations() < 10, "{failure}");
    let replayed =
        Replay::of(&failure).runs(3).time(Duration::from_secs(120)).run(&subject).unwrap();
    assert_eq!(
        (replayed.report.verdict(), replayed.attempts, replayed.reproduced),
        (Verdict::Bug, 3, 3)
    );
}

#[test]
fn a_failure_as_it_was_found_has_one_of_the_scenarios_that_the_hunt_lists() {
    let hunt = lurcher::Hunt::new(&crate::rigged::queue_in_disguise()).shrink_time(Duration::ZERO);
    for hunt in (0..4).map(|seed| hunt.clone().seed(seed).runs(10_000)) {
        let report = hunt.run().unwrap();
        let mut listed = hunt.scenarios().unwrap().take(report.runs() as usize);
        assert!(listed.any(|scenario| scenario == *report.failure().unwrap().scenario()));
    }
    assert!(hunt.threads(0).scenarios().is_err());
}
