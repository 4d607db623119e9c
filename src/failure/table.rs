//! Shows a failure as a table with one column a thread.

use super::Failure;
use crate::scenario::engine::Mode;
use crate::util::sort;
use crate::util::text::Plain;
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

/// One operation, as a report shows it.
#[derive(Clone, Debug)]
pub(crate) struct Shown {
    pub thread: usize,
    pub phase: Phase,
    /// The call and its reply.
    pub text: String,
    /// Its entry in the history, if the run left one.
    pub entry: Option<usize>,
}

impl Failure {
    /// The operations that ran and those that never got to, each thread's in program order.
    pub(crate) fn shown(&self) -> Vec<Shown> {
        let scenario = self.scenario();
        let mut shown = Vec::new();
        for (thread, own) in scenario.threads.iter().enumerate() {
            let setup = scenario
                .setup
                .iter()
                .filter(|step| step.thread == thread)
                .map(|step| (Phase::Setup, &step.call));
            let drain = scenario
                .drain
                .iter()
                .filter(|step| step.thread == thread)
                .map(|step| (Phase::Drain, &step.call));
            let mut planned = setup
                .chain(own.calls.iter().map(|call| (Phase::Concurrent, call)))
                .chain(drain)
                .peekable();
            for (index, entry) in self
                .history
                .entries
                .iter()
                .enumerate()
                .filter(|(_, entry)| entry.thread as usize == thread)
            {
                let phase = planned.next().map_or(Phase::Drain, |(phase, _)| phase);
                let text = match &entry.reply {
                    Some(crate::oracle::history::Reply::Done) => entry.op.to_string(),
                    Some(reply) => format!("{} -> {reply}", entry.op),
                    None => format!("{} ...", entry.op),
                };
                shown.push(Shown { thread, phase, text, entry: Some(index) });
            }
            let unseen = planned
                .filter(|&(phase, _)| phase != Phase::Drain || self.history.entries.is_empty());
            shown.extend(unseen.map(|(phase, call)| Shown {
                thread,
                phase,
                text: format!("{call} ?"),
                entry: None,
            }));
        }
        shown
    }

    /// The rows of one phase. In the concurrent one, operations share a row only if they overlap.
    fn rows(&self, shown: &[Shown], phase: Phase) -> Vec<Vec<Shown>> {
        let span = |shown: &Shown| {
            shown
                .entry
                .map(|entry| &self.history.entries[entry])
                .map(|entry| (entry.start, entry.end))
        };
        let mut own: Vec<&Shown> = shown.iter().filter(|shown| shown.phase == phase).collect();
        if phase != Phase::Concurrent {
            sort::by_key(&mut own, |shown| shown.entry.unwrap_or(usize::MAX) as u64);
            return own.into_iter().map(|shown| vec![shown.clone()]).collect();
        }
        sort::by_key(&mut own, |shown| span(shown).map_or(u64::MAX, |(start, _)| start));
        let mut rows: Vec<Vec<Shown>> = Vec::new();
        for shown in own {
            let precedes = |earlier: &Shown| {
                earlier.thread == shown.thread
                    || span(earlier)
                        .zip(span(shown))
                        .is_some_and(|((_, end), (start, _))| end < start)
            };
            let row =
                rows.iter().rposition(|row| row.iter().any(precedes)).map_or(0, |row| row + 1);
            rows.resize_with(rows.len().max(row + 1), Vec::new);
            rows[row].push(shown.clone());
        }
        rows
    }

    fn is_culprit(&self, shown: &Shown) -> bool {
        shown.entry.is_some_and(|entry| {
            self.fault.marked == Some(entry) || self.fault.culprits.contains(&entry)
        })
    }

    fn cell(&self, shown: &Shown) -> String {
        let marked = shown.entry.is_some() && shown.entry == self.fault.marked;
        let finished = shown.entry.is_some_and(|entry| self.history.entries[entry].reply.is_some());
        let mark = match (marked, finished) {
            (true, true) => "  <== impossible",
            (true, false) => "  <== here",
            (false, _) => "",
        };
        format!("{}{mark}", Plain(&shown.text))
    }

    fn table(&self) -> Table {
        let threads = &self.scenario().threads;
        let mut table = Table::new();
        let titles = threads
            .iter()
            .enumerate()
            .map(|(index, thread)| format!("{} (thread {index})", Plain(&thread.role)));
        table
            .load_preset(presets::ASCII_MARKDOWN)
            .set_header(std::iter::once(String::new()).chain(titles));
        let shown = self.shown();
        for (phase, title) in
            [(Phase::Setup, "set-up"), (Phase::Concurrent, "at once"), (Phase::Drain, "drain")]
        {
            let mut title = Some(title);
            let mut add = |cells: Vec<String>| {
                table.add_row(std::iter::once(title.take().unwrap_or("").to_owned()).chain(cells));
            };
            let rows = self.rows(&shown, phase);
            let wanted = |index: usize| {
                let near = &rows[index.saturating_sub(1)..rows.len().min(index + 2)];
                rows.len() <= MAX_ROWS
                    || index < 2
                    || index + 2 >= rows.len()
                    || near.iter().flatten().any(|shown| self.is_culprit(shown))
            };
            for stretch in (0..rows.len())
                .collect::<Vec<_>>()
                .chunk_by(|&one, &next| !wanted(one) && !wanted(next))
            {
                let mut cells = vec![String::new(); threads.len()];
                if let [index] = stretch {
                    rows[*index].iter().for_each(|shown| cells[shown.thread] = self.cell(shown));
                } else {
                    cells.fill(format!("({} rows)", stretch.len()));
                }
                add(cells);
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
        if scenario.calls().next().is_some() {
            writeln!(f, "\n{}\n", self.table())?;
            match self.mode() {
                Mode::Fenced => {
                    write!(f, "Fenced: a full fence separates each thread's operations.")?
                }
                Mode::Unfenced => write!(f, "Unfenced: nothing separates a thread's operations.")?,
            }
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
