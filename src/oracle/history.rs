//! What a run leaves behind: the operations, their replies and the order among them.

use serde::{Deserialize, Serialize};
use std::fmt;

/// What an operation returned.
///
/// `()`, `bool`, `u64`, `usize`, `Option`s and `Vec<u64>` convert into a reply with `into`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reply {
    /// It finished and had nothing to return.
    Done,
    /// It found nothing: an empty collection or an absent key.
    Empty,
    /// A bounded collection had no room.
    Full,
    /// It lost a race and had no effect.
    Retry,
    /// The task that it asked for had gone to a thief.
    Stolen,
    /// A yes or a no.
    Bool(bool),
    /// One value.
    Value(u64),
    /// Several values, in order.
    Values(Box<[u64]>),
    /// A payload whose words came from different writes. No spec allows it.
    Torn,
}

// The conversions are inlined so that a reply is written in place. Copying a new one would make the
// processor drain its store buffer, which hides reorderings between operations.
impl From<()> for Reply {
    #[inline]
    fn from((): ()) -> Self {
        Self::Done
    }
}

impl From<bool> for Reply {
    #[inline]
    fn from(answer: bool) -> Self {
        Self::Bool(answer)
    }
}

impl From<u64> for Reply {
    #[inline]
    fn from(value: u64) -> Self {
        Self::Value(value)
    }
}

impl From<usize> for Reply {
    #[inline]
    fn from(value: usize) -> Self {
        Self::Value(value as u64)
    }
}

impl From<Vec<u64>> for Reply {
    #[inline]
    fn from(values: Vec<u64>) -> Self {
        Self::Values(values.into())
    }
}

impl<T: Into<Reply>> From<Option<T>> for Reply {
    #[inline]
    fn from(found: Option<T>) -> Self {
        found.map_or(Self::Empty, Into::into)
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Done => f.write_str("done"),
            Self::Empty => f.write_str("empty"),
            Self::Full => f.write_str("full"),
            Self::Retry => f.write_str("retry"),
            Self::Stolen => f.write_str("stolen"),
            Self::Bool(answer) => write!(f, "{answer}"),
            Self::Value(value) => write!(f, "{value}"),
            Self::Values(values) => write!(f, "{values:?}"),
            Self::Torn => f.write_str("torn"),
        }
    }
}

/// One operation in a [`History`].
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry<Op> {
    /// The thread that ran it, counted from 0.
    pub thread: u32,
    /// What was asked.
    pub op: Op,
    /// What came back. `None` marks a pending operation, which may take effect at any later time
    /// or never, and so precedes nothing.
    pub reply: Option<Reply>,
    /// A time no later than the call.
    pub start: u64,
    /// A time no earlier than the return; `u64::MAX` while pending.
    pub end: u64,
}

impl<Op> Entry<Op> {
    /// An operation that ran within `start..=end` and returned `reply`.
    pub fn new(thread: u32, op: Op, reply: Reply, start: u64, end: u64) -> Self {
        Self { thread, op, reply: Some(reply), start, end }
    }

    /// An operation that was called at `start` and never returned.
    pub fn pending(thread: u32, op: Op, start: u64) -> Self {
        Self { thread, op, reply: None, start, end: u64::MAX }
    }

    /// The same entry with its operation described another way.
    pub(crate) fn with_op<To>(&self, op: To) -> Entry<To> {
        let &Self { thread, start, end, .. } = self;
        Entry { thread, op, reply: self.reply.clone(), start, end }
    }
}

/// The operations of one run and the order that a linearization has to respect.
///
/// Each thread's entries stand in program order; threads may be mixed in any way. A finished entry
/// precedes the later entries of its own thread. Between threads:
///
/// - without `clocks`, it precedes the entries that start strictly after it ends;
/// - with `clocks`, happens-before alone decides. The times lay out reports, and tell the search
///   which orders to try first.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct History<Op> {
    /// The operations.
    pub entries: Vec<Entry<Op>>,
    /// The happens-before order, when it replaces real time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clocks: Option<Clocks>,
}

impl<Op> History<Op> {
    /// A history ordered by real time.
    pub fn new(entries: Vec<Entry<Op>>) -> Self {
        Self { entries, clocks: None }
    }

    /// A history ordered by happens-before, with one row of `clocks` for each entry.
    pub fn with_clocks(entries: Vec<Entry<Op>>, clocks: Clocks) -> Self {
        Self { entries, clocks: Some(clocks) }
    }

    /// The same history with each operation described another way.
    pub fn map<To>(&self, mut describe: impl FnMut(&Op) -> To) -> History<To> {
        let entries = self.entries.iter().map(|entry| entry.with_op(describe(&entry.op)));
        History { entries: entries.collect(), clocks: self.clocks.clone() }
    }
}

impl<Op> Default for History<Op> {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

/// A vector clock for each entry of a [`History`].
#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Clocks {
    threads: usize,
    counts: Vec<u32>,
}

impl Clone for Clocks {
    fn clone(&self) -> Self {
        Self { threads: self.threads, counts: self.counts.clone() }
    }

    /// Keeps the buffer, which a derived `Clone` would not.
    fn clone_from(&mut self, source: &Self) {
        self.threads = source.threads;
        self.counts.clone_from(&source.counts);
    }
}

impl Clocks {
    /// No rows yet, for a history of `threads` threads.
    pub fn new(threads: usize) -> Self {
        Self { threads, counts: Vec::new() }
    }

    /// As [`new`](Self::new), but keeps the buffer.
    pub(crate) fn reset(&mut self, threads: usize) {
        self.threads = threads;
        self.counts.clear();
    }

    /// Adds the next entry's row: for each thread, how many of its operations returned before this
    /// one was called. Threads that `row` leaves out count as 0.
    pub fn push(&mut self, row: impl IntoIterator<Item = u32>) {
        self.counts.extend(row.into_iter().chain(std::iter::repeat(0)).take(self.threads));
    }

    /// The row of the entry at `index`, if there is one.
    pub fn row(&self, index: usize) -> Option<&[u32]> {
        let first = index.checked_mul(self.threads)?;
        self.counts.get(first..first.checked_add(self.threads)?)
    }
}
