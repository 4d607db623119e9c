//! The Chase-Lev deque.

use super::Stealing;
use crate::structures::chase_lev::Worker;
use lurcher::spec::{Deque, DequeOp};
use lurcher::subject::Setup;
use lurcher::{Payload, Subject};

pub(crate) fn subject() -> Subject {
    let create =
        |setup: &Setup| Stealing::new(Worker::with_capacity(setup.capacity()), Worker::stealer);
    Subject::builder("chase-lev", Deque::lifo(), create)
        .single("owner", |deque| deque.owner.take())
        .op_with_value("push", DequeOp::Push, |owner, task| owner.push(Payload::new(task)))
        .non_blocking()
        .op("pop", DequeOp::Pop, Worker::pop)
        .non_blocking()
        .many("thief", |deque| deque.thief.clone())
        .op("steal", DequeOp::Steal, |thief| thief.steal())
        .non_blocking()
        // With nobody to lose a race to, `Retry` is no excuse.
        .op("steal-alone", DequeOp::Steal, |thief| thief.steal().success())
        .drain_only()
        .finally("steal-alone")
        .drain("pop")
        .leak_free()
        .build()
}
