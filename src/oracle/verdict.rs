//! What the oracle answers.

use std::fmt;

/// Whether a history is linearizable.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub enum Verdict {
    /// Some order of its operations respects both the history and the spec.
    Linearizable,
    /// No order does.
    Violation(Violation),
    /// The check could not tell.
    Undecided(Undecided),
}

/// A few entries that cannot be ordered, whether or not the others took effect.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// Their indices in the history, ascending.
    pub culprits: Vec<usize>,
    /// The index of the culprit whose reply no order explains.
    pub impossible: usize,
}

/// Why a check has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Undecided {
    /// It used up its steps.
    Steps,
    /// It used up its time.
    Time,
    /// It used up its memory.
    Memory,
    /// No run can have left this history: its order has a cycle, or an entry has no clock.
    Malformed,
    /// Only a monitor was allowed, and none applies.
    NoMonitor,
    /// A history file has no operation to check.
    NothingChecked,
    /// A history file does not say what a pending operation wrote, and the verdict depends on it.
    UnknownArgument,
}

impl fmt::Display for Undecided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Steps => "the check ran out of steps",
            Self::Time => "the check ran out of time",
            Self::Memory => "the check ran out of memory",
            Self::Malformed => "the history's times or clocks contradict themselves",
            Self::NoMonitor => "no monitor applies to the history",
            Self::NothingChecked => "nothing was checked",
            Self::UnknownArgument => "the verdict depends on a pending operation with no argument",
        })
    }
}
