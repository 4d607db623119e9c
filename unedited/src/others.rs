//! crossbeam-queue, crossbeam-skiplist and triple_buffer.

use crossbeam_queue::{ArrayQueue, SegQueue};
use crossbeam_skiplist::SkipMap;
use lurcher::spec::{Map, MapOp, Queue, QueueOp, Register, RegisterOp};
use lurcher::subject::Setup;
use lurcher::{Payload, Reply, Subject};
use triple_buffer::TripleBuffer;

/// The `array` flavour has the first queue, and the `seg` flavour uses the second.
type Queues = (Option<ArrayQueue<Payload>>, SegQueue<Payload>);

pub fn queue() -> Subject {
    let bound = |setup: &Setup| (setup.flavour() == "array").then(|| setup.capacity());
    let create =
        move |setup: &Setup| -> Queues { (bound(setup).map(ArrayQueue::new), SegQueue::new()) };
    Subject::builder("crossbeam-queue", Queue::unbounded(), create)
        .flavours(&["array", "seg"])
        .spec_for(move |setup| bound(setup).map_or(Queue::unbounded(), Queue::bounded))
        .anyone()
        .op_with_value("push", QueueOp::Push, |queues, value| match &**queues {
            (Some(array), _) => array.push(Payload::new(value)).map_or(Reply::Full, Reply::from),
            (None, seg) => {
                seg.push(Payload::new(value));
                Reply::Done
            }
        })
        .op("pop", QueueOp::Pop, |queues| {
            queues.0.as_ref().map_or_else(|| queues.1.pop(), ArrayQueue::pop)
        })
        .drain("pop")
        .leak_free()
        .build()
}

pub fn skiplist() -> Subject {
    Subject::builder("crossbeam-skiplist", Map, |_| SkipMap::<u64, u64>::new())
        .anyone()
        .op_with_entry("insert", MapOp::Insert, |map, key, value| drop(map.insert(key, value)))
        .op_with_key("get", MapOp::Get, |map, key| map.get(&key).map(|entry| *entry.value()))
        .op_with_key("remove", MapOp::Remove, |map, key| {
            map.remove(&key).map(|entry| *entry.value())
        })
        .finally("get")
        .build()
}

/// The same map with no call that replaces a value, so that the bug in replacing hides no other.
pub fn skiplist_without_replacing() -> Subject {
    Subject::builder("crossbeam-skiplist/no-replacing", Map, |_| SkipMap::<u64, u64>::new())
        .anyone()
        .op_with_entry("get-or-insert", MapOp::GetOrInsert, |map, key, value| {
            *map.get_or_insert(key, value).value()
        })
        .op_with_key("remove", MapOp::Remove, |map, key| {
            map.remove(&key).map(|entry| *entry.value())
        })
        .finally("remove")
        .build()
}

pub fn triple_buffer() -> Subject {
    let create = |_: &Setup| {
        let (input, output) = TripleBuffer::new(0_u64).split();
        (Some(input), Some(output))
    };
    Subject::builder("triple_buffer", Register::holding(0), create)
        .single("writer", |ends| ends.0.take().expect("there is one writer"))
        .op_with_value("write", RegisterOp::Write, |input, value| input.write(value))
        .single("reader", |ends| ends.1.take().expect("there is one reader"))
        .op("read", RegisterOp::Read, |output| *output.read())
        .finally("read")
        .build()
}
