use super::{PROPERTY, assert_fails, assert_trips, hunt};
use crate::properties::iwsq::*;
use crate::structures::iwsq::Form;
use crate::subjects::iwsq::{Description, operations, subject};
use crate::task::Task;
use lurcher::spec::IdempotentOp;
use lurcher::sync::atomic::Ordering::Relaxed;
use lurcher::{Call, Engine, FailureKind, Mode, Scenario, Verdict};

/// A queue with a `put` that leaves out line 3.
fn never_expanding() -> Description {
    operations("broken", Form::Sound).op_with_value("cram", IdempotentOp::Put, |owner, task| {
        let t = owner.queue.tl.load(Relaxed);
        owner.queue.array().write(t, Task::new(task));
        owner.queue.tl.store(t + 1, Relaxed);
    })
}

#[test]
fn a_put_into_a_full_array_breaks_invariant_1() {
    let iwsq = never_expanding();
    let iwsq = iwsq.watch(PROPERTY, |ts, iwsq, now| holds_the_queue(ts, &iwsq.thief.queue, now));
    assert_trips(iwsq.build(), "no longer holds");
}

#[test]
fn a_thief_that_tests_for_equality_breaks_invariant_2() {
    let iwsq = operations("overtake", Form::Overtake).fenced_only();
    let iwsq = iwsq.invariant(PROPERTY, |iwsq| head_behind_tail(&iwsq.thief.queue));
    assert_fails(hunt(&iwsq.build(), Engine::C11), FailureKind::Invariant, "has overtaken");
}

#[test]
fn a_put_into_a_full_array_breaks_invariant_3() {
    let iwsq = never_expanding().invariant(PROPERTY, |iwsq| never_overfilled(&iwsq.thief.queue));
    assert_trips(iwsq.build(), "in an array of");
}

#[test]
fn a_take_from_the_tail_breaks_invariant_4() {
    let iwsq = operations("broken", Form::Sound)
        .op("take-newest", IdempotentOp::Take, |owner| {
            let t = owner.queue.tl.load(Relaxed);
            owner.queue.tl.store(t.saturating_sub(1), Relaxed);
            None::<Task>
        })
        .watch(PROPERTY, |last, iwsq, _| tail_never_falls(last, &iwsq.thief.queue));
    assert_trips(iwsq.build(), "Tl fell");
}

fn put(task: u32) -> Call {
    Call::new("put").value(task)
}

#[test]
fn the_papers_repaired_steal_loses_a_task_that_ours_does_not() {
    let steals = [Call::new("steal"), Call::new("steal")];
    let scenario = Scenario::new().capacity(1).thread("owner", [put(2)]).thread("thief", steals);
    let scenario = scenario.before(0, put(1)).until_empty(0, Call::new("take"));
    let hunt = |form| hunt(&subject("iwsq", form), Engine::C11).scenario(scenario.clone());
    assert_fails(hunt(Form::StaleArray), FailureKind::Lost, "2");
    assert_eq!(hunt(Form::Sound).runs(10_000).run().unwrap().verdict(), Verdict::Clean);
}

#[test]
fn without_fences_a_thief_can_find_nothing_in_a_queue_that_was_never_empty() {
    let scenario = Scenario::new().thread("owner", [put(2), Call::new("take")]);
    let scenario = scenario.thread("thief", [Call::new("steal")]).before(0, put(1));
    let strict = operations("iwsq", Form::Sound).build();
    let report = hunt(&strict, Engine::C11).scenario(scenario).run().unwrap();
    let failure = report.failure().expect("the hunt finds a failure");
    assert_eq!((failure.kind(), failure.mode()), (FailureKind::NotLinearizable, Mode::Unfenced));
}
