//! All the journals' results in one list, with each piece of work counted once.

use super::Scope;
use crate::runner::campaign::journal::Journal;
use crate::runner::campaign::record::{Outcome, Task};
use crate::scenario::Engine;
use serde::Serialize;
use std::collections::BTreeSet;

/// The journals, and an entry for each of their results.
pub(super) struct Merged<'a> {
    pub journals: &'a [Journal],
    pub entries: Vec<Entry<'a>>,
    pub scope: &'a Scope<'a>,
}

pub(super) struct Entry<'a> {
    pub outcome: &'a Outcome,
    pub journal: &'a Journal,
    pub platform: String,
    /// Whether an earlier entry stands for the same work, so that this one adds nothing to a count.
    pub repeat: bool,
}

/// An engine on a platform, which is a column of the report's grid.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Column {
    pub platform: String,
    pub engine: Engine,
}

impl<'a> Merged<'a> {
    pub(super) fn new(journals: &'a [Journal], scope: &'a Scope<'a>) -> Self {
        let mut entries = Vec::new();
        let mut seen = BTreeSet::new();
        for journal in journals {
            for (outcome, machine) in &journal.outcomes {
                let machine = &journal.machines[*machine];
                let platform = machine.platform();
                // The simulator makes the same runs of a seed wherever it goes, but hardware does
                // not: there only a copy of the same journal repeats anything.
                let by_seed = outcome.seed.is_some() && outcome.cell.engine != Engine::Hw;
                let origin = (&machine.commit, (!by_seed).then_some(journal.header.id));
                let work = (&outcome.cell, outcome.task, outcome.seed, outcome.finding.is_some());
                let repeat = !seen.insert((platform.clone(), origin, work));
                entries.push(Entry { outcome, journal, platform, repeat });
            }
        }
        Self { journals, entries, scope }
    }
}

impl Entry<'_> {
    pub(super) fn is_hunt(&self) -> bool {
        matches!(self.outcome.task, Task::Hunt(_))
    }

    pub(super) fn column(&self) -> Column {
        Column { platform: self.platform.clone(), engine: self.outcome.cell.engine }
    }
}
