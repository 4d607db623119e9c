//! The state that the collections share.

use super::fits;
use crate::oracle::history::Reply;
use smallvec::SmallVec;

/// The contents of a queue, stack or deque, oldest first.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Values(SmallVec<[u64; 8]>);

impl Clone for Values {
    fn clone(&self) -> Self {
        Self::of(&self.0)
    }
}

impl Values {
    /// The values, oldest first.
    pub fn as_slice(&self) -> &[u64] {
        &self.0
    }

    pub(super) fn of(values: &[u64]) -> Self {
        Self(SmallVec::from_slice(values))
    }

    pub(super) fn joined(older: &[u64], newest: u64) -> Self {
        let mut values = SmallVec::with_capacity(older.len() + 1);
        values.extend_from_slice(older);
        values.push(newest);
        Self(values)
    }

    /// What is left after a removal of the oldest value, if that can return `reply`.
    pub(super) fn without_oldest(&self, reply: Option<&Reply>) -> Option<Self> {
        self.after(self.0.split_first(), reply)
    }

    /// What is left after a removal of the newest value, if that can return `reply`.
    pub(super) fn without_newest(&self, reply: Option<&Reply>) -> Option<Self> {
        self.after(self.0.split_last(), reply)
    }

    fn after(&self, removal: Option<(&u64, &[u64])>, reply: Option<&Reply>) -> Option<Self> {
        match (removal, reply) {
            (_, Some(Reply::Retry)) => Some(self.clone()),
            (Some((&value, rest)), _) => fits(reply, value).then(|| Self::of(rest)),
            (None, _) => fits(reply, Reply::Empty).then(Self::default),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        if self.0.spilled() { self.0.capacity() * size_of::<u64>() } else { 0 }
    }
}
