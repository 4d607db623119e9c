//! Counts values in and out, whatever their order.

use super::order::Order;
use crate::oracle::history::{History, Reply};
use crate::oracle::spec::{Ledger, Movement, Spec};
use crate::util::sort;
use std::fmt;

/// A value that went wrong, whatever the order of the operations.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Anomaly {
    /// What went wrong.
    pub kind: AnomalyKind,
    /// The value, unless it was torn.
    pub value: Option<u64>,
    /// The indices of the entries that show it, ascending.
    pub culprits: Vec<usize>,
    /// The index of the culprit whose reply is wrong.
    pub impossible: usize,
}

/// What went wrong with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum AnomalyKind {
    /// Its words came from different writes.
    Torn,
    /// It came out and never went in.
    Invented,
    /// It came out more often than it went in.
    Duplicated,
    /// It went in and never came out, yet the structure was empty when all else had finished.
    Lost,
}

impl fmt::Display for Anomaly {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value {
            Some(value) => write!(f, "value {value} {}", self.kind.predicate()),
            None => write!(f, "a value {}", self.kind.predicate()),
        }
    }
}

impl AnomalyKind {
    /// What to say after the value's name.
    pub(crate) fn predicate(self) -> &'static str {
        match self {
            Self::Torn => "was torn: its words came from different writes",
            Self::Invented => "came out but never went in",
            Self::Duplicated => "came out more often than it went in",
            Self::Lost => "went in and never came out, yet the structure ended up empty",
        }
    }
}

/// Fills `ledger` from the entries at `members`, sorted by value.
pub(super) fn account<S: Spec>(
    spec: &S,
    history: &History<S::Op>,
    members: impl Iterator<Item = usize>,
    ledger: &mut Ledger,
) {
    ledger.clear();
    for index in members {
        let entry = &history.entries[index];
        ledger.entry = index;
        spec.account(&entry.op, entry.reply.as_ref(), ledger);
    }
    ledger.sort();
}

pub(super) fn audit<S: Spec>(
    spec: &S,
    history: &History<S::Op>,
    ledger: &mut Ledger,
    order: &mut Order,
) -> Option<Anomaly> {
    let entries = &history.entries;
    if let Some(torn) = entries.iter().position(|entry| entry.reply == Some(Reply::Torn)) {
        let kind = AnomalyKind::Torn;
        return Some(Anomaly { kind, value: None, culprits: vec![torn], impossible: torn });
    }
    account(spec, history, 0..entries.len(), ledger);
    let mut missing = 0;
    let mut first_missing = None;
    for moves in ledger.movements.chunk_by(|one, other| one.0 == other.0) {
        let mut counts = [0_usize; 5];
        moves.iter().for_each(|&(_, movement, _)| counts[movement as usize] += 1);
        let [added, maybe_added, taken, copied, _] = counts;
        if added + maybe_added == 0 {
            return Some(anomaly(AnomalyKind::Invented, &moves[..1], moves[0].2));
        }
        if taken > added + maybe_added {
            let moves = &moves[..added + maybe_added + taken];
            return Some(anomaly(AnomalyKind::Duplicated, moves, moves[moves.len() - 1].2));
        }
        if added > taken + copied {
            missing += added - taken - copied;
            first_missing.get_or_insert(moves);
        }
    }
    let moves = first_missing.filter(|_| missing > ledger.unseen)?;
    let empty = final_empty(history, ledger, order)?;
    Some(anomaly(AnomalyKind::Lost, moves, empty))
}

/// An entry that found the structure empty after every insertion, with nothing running beside it.
fn final_empty<Op>(history: &History<Op>, ledger: &Ledger, order: &mut Order) -> Option<usize> {
    order.read(history).ok()?;
    let later =
        |last: usize, other: usize| if order.precedes(history, last, other) { other } else { last };
    let empty = ledger.empties.iter().copied().reduce(later)?;
    let alone = (0..history.entries.len()).all(|other| {
        other == empty
            || history.entries[other].reply.is_none()
            || order.precedes(history, other, empty)
            || order.precedes(history, empty, other)
    });
    let mut insertions = ledger.movements.iter().filter(|moved| moved.1 == Movement::Added);
    (alone && insertions.all(|moved| order.precedes(history, moved.2, empty))).then_some(empty)
}

fn anomaly(kind: AnomalyKind, moves: &[(u64, Movement, usize)], impossible: usize) -> Anomaly {
    let mut culprits: Vec<usize> = moves.iter().map(|moved| moved.2).chain([impossible]).collect();
    sort::by_key(&mut culprits, |&entry| entry as u64);
    culprits.dedup();
    Anomaly { kind, value: Some(moves[0].0), culprits, impossible }
}
