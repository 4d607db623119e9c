//! Both Laces.

use super::Stealing;
use crate::properties::lace::{bounds, executed_exactly_once, lemma_9, stolen_at_most_once};
use crate::structures::Steal;
use crate::structures::lace::{Form, Pop, Portable, Stealer, Synced, TailSplit, Worker};
use lurcher::spec::{SplitDeque, SplitOp};
use lurcher::subject::{Builder, Setup};
use lurcher::{Engine, Payload, Reply, Subject};

/// A thief's result is the task itself, so the payloads' ledger follows it there and back.
pub(crate) type Owner<W> = Worker<Payload, Payload, W>;
pub(crate) type Thief<W> = Stealer<Payload, Payload, W>;
pub(crate) type Description<W> = Builder<Stealing<Owner<W>, Thief<W>>, SplitDeque, Thief<W>>;

pub(crate) fn portable(name: &str, form: Form) -> Subject {
    with_properties(operations::<Portable>(name, form)).build()
}

#[cfg(target_arch = "x86_64")]
pub(crate) fn x86() -> Subject {
    let description = operations::<crate::structures::lace_x86::Halves>("lace-x86", Form::Sound);
    with_properties(description).engines(&[Engine::Hw, Engine::Sc, Engine::Tso]).build()
}

/// The structure does not exist here, so the subject has its name and no engine.
#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn x86() -> Subject {
    const NONE: &[Engine] = &[];
    operations::<Portable>("lace-x86", Form::Sound).engines(NONE).build()
}

/// The split moves by halves, so it takes a few tasks to reach every branch.
fn size(setup: &Setup) -> usize {
    4 * setup.capacity()
}

pub(crate) fn operations<W: TailSplit + 'static>(name: &str, form: Form) -> Description<W> {
    let create =
        move |setup: &Setup| Stealing::new(Owner::in_form(size(setup), form), Owner::stealer);
    Subject::builder(name, SplitDeque::bounded(0), create)
        .spec_for(|setup| SplitDeque::bounded(size(setup)))
        .single("owner", |lace| lace.owner.take())
        .op_with_value("push", SplitOp::Push, |owner, task| {
            owner.push(Payload::new(task)).map_or(Reply::Full, Reply::from)
        })
        .non_blocking()
        .op("pop", SplitOp::Pop, pop)
        .non_blocking()
        .many("thief", |lace| lace.thief.clone())
        .op("steal", SplitOp::Steal, steal)
        .non_blocking()
        .op("steal-alone", SplitOp::StealAlone, steal)
        .drain_only()
        // Ask for work, let the owner answer, and then insist.
        .finally("steal-alone")
        .finally("push")
        .finally("steal-alone")
        .drain("pop")
        .leak_free()
}

fn with_properties<W: TailSplit + 'static>(description: Description<W>) -> Description<W> {
    description
        .watch("Figure 3", |locals, lace, now| bounds(locals, &lace.thief.deque, now))
        .watch("Lemma 9", |locals, lace, now| lemma_9(locals, &lace.thief.deque, now))
        .watch("Figure 4, stolen at most once,", |thefts, lace, now| {
            stolen_at_most_once(thefts, &lace.thief.deque, now)
        })
        .watch("Figure 5, executed exactly once,", |claims, _, now| {
            executed_exactly_once(claims, now)
        })
}

fn pop<W: TailSplit>(owner: &mut Owner<W>) -> Reply {
    match owner.pop() {
        Pop::Empty => Reply::Empty,
        Pop::Running => Reply::Retry,
        Pop::Ready(Synced::Work(task)) => task.into(),
        Pop::Ready(Synced::Stolen(result)) => result.value().map_or(Reply::Torn, |_| Reply::Stolen),
        Pop::Ready(Synced::Abandoned) => panic!("a thief's result has been lost"),
    }
}

fn steal<W: TailSplit>(thief: &mut Thief<W>) -> Steal<Reply> {
    thief.steal().map(|(task, promise)| {
        let reply = Reply::from(&task);
        promise.fulfil(task);
        reply
    })
}
