//! What the search and the monitors are asked.

use super::order::Order;
use crate::history::{Entry, History, Reply};
use crate::spec::{Act, Spec};

/// A history, and what it is checked against.
pub(super) struct Problem<'a, S: Spec> {
    pub spec: &'a S,
    pub history: &'a History<S::Op>,
    pub order: &'a Order,
    /// An entry also precedes those that start more than so long after it ends. That is 0 for real
    /// time, and `None` for clocks, unless their history's times are being tried as a hint.
    pub slack: Option<u64>,
}

/// An entry that takes part in a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Member {
    pub entry: u32,
    /// It may also have had no effect.
    pub optional: bool,
}

impl Member {
    pub(super) fn required(entry: u32) -> Self {
        Self { entry, optional: false }
    }
}

/// Whether some members can be ordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    Ordered,
    /// They cannot, and this entry is where it shows.
    Stuck(u32),
}

impl<S: Spec> Problem<'_, S> {
    pub(super) fn entry(&self, index: u32) -> &Entry<S::Op> {
        &self.history.entries[index as usize]
    }

    pub(super) fn act(&self, index: u32) -> Act {
        let entry = self.entry(index);
        self.spec.act(&entry.op, entry.reply.as_ref())
    }

    pub(super) fn observes(&self, index: u32) -> bool {
        let entry = self.entry(index);
        self.spec.observes(&entry.op, entry.reply.as_ref())
    }

    /// The values that an entry's reply lists.
    pub(super) fn batch(&self, index: u32) -> &[u64] {
        match &self.entry(index).reply {
            Some(Reply::Values(values)) => values,
            _ => &[],
        }
    }

    pub(super) fn precedes(&self, first: u32, second: u32) -> bool {
        let (before, after) =
            (self.order.places[first as usize], self.order.places[second as usize]);
        self.slack.is_some_and(|slack| before.end.saturating_add(slack) < after.start)
            || self.order.precedes(self.history, first as usize, second as usize)
    }
}
