//! The specs that a file can be checked against, and their vocabulary.

mod strings;
mod whole_set;

use super::error::ReadError;
use super::read::{Operations, operations};
use super::recording::Recording;
use super::value::Names;
use super::verb::{Call, Gives, Takes, Verb};
use crate::oracle::Budget;
use crate::oracle::spec::{
    self, DequeOp, IdempotentOp, MapOp, MutexOp, QueueOp, RegisterOp, SetOp, SplitOp, StackOp,
    Values,
};
use std::io::Read;
use strings::Strings;
use whole_set::WholeSet;

/// A spec that history files can be checked against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum SpecName {
    /// One value, at first nil: read, write
    Register,
    /// One value, at first nil: read, write, cas
    CasRegister,
    /// A string for each key, at first empty: get, put, append
    Kv,
    /// A lock, at first free: acquire, release
    Mutex,
    /// A set: add, remove, contains, read
    Set,
    /// A map: get, put, remove, delete
    Map,
    /// First in, first out: enqueue, dequeue
    Queue,
    /// Last in, first out: push, pop
    Stack,
    /// A work-stealing deque whose owner pops the newest value: push, pop, steal, steal-batch
    #[value(aliases = ["lifo-deque", "chase-lev"])]
    Deque,
    /// A work-stealing deque whose owner pops the oldest value: push, pop, steal, steal-batch
    FifoDeque,
    /// Lace's split deque, from which a steal may fail: push, pop, steal
    Lace,
    /// The idempotent work-stealing queue, which may repeat a task: put, take, steal
    Iwsq,
}

const fn verb(names: &'static [&'static str], takes: Takes, gives: Gives) -> Verb {
    Verb { names, takes, gives }
}

const REGISTER: &[Verb] = &[
    verb(&["read"], Takes::Nothing, Gives::Value),
    verb(&["write"], Takes::Value, Gives::Nothing),
    verb(&["cas"], Takes::Pair, Gives::AnyAnswer),
];
const KV: &[Verb] = &[
    verb(&["get", "read"], Takes::Key, Gives::Text),
    verb(&["put", "write"], Takes::TextEntry, Gives::Nothing),
    verb(&["append"], Takes::TextEntry, Gives::Nothing),
];
const MUTEX: &[Verb] = &[
    verb(&["acquire", "lock"], Takes::Nothing, Gives::Nothing),
    verb(&["release", "unlock"], Takes::Nothing, Gives::Nothing),
];
const SET: &[Verb] = &[
    verb(&["add", "insert"], Takes::Key, Gives::AnyAnswer),
    verb(&["remove", "delete"], Takes::Key, Gives::AnyAnswer),
    verb(&["contains", "contains?"], Takes::Key, Gives::Answer),
    verb(&["read"], Takes::Nothing, Gives::Batch),
];
const MAP: &[Verb] = &[
    verb(&["get", "read"], Takes::Key, Gives::Found),
    verb(&["put", "write", "insert"], Takes::Entry, Gives::Nothing),
    verb(&["remove"], Takes::Key, Gives::Found),
    verb(&["delete"], Takes::Key, Gives::Nothing),
];
const QUEUE: &[Verb] = &[
    verb(&["enqueue"], Takes::Element, Gives::Nothing),
    verb(&["dequeue"], Takes::Nothing, Gives::Element),
];
const PUSH: Verb = verb(&["push"], Takes::Element, Gives::Nothing);
const STEAL: Verb = verb(&["steal"], Takes::Nothing, Gives::Element);
const DEQUE: &[Verb] = &[
    PUSH,
    verb(&["pop"], Takes::Nothing, Gives::Element),
    STEAL,
    verb(&["steal-batch", "steal_batch"], Takes::Nothing, Gives::Batch),
];
const LACE: &[Verb] = &[PUSH, verb(&["pop"], Takes::Nothing, Gives::Task), STEAL];
const IWSQ: &[Verb] = &[
    verb(&["put", "push"], Takes::Element, Gives::Nothing),
    verb(&["take", "pop"], Takes::Nothing, Gives::Element),
    STEAL,
];

/// The element of `ops` that `call` names, for verbs of which only the first takes an argument.
fn collection_op<Op: Copy, const N: usize>(
    call: Call,
    insert: fn(u64) -> Op,
    removals: [Op; N],
) -> Op {
    match call.parts() {
        (0, value, _) => insert(value),
        (verb, ..) => removals[usize::from(verb) - 1],
    }
}

fn register_op(call: Call) -> RegisterOp {
    match call.parts() {
        (0, ..) => RegisterOp::Read,
        (1, value, _) => RegisterOp::Write(value),
        (_, old, new) => RegisterOp::Cas(old, new),
    }
}

fn map_op(call: Call) -> MapOp {
    match call.parts() {
        (0, key, _) => MapOp::Get(key),
        (1, key, value) => MapOp::Insert(key, value),
        (_, key, _) => MapOp::Remove(key),
    }
}

/// `None` reads the whole set.
fn set_op(call: Call) -> Option<SetOp> {
    let (verb, key, _) = call.parts();
    [SetOp::Insert(key), SetOp::Remove(key), SetOp::Contains(key)].get(usize::from(verb)).copied()
}

fn contents<S>(_: &S, values: &Values, names: &Names) -> Option<String> {
    Some(match values.as_slice() {
        [] => "it is empty".to_owned(),
        values => format!("it holds {}, oldest first,", names.show_all(values)),
    })
}

fn value<S>(_: &S, value: &Option<u64>, names: &Names) -> Option<String> {
    Some(format!("the value is {}", names.show(value.unwrap_or(Names::NIL.into()))))
}

impl SpecName {
    pub(super) fn verbs(self) -> &'static [Verb] {
        match self {
            Self::Register => &REGISTER[..2],
            Self::CasRegister => REGISTER,
            Self::Kv => KV,
            Self::Mutex => MUTEX,
            Self::Set => SET,
            Self::Map => MAP,
            Self::Queue => QUEUE,
            Self::Stack => &DEQUE[..2],
            Self::Deque | Self::FifoDeque => DEQUE,
            Self::Lace => LACE,
            Self::Iwsq => IWSQ,
        }
    }

    /// What the spec promises, for the reader of a violation.
    pub(super) fn rule(self) -> &'static str {
        match self {
            Self::Register => "A read returns the last value written.",
            Self::CasRegister => {
                "A read returns the last value written, and a cas succeeds only on that value."
            }
            Self::Kv => "A get returns the key's last put, and then every append since.",
            Self::Mutex => "Only a free lock can be acquired, and only a held one released.",
            Self::Set => "An element is present from its add to its remove.",
            Self::Map => "A key has the value of its last put, until it is removed.",
            Self::Queue => "A dequeue returns the oldest value, and nil only if there is none.",
            Self::Stack => "A pop returns the newest value, and nil only if there is none.",
            Self::Deque => {
                "A pop returns the newest value, a steal the oldest, and either nil only if there is none."
            }
            Self::FifoDeque => {
                "A pop or a steal returns the oldest value, and nil only if there is none."
            }
            Self::Lace => {
                "A pop returns the newest task unless it was stolen, and a steal the oldest or nil."
            }
            Self::Iwsq => {
                "Tasks come out oldest first, and only a take may repeat one, which was stolen since the last take."
            }
        }
    }

    pub(super) fn read(
        self,
        source: &mut dyn Read,
        budget: Budget,
    ) -> Result<Recording, ReadError> {
        let verbs = self.verbs();
        Ok(match self {
            Self::Register | Self::CasRegister => {
                let read = operations(source, verbs, register_op, budget)?;
                Recording::new(self, spec::Register::holding(Names::NIL.into()), read, value)
            }
            Self::Kv => {
                let read = operations(source, verbs, |call| call, budget)?;
                Recording::new(self, Strings::of(&read), read, Strings::describe)
            }
            Self::Mutex => {
                let op = |call: Call| [MutexOp::Lock, MutexOp::Unlock][usize::from(call.verb)];
                Recording::new(
                    self,
                    spec::Mutex,
                    operations(source, verbs, op, budget)?,
                    |_, &held, _| {
                        Some(format!("the lock is {}", if held { "held" } else { "free" }))
                    },
                )
            }
            Self::Set => self.set(operations(source, verbs, set_op, budget)?),
            Self::Map => {
                Recording::new(self, spec::Map, operations(source, verbs, map_op, budget)?, value)
            }
            Self::Queue => {
                let op = |call| collection_op(call, QueueOp::Push, [QueueOp::Pop]);
                Recording::new(
                    self,
                    spec::Queue::unbounded(),
                    operations(source, verbs, op, budget)?,
                    contents,
                )
            }
            Self::Stack => {
                let op = |call| collection_op(call, StackOp::Push, [StackOp::Pop]);
                Recording::new(self, spec::Stack, operations(source, verbs, op, budget)?, contents)
            }
            Self::Deque | Self::FifoDeque => {
                let op = |call| {
                    collection_op(
                        call,
                        DequeOp::Push,
                        [DequeOp::Pop, DequeOp::Steal, DequeOp::StealBatch],
                    )
                };
                let spec =
                    if self == Self::Deque { spec::Deque::lifo() } else { spec::Deque::fifo() };
                Recording::new(self, spec, operations(source, verbs, op, budget)?, contents)
            }
            Self::Lace => {
                let op = |call| collection_op(call, SplitOp::Push, [SplitOp::Pop, SplitOp::Steal]);
                let spec = spec::SplitDeque::bounded(usize::MAX);
                Recording::new(self, spec, operations(source, verbs, op, budget)?, |_, _, _| None)
            }
            Self::Iwsq => {
                let op = |call| {
                    collection_op(
                        call,
                        IdempotentOp::Put,
                        [IdempotentOp::Take, IdempotentOp::Steal],
                    )
                };
                Recording::new(
                    self,
                    spec::IdempotentQueue,
                    operations(source, verbs, op, budget)?,
                    |_, _, _| None,
                )
            }
        })
    }

    /// Each element is checked by itself, unless the whole set is read.
    fn set(self, read: Operations<Option<SetOp>>) -> Recording {
        if read.entries.iter().any(|entry| entry.op.is_none()) {
            return Recording::new(self, WholeSet::of(&read.entries), read, WholeSet::describe);
        }
        let Operations { entries, origins, names, warnings, bytes } = read;
        let entries = entries.iter().filter_map(|entry| Some(entry.with_op(entry.op?))).collect();
        let read = Operations { entries, origins, names, warnings, bytes };
        Recording::new(self, spec::Set, read, |_, &present, _| {
            Some(format!("the element is {}", if present { "present" } else { "absent" }))
        })
    }
}
