//! Shows a failure as a table with one column a thread.

use super::Failure;
use crate::oracle::history::{Entry, Reply};
use crate::scenario::{Call, Mode};
use crate::util::{Plain, sort};
use comfy_table::{Table, presets};
use std::fmt;

/// A longer failure shows only the rows around those that matter.
const MAX_ROWS: usize = 60;

/// When an operation ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Setup,
    Concurrent,
    Drain,
}

impl Phase {
    pub(crate) const ALL: [Self; 3] = [Self::Setup, Self::Concurrent, Self::Drain];

    pub(crate) fn title(self) -> &'static str {
        ["set-up", "at once", "drain"][self as usize]
    }
}

/// One operation, as a report shows it.
#[derive(Clone, Debug)]
pub(crate) struct ShownCall {
    pub thread: usize,
    pub phase: Phase,
    /// The call and its reply.
    pub text: String,
    /// Its entry in the history, if the run left one.
    pub entry: Option<usize>,
}

impl Failure {
    /// The operations that ran and those that never got to, each thread's in program order.
    pub(crate) fn shown_calls(&self) -> Vec<ShownCall> {
        let scenario = self.scenario();
        let entries = &self.history.entries;
        let mut shown = Vec::new();
        for (thread, own) in scenario.threads.iter().enumerate() {
            let mut planned: Vec<(Phase, &Call)> = Vec::new();
            for step in scenario.setup.iter().filter(|step| step.thread == thread) {
                planned.push((Phase::Setup, &step.call));
            }
            own.calls.iter().for_each(|call| planned.push((Phase::Concurrent, call)));
            // Where there is a history, only the part of the drain that ran is shown.
            for step in &scenario.drain {
                if step.thread == thread && entries.is_empty() {
                    planned.push((Phase::Drain, &step.call));
                }
            }
            let mut planned = planned.iter();
            for index in (0..entries.len()).filter(|&at| entries[at].thread as usize == thread) {
                let Entry { op, reply, .. } = &entries[index];
                let phase = planned.next().map_or(Phase::Drain, |&(phase, _)| phase);
                let text = match reply {
                    Some(Reply::Done) => op.to_string(),
                    Some(reply) => format!("{op} -> {reply}"),
                    None => format!("{op} ..."),
                };
                shown.push(ShownCall { thread, phase, text, entry: Some(index) });
            }
            for &(phase, call) in planned {
                shown.push(ShownCall { thread, phase, text: format!("{call} ?"), entry: None });
            }
        }
        shown
    }

    /// The rows of one phase. In the concurrent one, operations share a row only if they overlap.
    fn rows<'a>(&self, shown: &'a [ShownCall], phase: Phase) -> Vec<Vec<&'a ShownCall>> {
        let entry = |call: &ShownCall| call.entry.map(|index| &self.history.entries[index]);
        let mut calls: Vec<&ShownCall> = shown.iter().filter(|call| call.phase == phase).collect();
        sort::by_key(&mut calls, |call| match phase {
            Phase::Concurrent => entry(call).map_or(u64::MAX, |entry| entry.start),
            _ => call.entry.map_or(u64::MAX, |index| index as u64),
        });
        let mut rows: Vec<Vec<&ShownCall>> = Vec::new();
        for call in calls {
            let precedes = |earlier: &&ShownCall| {
                phase != Phase::Concurrent
                    || earlier.thread == call.thread
                    || entry(earlier).zip(entry(call)).is_some_and(|(a, b)| a.end < b.start)
            };
            let row = rows.iter().rposition(|row| row.iter().any(precedes)).map_or(0, |at| at + 1);
            match rows.get_mut(row) {
                Some(row) => row.push(call),
                None => rows.push(vec![call]),
            }
        }
        rows
    }

    fn is_culprit(&self, call: &ShownCall) -> bool {
        call.entry.is_some_and(|entry| {
            self.fault.marked == Some(entry) || self.fault.culprits.contains(&entry)
        })
    }

    fn cell(&self, call: &ShownCall) -> String {
        let mark = match call.entry.filter(|_| call.entry == self.fault.marked) {
            Some(entry) if self.history.entries[entry].reply.is_some() => "  <== impossible",
            Some(_) => "  <== here",
            None => "",
        };
        format!("{}{mark}", Plain(&call.text))
    }

    fn table(&self) -> Table {
        let mut header = vec![String::new()];
        for (index, thread) in self.scenario().threads.iter().enumerate() {
            header.push(format!("{} (thread {index})", Plain(&thread.role)));
        }
        let mut table = Table::new();
        table.load_preset(presets::ASCII_MARKDOWN).set_header(header.clone());
        let shown = self.shown_calls();
        for phase in Phase::ALL {
            let rows = self.rows(&shown, phase);
            let is_wanted = |index: usize| {
                let near = &rows[index.saturating_sub(1)..rows.len().min(index + 2)];
                rows.len() <= MAX_ROWS
                    || index < 2
                    || index + 2 >= rows.len()
                    || near.iter().any(|row| row.iter().any(|call| self.is_culprit(call)))
            };
            let mut index = 0;
            while index < rows.len() {
                let unwanted = (index..rows.len()).take_while(|&at| !is_wanted(at)).count();
                let mut cells = vec![String::new(); header.len()];
                if unwanted > 1 {
                    cells[1..].fill(format!("({unwanted} rows)"));
                } else {
                    rows[index].iter().for_each(|call| cells[call.thread + 1] = self.cell(call));
                }
                if index == 0 {
                    cells[0] = phase.title().to_owned();
                }
                table.add_row(cells);
                index += unwanted.max(1);
            }
        }
        table
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scenario = self.scenario();
        writeln!(f, "{} on {}: {}", Plain(self.subject()), self.engine(), self.kind())?;
        for line in self.message().lines() {
            writeln!(f, "{}", Plain(line))?;
        }
        if !self.recipe.tweaks.is_empty() {
            writeln!(f, "\nThis is not the subject as it stands. For this run:")?;
            self.recipe.tweaks.iter().try_for_each(|tweak| writeln!(f, "  {tweak}"))?;
        }
        if scenario.call_count() > 0 {
            let mode = match self.mode() {
                Mode::Fenced => "Fenced: a full fence separates each thread's operations.",
                Mode::Unfenced => "Unfenced: nothing separates a thread's operations.",
            };
            write!(f, "\n{}\n\n{mode}", self.table())?;
            if let Some(flavour) = &scenario.flavour {
                write!(f, " Flavour {}.", Plain(flavour))?;
            }
            let seed = self.seed.map(|seed| format!(" Seed {seed}.")).unwrap_or_default();
            writeln!(f, " Capacity {}.{seed}", scenario.capacity)?;
        }
        if !self.trace.is_empty() {
            write!(f, "\n{}", self.trace)?;
        }
        Ok(())
    }
}
