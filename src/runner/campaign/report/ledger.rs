//! All the journals' results in one list, with each piece of work counted once.

use crate::runner::campaign::journal::Journal;
use crate::runner::campaign::machine::Machine;
use crate::runner::campaign::record::{Outcome, Task};
use crate::scenario::engine::Engine;
use std::collections::BTreeSet;

pub(super) struct Ledger<'a> {
    pub journals: &'a [Journal],
    pub entries: Vec<Entry<'a>>,
}

pub(super) struct Entry<'a> {
    pub outcome: &'a Outcome,
    pub journal: &'a Journal,
    pub platform: String,
    /// Whether an earlier entry stands for the same work, so that this one adds nothing to a count.
    pub repeat: bool,
}

impl<'a> Ledger<'a> {
    pub(super) fn new(journals: &'a [Journal]) -> Self {
        let (mut entries, mut seen) = (Vec::new(), BTreeSet::new());
        for journal in journals {
            for (outcome, machine) in &journal.outcomes {
                let machine: &Machine = &journal.machines[*machine];
                // The simulator makes the same runs of a seed wherever it goes, but hardware does
                // not: there only a copy of the same journal repeats anything.
                let by_seed = outcome.seed.is_some() && outcome.cell.engine != Engine::Hw;
                let work = (
                    (machine.platform(), &machine.commit, (!by_seed).then_some(journal.header.id)),
                    (&outcome.cell, outcome.task, outcome.seed, outcome.finding.is_some()),
                );
                let (platform, repeat) = (machine.platform(), !seen.insert(work));
                entries.push(Entry { outcome, journal, platform, repeat });
            }
        }
        Self { journals, entries }
    }
}

impl Entry<'_> {
    pub(super) fn is_hunt(&self) -> bool {
        matches!(self.outcome.task, Task::Hunt(_))
    }
}
