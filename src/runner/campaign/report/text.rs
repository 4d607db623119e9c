//! The summary for a terminal.

use super::causes::{Group, Novelty};
use super::grid::{Square, Standing};
use super::render::{brief, time};
use super::{Conclusion, Summary};
use crate::runner::campaign::calibration;
use crate::runner::campaign::machine::Machine;
use crate::util::text::Plain;
use comfy_table::{Table, presets};
use indicatif::HumanCount;
use serde::Serialize;
use std::collections::BTreeSet;
use std::fmt::{self, Write};

/// The other forms of the report list the rest.
const MOST_GAPS: usize = 30;

impl Summary {
    pub(super) fn platforms(&self) -> BTreeSet<&str> {
        self.cells.iter().map(|cell| cell.platform.as_str()).collect()
    }

    /// What lies behind the status, in one line.
    pub(super) fn headline(&self) -> String {
        let count = |novelty| self.failures.iter().filter(|group| group.novelty == novelty).count();
        let (new, known, expected) =
            (count(Novelty::New), count(Novelty::Known), count(Novelty::Expected));
        let many = |count: u64, thing| {
            format!("{} {thing}{}", HumanCount(count), if count == 1 { "" } else { "s" })
        };
        let (runs, hunts) = (many(self.totals.runs, "run"), many(self.totals.hunts, "hunt"));
        let gaps = many(self.gaps.len() as u64, "gap");
        format!(
            "{runs} in {hunts}; causes of failure: {new} new, {known} known, {expected} expected; {gaps}"
        )
    }

    fn grid(&self, platform: &str) -> Table {
        let cells: Vec<&Square> =
            self.cells.iter().filter(|cell| cell.platform == platform).collect();
        let engines: BTreeSet<_> = cells.iter().map(|cell| cell.engine).collect();
        let mut table = Table::new();
        let titles = engines.iter().map(ToString::to_string);
        table
            .load_preset(presets::ASCII_MARKDOWN)
            .set_header(std::iter::once(Plain(platform).to_string()).chain(titles));
        for row in cells.chunk_by(|one, next| one.subject == next.subject) {
            let text =
                |&engine| row.iter().find(|cell| cell.engine == engine).map(ToString::to_string);
            let texts = engines.iter().map(|engine| text(engine).unwrap_or_default());
            table.add_row(std::iter::once(Plain(&row[0].subject).to_string()).chain(texts));
        }
        table
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for set in &self.campaigns {
            let (name, platform) = (Plain(&set.name), Plain(&set.platform));
            write!(f, "{name}, seed {}, on {platform}: ", set.seed)?;
            writeln!(
                f,
                "{} of {} shards finished, {}",
                set.finished.len(),
                set.shards,
                time(set.seconds)
            )?;
        }
        self.machines.iter().try_for_each(|machine| writeln!(f, "{machine}"))?;
        for platform in self.platforms() {
            writeln!(f, "\n{}", self.grid(platform))?;
        }
        if let Some(last) = self.coverage.all.last() {
            let [reads, stale, preemptions] = [last.reads_from, last.stale_reads, last.preemptions]
                .map(|count| HumanCount(count as u64));
            write!(
                f,
                "\nCoverage: {reads} reads-from pairs, {stale} stale reads, {preemptions} preemption sites"
            )?;
            writeln!(
                f,
                "; the last came after {} of the simulator's {}",
                time(last.seconds),
                time(self.coverage.seconds)
            )?;
        }
        if !self.known.is_empty() {
            let reproduced = self.known.iter().filter(|known| known.reproduced).count();
            writeln!(
                f,
                "\nKnown failures: {} replayed, {reproduced} reproduced",
                self.known.len()
            )?;
        }
        if !self.failures.is_empty() {
            writeln!(f)?;
        }
        for group in &self.failures {
            writeln!(f, "{group}")?;
            if group.novelty != Novelty::Expected {
                writeln!(f, "{}", group.commands())?;
            }
        }
        writeln!(f)?;
        for gap in self.gaps.iter().take(MOST_GAPS) {
            writeln!(f, "GAP  {}", Plain(&gap.message))?;
        }
        if self.gaps.len() > MOST_GAPS {
            writeln!(f, "and {} more gaps", self.gaps.len() - MOST_GAPS)?;
        }
        let status = match self.status {
            Conclusion::Passed => "PASSED",
            Conclusion::Incomplete => "INCOMPLETE",
            Conclusion::Failed => "FAILED",
        };
        write!(f, "{status}: {}", self.headline())
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cpu, cores, compiler, commit, .. } = self;
        let about =
            format!("{}: {cores} cores of {cpu}, {compiler}, commit {commit}", self.platform());
        write!(f, "{}\n    {}", Plain(&about), Plain(&calibration::describe(&self.calibration)))
    }
}

impl fmt::Display for Square {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = match self.standing {
            Standing::Skipped => return f.write_str("-"),
            Standing::NotRun => return f.write_str("NOT RUN"),
            Standing::Clean => "clean",
            Standing::Expected => "expected",
            Standing::Known => "KNOWN",
            Standing::New => "NEW",
            Standing::Missed => "MISSED",
            Standing::Undecided => "UNDECIDED",
        };
        write!(f, "{word} {}, {}", brief(self.totals.runs), time(self.totals.seconds))
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let engines: BTreeSet<_> = self.seen.iter().map(|sighting| sighting.engine).collect();
        let engines: Vec<&str> = engines.iter().map(|engine| engine.name()).collect();
        self.novelty.serialize(&mut *f)?;
        write!(f, "  {}, {}x on {}", Plain(&self.cause.to_string()), self.count, engines.join(", "))
    }
}

impl Group {
    fn commands(&self) -> String {
        let Some(example) = &self.example else {
            return "    its file is missing, or was too large to keep".to_owned();
        };
        let mut text = format!("    {}", Plain(&example.replay));
        if let Some(exact) = &example.exact_replay {
            let _ = write!(text, "\n    or exactly: {}", Plain(exact));
        }
        text
    }

    /// The group with its example's whole report.
    pub(super) fn in_full(&self) -> String {
        let report = self.example.as_ref().map(|example| example.failure.to_string());
        format!("{self}\n\n{}\n{}\n\n", report.unwrap_or_default(), self.commands())
    }
}
