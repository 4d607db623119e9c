//! The idempotent work-stealing queue.

use super::Stealing;
use crate::properties::iwsq::{
    head_behind_tail, holds_the_queue, never_overfilled, tail_never_falls,
};
use crate::structures::iwsq::{Form, Owner, Thief};
use crate::task::Task;
use lurcher::Subject;
use lurcher::spec::{IdempotentOp, IdempotentQueue};
use lurcher::subject::{Builder, Setup};

pub(crate) type Description =
    Builder<Stealing<Owner<Task>, Thief<Task>>, IdempotentQueue, Owner<Task>>;

pub(crate) fn subject(name: &str, form: Form) -> Subject {
    operations(name, form)
        // Without fences a thief can see a take before the put that preceded it, and so find
        // nothing in a queue that was never empty. That is the price of testing `h >= t`.
        .fenced_only()
        .watch("invariant 1", |ts, iwsq, now| holds_the_queue(ts, &iwsq.thief.queue, now))
        .invariant("invariant 2", |iwsq| head_behind_tail(&iwsq.thief.queue))
        .invariant("invariant 3", |iwsq| never_overfilled(&iwsq.thief.queue))
        .watch("invariant 4", |last, iwsq, _| tail_never_falls(last, &iwsq.thief.queue))
        .build()
}

pub(crate) fn operations(name: &str, form: Form) -> Description {
    let create =
        move |setup: &Setup| Stealing::new(Owner::in_form(setup.capacity(), form), Owner::thief);
    Subject::builder(name, IdempotentQueue, create)
        .many("thief", |iwsq| iwsq.thief.clone())
        .op("steal", IdempotentOp::Steal, |thief| thief.steal())
        .non_blocking()
        .single("owner", |iwsq| iwsq.owner.take())
        .op_with_value("put", IdempotentOp::Put, |owner, task| owner.put(Task::new(task)))
        .non_blocking()
        .op("take", IdempotentOp::Take, Owner::take)
        .non_blocking()
        .drain("take")
}
