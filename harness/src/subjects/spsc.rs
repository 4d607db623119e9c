//! The ring buffer for one producer and one consumer.

use super::Single;
use crate::structures::spsc;
use crate::task::Task;
use lurcher::Subject;
use lurcher::spec::{Queue, QueueOp};
use lurcher::subject::Setup;

pub(crate) fn subject() -> Subject {
    let create = |setup: &Setup| {
        let (producer, consumer) = spsc::new::<Task>(setup.capacity());
        (Single::new(producer), Single::new(consumer))
    };
    Subject::builder("spsc", Queue::unbounded(), create)
        .spec_for(|setup| Queue::bounded(setup.capacity()))
        .single("producer", |ends| ends.0.take())
        .op_with_value("push", QueueOp::Push, |producer, value| {
            producer.push(Task::new(value)).is_ok()
        })
        .non_blocking()
        .single("consumer", |ends| ends.1.take())
        .op("pop", QueueOp::Pop, spsc::Consumer::pop)
        .non_blocking()
        .drain("pop")
        // Without fences each side can miss the other's last store, so that one finds the queue full
        // while the other finds it empty.
        .fenced_only()
        .build()
}
