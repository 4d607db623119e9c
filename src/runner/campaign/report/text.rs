//! The summary for a terminal.

use super::causes::{Group, Novelty};
use super::grid::{Square, Status};
use super::render::{brief, time};
use super::shards::Set;
use super::{Conclusion, Summary};
use crate::runner::campaign::calibration;
use crate::runner::campaign::machine::Machine;
use crate::util::Plain;
use comfy_table::{Table, presets};
use indicatif::HumanCount;
use serde::Serialize;
use std::collections::BTreeSet;
use std::fmt;

/// The most gaps that a terminal shows. The other forms of the report list them all.
const MOST_GAPS: usize = 30;

impl Summary {
    pub(super) fn platforms(&self) -> BTreeSet<&str> {
        self.cells.iter().map(|cell| cell.platform.as_str()).collect()
    }

    /// What lies behind the status, in one line.
    pub(super) fn headline(&self) -> String {
        let count = |novelty| self.failures.iter().filter(|group| group.novelty == novelty).count();
        let [new, known, expected] = [Novelty::New, Novelty::Known, Novelty::Expected].map(count);
        let causes = format!("{new} new, {known} known, {expected} expected");
        let many = |count: u64, thing| {
            format!("{} {thing}{}", HumanCount(count), if count == 1 { "" } else { "s" })
        };
        let runs = many(self.totals.runs, "run");
        let hunts = many(self.totals.hunts, "hunt");
        let gaps = many(self.gaps.len() as u64, "gap");
        format!("{runs} in {hunts}; causes of failure: {causes}; {gaps}")
    }

    fn grid(&self, platform: &str) -> Table {
        let cells = Vec::from_iter(self.cells.iter().filter(|cell| cell.platform == platform));
        let engines: BTreeSet<_> = cells.iter().map(|cell| cell.engine).collect();
        let mut header = vec![Plain(platform).to_string()];
        header.extend(engines.iter().map(ToString::to_string));
        let mut table = Table::new();
        table.load_preset(presets::ASCII_MARKDOWN).set_header(header);
        for row in cells.chunk_by(|one, next| one.subject == next.subject) {
            let mut texts = vec![Plain(&row[0].subject).to_string()];
            for &engine in &engines {
                let cell = row.iter().find(|cell| cell.engine == engine);
                texts.push(cell.map_or(String::new(), ToString::to_string));
            }
            table.add_row(texts);
        }
        table
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Set { name, seed, platform, shards, finished, seconds, .. } in &self.campaigns {
            write!(f, "{}, seed {seed}, on {}: ", Plain(name), Plain(platform))?;
            writeln!(f, "{} of {shards} shards finished, {}", finished.len(), time(*seconds))?;
        }
        self.machines.iter().try_for_each(|machine| writeln!(f, "{machine}"))?;
        for platform in self.platforms() {
            writeln!(f, "\n{}", self.grid(platform))?;
        }
        if let Some(last) = self.coverage.all.last() {
            let count = |count: usize| HumanCount(count as u64);
            write!(f, "\nCoverage: {} reads-from pairs, ", count(last.reads_from))?;
            write!(f, "{} stale reads, ", count(last.stale_reads))?;
            write!(f, "{} preemption sites; ", count(last.preemptions))?;
            let all = time(self.coverage.seconds);
            writeln!(f, "the last came after {} of the simulator's {all}", time(last.seconds))?;
        }
        if !self.known.is_empty() {
            let replayed = self.known.len();
            let reproduced = self.known.iter().filter(|known| known.reproduced).count();
            writeln!(f, "\nKnown failures: {replayed} replayed, {reproduced} reproduced")?;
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
            Status::Skipped => return f.write_str("-"),
            Status::NotRun => return f.write_str("NOT RUN"),
            Status::Clean => "clean",
            Status::Expected => "expected",
            Status::Known => "KNOWN",
            Status::New => "NEW",
            Status::Missed => "MISSED",
            Status::Undecided => "UNDECIDED",
        };
        write!(f, "{word} {}, {}", brief(self.totals.runs), time(self.totals.seconds))
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let engines: BTreeSet<_> = self.seen.iter().map(|column| column.engine).collect();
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
        let replay = Plain(&example.replay);
        match &example.exact_replay {
            Some(exact) => format!("    {replay}\n    or exactly: {}", Plain(exact)),
            None => format!("    {replay}"),
        }
    }

    /// The group with its example's whole report.
    pub(super) fn in_full(&self) -> String {
        let report = self.example.as_ref().map(|example| example.failure.to_string());
        format!("{self}\n\n{}\n{}\n\n", report.unwrap_or_default(), self.commands())
    }
}
