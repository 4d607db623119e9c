//! The specs that a file can be checked against, and their vocabulary.

mod collections;
mod growing_set;
mod job;
mod multi_register;
mod registers;
mod sets;
mod strings;
mod whole_set;

pub(super) use job::{Flaw, Found, Goal, Job};

use super::verb::{Action, Gives, Takes, Verb};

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
    /// First in, first out: enqueue, dequeue, drain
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
    /// Registers, at first nil, that transactions read and write: txn
    MultiRegister,
}

const fn verb(names: &'static [&'static str], action: Action, takes: Takes, gives: Gives) -> Verb {
    Verb { names, action, takes, gives }
}

const REGISTER: &[Verb] = &[
    verb(&["read"], Action::Read, Takes::Nothing, Gives::Value),
    verb(&["write"], Action::Write, Takes::Value, Gives::Nothing),
    verb(&["cas"], Action::Cas, Takes::Pair, Gives::AnyAnswer),
];
const MULTI_REGISTER: &[Verb] =
    &[verb(&["txn", "read", "write"], Action::Transaction, Takes::Accesses, Gives::Nothing)];
const KV: &[Verb] = &[
    verb(&["get", "read"], Action::Read, Takes::Key, Gives::Text),
    verb(&["put", "write"], Action::Write, Takes::TextEntry, Gives::Nothing),
    verb(&["append"], Action::Append, Takes::TextEntry, Gives::Nothing),
];
const MUTEX: &[Verb] = &[
    verb(&["acquire", "lock"], Action::Add, Takes::Nothing, Gives::Success),
    verb(&["release", "unlock"], Action::Remove, Takes::Nothing, Gives::Success),
];
const SET: &[Verb] = &[
    verb(&["add", "insert"], Action::Add, Takes::Member, Gives::AnyAnswer),
    verb(&["remove", "delete"], Action::Remove, Takes::Member, Gives::AnyAnswer),
    verb(&["contains", "contains?"], Action::Contains, Takes::Member, Gives::Answer),
    verb(&["read", "final-read"], Action::Read, Takes::Nothing, Gives::Batch),
];
const MAP: &[Verb] = &[
    verb(&["get", "read"], Action::Read, Takes::Key, Gives::Value),
    verb(&["put", "write", "insert"], Action::Write, Takes::Entry, Gives::Nothing),
    verb(&["remove"], Action::Clear, Takes::Key, Gives::Value),
    verb(&["delete"], Action::Clear, Takes::Key, Gives::Nothing),
];
const QUEUE: &[Verb] = &[
    verb(&["enqueue"], Action::Add, Takes::Element, Gives::Success),
    verb(&["dequeue"], Action::Pop, Takes::Nothing, Gives::Element),
    verb(&["drain"], Action::Drain, Takes::Nothing, Gives::Batch),
];
const PUSH: Verb = verb(&["push"], Action::Add, Takes::Element, Gives::Success);
const STEAL: Verb = verb(&["steal"], Action::Steal, Takes::Nothing, Gives::Element);
const DEQUE: &[Verb] = &[
    PUSH,
    verb(&["pop"], Action::Pop, Takes::Nothing, Gives::Element),
    STEAL,
    verb(&["steal-batch", "steal_batch"], Action::StealBatch, Takes::Nothing, Gives::Batch),
];
const LACE: &[Verb] = &[PUSH, verb(&["pop"], Action::Pop, Takes::Nothing, Gives::Task), STEAL];
const IWSQ: &[Verb] = &[
    verb(&["put", "push"], Action::Add, Takes::Element, Gives::Success),
    verb(&["take", "pop"], Action::Pop, Takes::Nothing, Gives::Element),
    STEAL,
];

impl SpecName {
    pub(super) fn verbs(self) -> &'static [Verb] {
        match self {
            Self::Register => &REGISTER[..2],
            Self::CasRegister => REGISTER,
            Self::MultiRegister => MULTI_REGISTER,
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

    /// Whether each of its operations names a key of its own.
    pub(super) fn has_keys(self) -> bool {
        matches!(self, Self::Kv | Self::Map)
    }

    pub(super) fn is_collection(self) -> bool {
        matches!(self.verbs()[0].takes, Takes::Element | Takes::Member)
    }

    /// What one of its objects is called.
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Register | Self::CasRegister => "register",
            Self::MultiRegister => "group of registers",
            Self::Kv | Self::Map => "map",
            Self::Mutex => "lock",
            Self::Set => "set",
            Self::Queue | Self::Iwsq => "queue",
            Self::Stack => "stack",
            Self::Deque | Self::FifoDeque | Self::Lace => "deque",
        }
    }

    /// What the spec promises, for the reader of a violation.
    pub(super) fn rule(self) -> &'static str {
        match self {
            Self::Register => "A read returns the last value written.",
            Self::CasRegister => {
                "A read returns the last value written, and a cas succeeds only on that value."
            }
            Self::MultiRegister => "A transaction is one step, and reads the last values written.",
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
}
