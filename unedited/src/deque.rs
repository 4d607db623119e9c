//! crossbeam-deque.

use crossbeam_deque::{Steal, Stealer, Worker};
use lurcher::spec::{Deque, DequeOp};
use lurcher::subject::Setup;
use lurcher::{Payload, Reply, Subject};
use std::iter;

fn is_lifo(setup: &Setup) -> bool {
    setup.flavour() == "lifo"
}

fn new_worker(lifo: bool) -> Worker<Payload> {
    if lifo { Worker::new_lifo() } else { Worker::new_fifo() }
}

struct Thief {
    victim: Stealer<Payload>,
    /// Where batches go, and whether it pops the newest task first.
    own: Worker<Payload>,
    lifo: bool,
}

impl Thief {
    /// The batch that has just been stolen, oldest first.
    fn unload(&self, popped: Option<Payload>) -> Vec<Payload> {
        let rest = iter::from_fn(|| self.own.pop());
        let mut batch: Vec<Payload> = popped.into_iter().chain(rest).collect();
        if self.lifo {
            batch.reverse();
        }
        batch
    }
}

fn reply<T, R: Into<Reply>>(steal: Steal<T>, success: impl FnOnce(T) -> R) -> Reply {
    match steal {
        Steal::Empty => Reply::Empty,
        Steal::Retry => Reply::Retry,
        Steal::Success(stolen) => success(stolen).into(),
    }
}

pub fn worker() -> Subject {
    let create = |setup: &Setup| {
        let owner = new_worker(is_lifo(setup));
        (owner.stealer(), Some(owner), is_lifo(setup))
    };
    Subject::builder("crossbeam-deque", Deque::lifo(), create)
        .flavours(&["lifo", "fifo"])
        .spec_for(|setup| if is_lifo(setup) { Deque::lifo() } else { Deque::fifo() })
        .single("owner", |(_, owner, _)| owner.take().expect("there is one owner"))
        .op_with_value("push", DequeOp::Push, |owner, task| owner.push(Payload::new(task)))
        .op("pop", DequeOp::Pop, |owner| owner.pop())
        .many("thief", |&mut (ref victim, _, lifo)| Thief {
            victim: victim.clone(),
            own: new_worker(lifo),
            lifo,
        })
        .op("steal", DequeOp::Steal, |thief| reply(thief.victim.steal(), Reply::from))
        .op("steal-batch", DequeOp::StealBatch, |thief| {
            reply(thief.victim.steal_batch(&thief.own), |()| thief.unload(None))
        })
        .op("steal-batch-and-pop", DequeOp::StealBatch, |thief| {
            reply(thief.victim.steal_batch_and_pop(&thief.own), |task| thief.unload(Some(task)))
        })
        .drain("pop")
        .leak_free()
        .build()
}
