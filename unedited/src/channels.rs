//! crossbeam-channel and `std::sync::mpsc`.

use lurcher::spec::{Queue, QueueOp};
use lurcher::subject::Setup;
use lurcher::{Payload, Reply, Subject};
use std::sync::mpsc;
use std::time::Duration;

/// Long enough for a receiver to park, and short enough for hardware to make many runs.
const PATIENCE: Duration = Duration::from_micros(20);

/// What a call replies when the receiver has hung up: to the spec, that it had no effect. The messages
/// that were left in the channel still have to be dropped, once each.
const HUNG_UP: Reply = Reply::Retry;

fn bound(setup: &Setup) -> Option<usize> {
    (setup.flavour() == "bounded").then(|| setup.capacity())
}

/// The two channels have the same methods on their receivers, but no trait in common.
macro_rules! channel {
    ($name:literal, $create:expr, $send:expr) => {
        Subject::builder($name, Queue::unbounded(), move |setup| {
            let (sender, receiver) = $create(bound(setup));
            (sender, Some(receiver))
        })
        .flavours(&["unbounded", "bounded"])
        .spec_for(|setup| bound(setup).map_or(Queue::unbounded(), Queue::bounded))
        .single("receiver", |ends| ends.1.take())
        .op("try-recv", QueueOp::Pop, |receiver| {
            receiver.as_ref().map_or(HUNG_UP, |open| open.try_recv().ok().into())
        })
        .op("recv-timeout", QueueOp::Pop, |receiver| {
            receiver.as_ref().map_or(HUNG_UP, |open| open.recv_timeout(PATIENCE).ok().into())
        })
        .op("hang-up", QueueOp::Pop, |receiver| {
            *receiver = None;
            HUNG_UP
        })
        .many("sender", |ends| ends.0.clone())
        .op_with_value("send", QueueOp::Push, move |sender, message| {
            $send(sender, Payload::new(message))
        })
        .drain("try-recv")
        .leak_free()
        .build()
    };
}

pub fn crossbeam() -> Subject {
    use crossbeam_channel::{Sender, bounded, unbounded};
    let create = |bound: Option<usize>| bound.map_or_else(unbounded, bounded);
    let send = |sender: &Sender<Payload>, message| match sender.try_send(message) {
        Err(error) if error.is_full() => Reply::Full,
        sent => sent.map_or(HUNG_UP, Reply::from),
    };
    channel!("crossbeam-channel", create, send)
}

#[derive(Clone)]
enum StdSender {
    Unbounded(mpsc::Sender<Payload>),
    Bounded(mpsc::SyncSender<Payload>),
}

pub fn mpsc() -> Subject {
    let create = |bound: Option<usize>| match bound.map(mpsc::sync_channel) {
        Some((sender, receiver)) => (StdSender::Bounded(sender), receiver),
        None => {
            let (sender, receiver) = mpsc::channel();
            (StdSender::Unbounded(sender), receiver)
        }
    };
    let send = |sender: &StdSender, message| match sender {
        StdSender::Unbounded(sender) => sender.send(message).map_or(HUNG_UP, Reply::from),
        StdSender::Bounded(sender) => match sender.try_send(message) {
            Err(mpsc::TrySendError::Full(_)) => Reply::Full,
            sent => sent.map_or(HUNG_UP, Reply::from),
        },
    };
    channel!("std-mpsc", create, send)
}
