//! What the search and the monitors are asked.

use super::audit;
use super::order::Order;
use crate::oracle::history::{History, Reply};
use crate::oracle::spec::{Act, Family, Ledger, Spec};

/// A history, and what it is checked against.
pub(super) struct Problem<'a, S: Spec> {
    pub spec: &'a S,
    pub history: &'a History<S::Op>,
    pub order: &'a Order,
    /// An entry also precedes those that start more than so long after it ends. That is 0 for real
    /// time, and `None` for clocks, unless their history's times are being tried as a hint.
    pub slack: Option<u64>,
    /// A pending entry may take effect any number of times. Such a search need not tell apart which
    /// of them are spent, and if it finds no order, there is none.
    pub lenient: bool,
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

/// A problem with its types erased. Monitors and witnesses need no more, so their code is not
/// compiled again for each spec.
pub(super) trait Facts {
    fn family(&self) -> Option<Family>;
    fn order(&self) -> &Order;
    fn is_real_time(&self) -> bool;
    fn reply(&self, entry: u32) -> Option<&Reply>;
    fn act(&self, entry: u32) -> Act;
    fn observes(&self, entry: u32) -> bool;
    fn overwrites(&self, entry: u32) -> bool;
    fn precedes(&self, first: u32, second: u32) -> bool;
    /// Fills `ledger` from `members`, sorted by value.
    fn account(&self, members: &[Member], ledger: &mut Ledger);

    /// The values that an entry's reply lists.
    fn batch(&self, entry: u32) -> &[u64] {
        match self.reply(entry) {
            Some(Reply::Values(values)) => values,
            _ => &[],
        }
    }
}

impl<S: Spec> Facts for Problem<'_, S> {
    fn family(&self) -> Option<Family> {
        self.spec.family()
    }

    fn order(&self) -> &Order {
        self.order
    }

    fn is_real_time(&self) -> bool {
        self.history.clocks.is_none()
    }

    fn reply(&self, entry: u32) -> Option<&Reply> {
        self.history.entries[entry as usize].reply.as_ref()
    }

    fn act(&self, entry: u32) -> Act {
        self.spec.act(&self.history.entries[entry as usize].op, self.reply(entry))
    }

    fn observes(&self, entry: u32) -> bool {
        self.spec.observes(&self.history.entries[entry as usize].op, self.reply(entry))
    }

    fn overwrites(&self, entry: u32) -> bool {
        self.spec.overwrites(&self.history.entries[entry as usize].op)
    }

    fn precedes(&self, first: u32, second: u32) -> bool {
        let first = first as usize;
        let second = second as usize;
        let before = self.order.places[first];
        let after = self.order.places[second];
        self.slack.is_some_and(|slack| before.end.saturating_add(slack) < after.start)
            || self.order.precedes(self.history, first, second)
    }

    fn account(&self, members: &[Member], ledger: &mut Ledger) {
        let entries = members.iter().map(|member| member.entry as usize);
        audit::account(self.spec, self.history, entries, ledger);
    }
}
