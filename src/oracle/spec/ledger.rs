//! The values that operations put into a structure and get out of it.

use crate::oracle::history::Reply;
use crate::util::sort;

/// Collects what [`Spec::account`](super::Spec::account) says of each operation.
#[derive(Debug, Default)]
pub struct Ledger {
    /// Each value, what happened to it, and the index of the entry that did it.
    pub(crate) movements: Vec<(u64, Movement, usize)>,
    /// The entries that found the whole structure empty.
    pub(crate) empties: Vec<usize>,
    /// How many values may have left unseen.
    pub(crate) unseen: usize,
    /// The entry that is being accounted for.
    pub(crate) entry: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Movement {
    Added,
    MaybeAdded,
    Taken,
    Copied,
    Seen,
}

impl Ledger {
    /// The operation put `value` in, and only a removal that returns it can get it out again.
    pub fn add(&mut self, value: u64) {
        self.record(value, Movement::Added);
    }

    /// The operation may have put `value` in, or it may vanish without being returned.
    pub fn maybe_add(&mut self, value: u64) {
        self.record(value, Movement::MaybeAdded);
    }

    /// The operation removed `value`, which can happen once for each time that it was added.
    pub fn take(&mut self, value: u64) {
        self.record(value, Movement::Taken);
    }

    /// The operation removed `value`, which others may be handed as well.
    pub fn take_copy(&mut self, value: u64) {
        self.record(value, Movement::Copied);
    }

    /// The operation may have removed up to `most` values, and did not say which.
    pub fn maybe_take(&mut self, most: usize) {
        self.unseen = self.unseen.saturating_add(most);
    }

    /// The operation returned `value` and left it where it was.
    pub fn see(&mut self, value: u64) {
        self.record(value, Movement::Seen);
    }

    /// The operation found the whole structure empty.
    pub fn empty(&mut self) {
        self.empties.push(self.entry);
    }

    /// An ordinary insertion of `value` into a collection.
    pub(super) fn insertion(&mut self, value: u64, reply: Option<&Reply>) {
        match reply {
            None => self.maybe_add(value),
            Some(Reply::Full | Reply::Retry | Reply::Bool(false)) => {}
            Some(_) => self.add(value),
        }
    }

    /// An ordinary removal of up to `most` values from a collection.
    pub(super) fn removal(&mut self, most: usize, reply: Option<&Reply>) {
        match reply {
            None => self.maybe_take(most),
            Some(Reply::Empty) => self.empty(),
            Some(Reply::Value(value)) => self.take(*value),
            Some(Reply::Values(values)) => values.iter().for_each(|&value| self.take(value)),
            Some(_) => {}
        }
    }

    /// Sorts the movements by value, and then by kind.
    pub(crate) fn sort(&mut self) {
        sort::by_key(&mut self.movements, |&(_, movement, _)| movement as u64);
        sort::by_key(&mut self.movements, |&(value, ..)| value);
    }

    pub(crate) fn clear(&mut self) {
        self.movements.clear();
        self.empties.clear();
        self.unseen = 0;
    }

    fn record(&mut self, value: u64, movement: Movement) {
        self.movements.push((value, movement, self.entry));
    }
}
