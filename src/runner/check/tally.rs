//! How much of a file was checked, and what was passed over.

use indicatif::HumanCount;
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;

/// Why something in a file took no part in the check.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Ignored {
    Failed,
    Nemesis,
    /// An `info` that completes nothing, which Jepsen allows as a message.
    Note,
    Asked,
    NilRead,
    /// A pending operation that lacks its argument or its key.
    Incomplete,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Tally {
    /// The operations that are checked.
    pub operations: usize,
    /// How many of them have no `ok`.
    pub pending: usize,
    /// The number of keys, if each is checked by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keys: Option<usize>,
    pub ignored: BTreeMap<Ignored, usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl Tally {
    pub(super) fn ignore(&mut self, reason: Ignored) {
        *self.ignored.entry(reason).or_default() += 1;
    }
}

/// `count` and `noun`, which gets an s unless there is one.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count as u64), if count == 1 { "" } else { "s" })
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&counted(self.operations, "operation"))?;
        if let Some(keys) = self.keys {
            write!(f, " on {}", counted(keys, "key"))?;
        }
        if self.pending > 0 {
            write!(f, ", {} of them pending", HumanCount(self.pending as u64))?;
        }
        for (index, (reason, &count)) in self.ignored.iter().enumerate() {
            let (noun, which) = match reason {
                Ignored::Failed => ("failed operation", ""),
                Ignored::Nemesis => ("event", " of the nemesis"),
                Ignored::Note => ("info event", " with no invoke"),
                Ignored::Asked => ("operation", " named by --ignore"),
                Ignored::NilRead => ("read", " of nil"),
                Ignored::Incomplete => ("pending operation", " with no argument"),
            };
            let lead = if index == 0 { "; ignored" } else { "," };
            write!(f, "{lead} {}{which}", counted(count, noun))?;
        }
        Ok(())
    }
}
