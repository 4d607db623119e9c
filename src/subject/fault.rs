//! What went wrong in one run.

use crate::subject::payload::Imbalance;
use serde::{Deserialize, Serialize};

/// The kind of a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FailureKind {
    /// No order of the operations explains their replies.
    NotLinearizable,
    /// A value was made of parts of different values.
    Torn,
    /// A value came out that never went in.
    Invented,
    /// A value went in and never came out.
    Lost,
    /// A value came out more often than it went in.
    Duplicated,
    /// A payload was dropped twice.
    DroppedTwice,
    /// A payload outlived a structure that promises to be leak-free.
    Leaked,
    /// An invariant or a watched property did not hold.
    Invariant,
    /// Two accesses, one of them a write and one of them plain, were not ordered.
    DataRace,
    /// Freed memory was accessed.
    UseAfterFree,
    /// Memory was freed twice.
    DoubleFree,
    /// The subject panicked.
    Panic,
    /// The subject ended the process, by a signal or otherwise.
    Crash,
    /// Every unfinished thread was blocked.
    Deadlock,
    /// Threads kept running and never finished.
    Livelock,
    /// An operation that claims to be non-blocking waited for a frozen thread.
    Blocking,
    /// An operation that claims to be starvation-free was overtaken without bound.
    Starvation,
}

impl FailureKind {
    /// Whether a history shows it by itself.
    pub(crate) fn is_wrong_reply(self) -> bool {
        use FailureKind::{Duplicated, Invented, Lost, NotLinearizable, Torn};
        matches!(self, NotLinearizable | Torn | Invented | Lost | Duplicated)
    }
}

crate::util::text::display_as_serialized!(FailureKind);

/// A failure's kind and explanation, with the entries of the history that show it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fault {
    pub kind: FailureKind,
    pub message: String,
    /// The entries that cannot all be right.
    #[serde(default)]
    pub culprits: Vec<usize>,
    /// The entry whose reply is impossible, or in which things went wrong.
    pub marked: Option<usize>,
}

impl Fault {
    /// A fault that no entry in particular shows.
    pub(crate) fn new(kind: FailureKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), culprits: Vec::new(), marked: None }
    }

    /// The fault of a named property that does not hold.
    pub(crate) fn broken(property: &str, detail: &str) -> Self {
        Self::new(FailureKind::Invariant, format!("{property} does not hold: {detail}"))
    }
}

impl From<Imbalance> for Fault {
    fn from(imbalance: Imbalance) -> Self {
        let (kind, value, fate) = match imbalance {
            Imbalance::DroppedTwice(value) => (FailureKind::DroppedTwice, value, "dropped twice"),
            Imbalance::Leaked(value) => (FailureKind::Leaked, value, "never dropped"),
        };
        Self::new(kind, format!("the payload {value} was {fate}"))
    }
}

/// What the checks made of one run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Judgement {
    Passed,
    /// The oracle ran out of budget.
    Undecided,
    Failed(Fault),
}

impl Judgement {
    /// Fails with `fault`, if there is one and the run has not failed already.
    #[inline]
    pub(crate) fn or_fault(self, fault: Option<Fault>) -> Self {
        fault.filter(|_| !matches!(self, Self::Failed(_))).map_or(self, Self::Failed)
    }
}
