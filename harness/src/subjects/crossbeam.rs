//! Crossbeam's structures, as published. The simulator cannot see their accesses, so they run on
//! hardware alone.

use super::Stealing;
use crate::structures::Steal;
use crossbeam_deque::{Stealer, Worker};
use crossbeam_queue::{ArrayQueue, SegQueue};
use crossbeam_skiplist::SkipMap;
use lurcher::spec::{Deque, DequeOp, Map, MapOp, Queue, QueueOp};
use lurcher::subject::Setup;
use lurcher::{Engine, Payload, Reply, Subject};
use std::iter;

impl<T> From<crossbeam_deque::Steal<T>> for Steal<T> {
    fn from(steal: crossbeam_deque::Steal<T>) -> Self {
        match steal {
            crossbeam_deque::Steal::Empty => Self::Empty,
            crossbeam_deque::Steal::Retry => Self::Retry,
            crossbeam_deque::Steal::Success(task) => Self::Success(task),
        }
    }
}

#[derive(Clone)]
struct Victim {
    stealer: Stealer<Payload>,
    lifo: bool,
}

/// A thief, with a deque of its own for batches, of the same flavour as its victim's.
struct Thief {
    victim: Victim,
    own: Worker<Payload>,
}

fn worker(lifo: bool) -> Worker<Payload> {
    if lifo { Worker::new_lifo() } else { Worker::new_fifo() }
}

impl Thief {
    fn steal(&mut self) -> Steal<Payload> {
        self.victim.stealer.steal().into()
    }

    fn steal_batch(&mut self) -> Steal<Vec<Payload>> {
        Steal::from(self.victim.stealer.steal_batch(&self.own)).map(|()| self.unload(None))
    }

    fn steal_batch_and_pop(&mut self) -> Steal<Vec<Payload>> {
        let steal = Steal::from(self.victim.stealer.steal_batch_and_pop(&self.own));
        steal.map(|popped| self.unload(Some(popped)))
    }

    /// The batch that has just been stolen, oldest first.
    fn unload(&self, popped: Option<Payload>) -> Vec<Payload> {
        let mut batch: Vec<_> =
            popped.into_iter().chain(iter::from_fn(|| self.own.pop())).collect();
        if self.victim.lifo {
            batch.reverse();
        }
        batch
    }
}

pub(crate) fn deque() -> Subject {
    let is_lifo = |setup: &Setup| setup.flavour() == "lifo";
    let create = move |setup: &Setup| {
        let lifo = is_lifo(setup);
        Stealing::new(worker(lifo), |owner| Victim { stealer: owner.stealer(), lifo })
    };
    Subject::builder("crossbeam-deque", Deque::lifo(), create)
        .flavours(&["lifo", "fifo"])
        .spec_for(move |setup| if is_lifo(setup) { Deque::lifo() } else { Deque::fifo() })
        .single("owner", |deque| deque.owner.take())
        .op_with_value("push", DequeOp::Push, |owner, task| owner.push(Payload::new(task)))
        .op("pop", DequeOp::Pop, |owner| owner.pop())
        .many("thief", |deque| Thief { victim: deque.thief.clone(), own: worker(deque.thief.lifo) })
        .op("steal", DequeOp::Steal, Thief::steal)
        .op("steal-batch", DequeOp::StealBatch, Thief::steal_batch)
        .op("steal-batch-and-pop", DequeOp::StealBatch, Thief::steal_batch_and_pop)
        // With nobody to lose a race to, `Retry` is no excuse.
        .op("steal-alone", DequeOp::Steal, |thief| thief.steal().success())
        .drain_only()
        .finally("steal-alone")
        .drain("pop")
        .leak_free()
        .engines(&[Engine::Hw])
        .build()
}

#[allow(clippy::large_enum_variant, reason = "there is one for each run, and it is never moved")]
enum Either {
    Array(ArrayQueue<Payload>),
    Seg(SegQueue<Payload>),
}

impl Either {
    fn push(&self, value: Payload) -> Reply {
        match self {
            Self::Array(queue) => queue.push(value).map_or(Reply::Full, Reply::from),
            Self::Seg(queue) => {
                queue.push(value);
                Reply::Done
            }
        }
    }

    fn force_push(&self, value: Payload) -> Option<Payload> {
        match self {
            Self::Array(queue) => queue.force_push(value),
            Self::Seg(queue) => {
                queue.push(value);
                None
            }
        }
    }

    fn pop(&self) -> Option<Payload> {
        match self {
            Self::Array(queue) => queue.pop(),
            Self::Seg(queue) => queue.pop(),
        }
    }
}

pub(crate) fn queue() -> Subject {
    let bound = |setup: &Setup| (setup.flavour() == "array").then(|| setup.capacity());
    let create = move |setup: &Setup| match bound(setup) {
        Some(capacity) => Either::Array(ArrayQueue::new(capacity)),
        None => Either::Seg(SegQueue::new()),
    };
    Subject::builder("crossbeam-queue", Queue::unbounded(), create)
        .flavours(&["array", "seg"])
        .spec_for(move |setup| bound(setup).map_or(Queue::unbounded(), Queue::bounded))
        .anyone()
        .op_with_value("push", QueueOp::Push, |queue, value| queue.push(Payload::new(value)))
        .op_with_value("force-push", QueueOp::ForcePush, |queue, value| {
            queue.force_push(Payload::new(value))
        })
        .op("pop", QueueOp::Pop, |queue| queue.pop())
        .drain("pop")
        .leak_free()
        .engines(&[Engine::Hw])
        .build()
}

/// Keys are payloads, so a thread can be delayed inside each comparison. A collector drops removed
/// entries later, so the map cannot promise to be leak-free by the end of a run.
pub(crate) fn skiplist() -> Subject {
    Subject::builder("crossbeam-skiplist", Map, |_| SkipMap::<Payload, Payload>::new())
        .anyone()
        .op_with_entry("insert", MapOp::Insert, |map, key, value| {
            map.insert(Payload::new(key), Payload::new(value));
        })
        .op_with_key("get", MapOp::Get, |map, key| {
            map.get(&Payload::new(key)).map(|entry| Reply::from(entry.value()))
        })
        .op_with_key("remove", MapOp::Remove, |map, key| {
            map.remove(&Payload::new(key)).map(|entry| Reply::from(entry.value()))
        })
        .finally("get")
        .engines(&[Engine::Hw])
        .build()
}
