use super::{PROPERTY, assert_fails, assert_trips, hunt};
use crate::properties::iwsq::*;
use crate::structures::iwsq::Form;
use crate::subjects::iwsq::{Description, operations};
use crate::task::Task;
use lurcher::spec::IdempotentOp;
use lurcher::sync::atomic::Ordering::Relaxed;
use lurcher::{Engine, FailureKind};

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
    let iwsq = operations("overtake", Form::Overtake);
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
