//! What failures have in common when they are likely to be one bug.

use crate::failure::Failure;
use crate::subject::FailureKind;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fmt;

const LONGEST_PLACE: usize = 160;

/// A failure with its seed, engine, values and threads left out.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Cause {
    pub subject: String,
    pub kind: FailureKind,
    /// The operation with the impossible reply, the sites involved, or the property that broke.
    pub place: String,
}

impl Cause {
    pub(super) fn of(failure: &Failure) -> Self {
        let marked = failure.fault.marked.and_then(|entry| failure.history().entries.get(entry));
        let place = place(failure.kind(), failure.message(), marked.map(|entry| &*entry.op.op));
        let place = place.chars().take(LONGEST_PLACE).collect();
        Self { subject: failure.subject().to_owned(), kind: failure.kind(), place }
    }
}

fn place(kind: FailureKind, message: &str, operation: Option<&str>) -> String {
    use FailureKind::{Deadlock, Duplicated, Invariant, Livelock, Lost};
    // One bug may show with and without load buffering, and through more than one cycle.
    let message = message.split("\nLoad buffering: ").next().unwrap_or(message);
    let first_line = message.lines().next().unwrap_or("");
    // A known crash that was saved without its place must still match one that has it.
    let placed = message.rsplit_once("\nThread ").filter(|_| kind == FailureKind::Crash);
    let sites = Vec::from_iter(sites(placed.map_or(message, |(rest, _)| rest)));
    match kind {
        Invariant => first_line.split(" does not hold").next().unwrap_or("").to_owned(),
        // Which of the operations involved gets the blame for these is a matter of chance.
        Deadlock | Livelock | Lost | Duplicated => String::new(),
        _ if sites.is_empty() => operation.unwrap_or("").to_owned(),
        _ => sites.join(" and "),
    }
}

/// The sites in `message`, as `file.rs:line`. Folders differ between machines, and are left out.
fn sites(message: &str) -> BTreeSet<&str> {
    let site = |(extension, _): (usize, &str)| {
        let name = message[..extension].rsplit(['/', '(', ' ', '\n']).next()?;
        let line = extension + ".rs:".len();
        let digits = message[line..].bytes().take_while(u8::is_ascii_digit).count();
        (digits > 0).then(|| &message[extension - name.len()..line + digits])
    };
    message.match_indices(".rs:").filter_map(site).collect()
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.subject, self.kind)?;
        if self.place.is_empty() { Ok(()) } else { write!(f, " ({})", self.place) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_race_is_the_same_whichever_access_came_first_and_wherever_it_was_built() {
        let race = |message| place(FailureKind::DataRace, message, Some("pop"));
        let one =
            race("thread 1's read at /a/src/ring.rs:40:9 races with the write at src/q.rs:7:1");
        assert_eq!(one, "q.rs:7 and ring.rs:40");
        assert_eq!(one, race("the write (b/q.rs:7:1) races with\nring.rs:40:9, of thread 0"));
        assert_ne!(one, race("the read at ring.rs:41:9 races with the write at q.rs:7:1"));
    }

    #[test]
    fn values_do_not_split_a_cause_but_operations_and_properties_do() {
        assert_eq!(place(FailureKind::Duplicated, "7 came out twice", Some("steal")), "");
        assert_eq!(place(FailureKind::Invented, "7 never went in", Some("steal")), "steal");
        assert_eq!(place(FailureKind::Invariant, "sorted does not hold: 3 > 2", None), "sorted");
    }
}
