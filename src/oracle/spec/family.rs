//! What the ready specs tell the oracle about themselves, so that it can do better than search.
//!
//! Other crates cannot name these types, so no spec of theirs can claim a family by mistake.

use crate::oracle::history::Reply;

/// A kind of structure that the oracle has a monitor for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// A register, with its first value.
    Register(Option<u64>),
    /// One bit that starts clear: a lock, or one key of a set.
    Flag,
    /// A queue, with its capacity.
    Queue(Option<usize>),
    Stack,
    /// A deque whose owner pops the newest value.
    Deque,
}

/// The end of a collection from which a value is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Oldest,
    Newest,
}

/// What an operation did, going by its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    /// It fits every state, and changes none.
    Nothing,
    /// It inserted or wrote a value; if it is pending, it may have.
    Put(u64),
    /// It read a value.
    See(u64),
    Take(End, u64),
    /// It took the oldest values, which its reply lists.
    TakeBatch,
    /// It is pending, and may have taken up to so many values, one at a time.
    TakeUnseen(End, usize),
    /// It found no value.
    Empty,
    /// It changed the flag to this; if it is pending, it may have.
    Flip(bool),
    /// It found the flag so.
    Find(bool),
    /// Anything else, which only the search understands.
    Other,
}

impl Act {
    pub(super) fn insertion(value: u64, reply: Option<&Reply>) -> Self {
        match reply {
            Some(Reply::Retry) => Self::Nothing,
            _ if super::succeeded(reply) => Self::Put(value),
            _ => Self::Other,
        }
    }

    pub(super) fn removal(end: End, reply: Option<&Reply>) -> Self {
        match reply {
            None => Self::TakeUnseen(end, 1),
            Some(&Reply::Value(value)) => Self::Take(end, value),
            Some(Reply::Empty) => Self::Empty,
            Some(Reply::Retry) => Self::Nothing,
            Some(_) => Self::Other,
        }
    }
}
