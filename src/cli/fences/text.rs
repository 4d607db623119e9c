//! The findings of `fences`, for people.

use super::rows::{Edit, Location, Member, Row, Saved, Set, Table, Verdict, Weakening};
use crate::cli::output::replay_command;
use crate::runner::fences::{Conclusion, Findings, Part, Repair, Settings};
use crate::seam::tweak::{Primitive, Strength};
use crate::subject::Subject;
use crate::util::Plain;
use indicatif::HumanCount;
use std::fmt::{self, Display, Formatter};

pub(super) struct Report<'a> {
    pub subject: &'a Subject,
    pub settings: &'a Settings<'a>,
    pub findings: &'a Findings,
    pub table: &'a Table<'a>,
}

impl Display for Report<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let name = Plain(self.subject.name());
        let engine = self.settings.engine;
        let Table { rows, covering, together, notes, .. } = self.table;
        if let Some(saved) = &rows[0].as_it_stands {
            writeln!(f, "{name} fails on {engine}: {saved}\n    {}\n", saved.command())?;
        }
        match &self.findings.conclusion {
            Conclusion::Audited(audit) => {
                write!(f, "{name} passed {} runs on {engine}. ", HumanCount(audit.runs))?;
                writeln!(f, "Each barrier was weakened in turn.\n")?;
            }
            Conclusion::Repaired(repair) if !repair.changes.is_empty() => {
                self.introduce(f, repair)?
            }
            _ => {}
        }
        for row @ Row { verdict, reason, saved, .. } in rows {
            match (&row.location, &row.edit) {
                (Some(location), Some(edit)) => change(f, row, location, edit)?,
                (Some(location), None) => barrier(f, row, location)?,
                (None, _) => {
                    writeln!(f, "{name} on {engine}: {verdict}: {}", reason.unwrap_or_default())?;
                    saved.iter().try_for_each(|saved| writeln!(f, "    {}", saved.command()))?;
                }
            }
        }
        covering.iter().chain(together).try_for_each(|set| write!(f, "\n{set}"))?;
        notes.iter().try_for_each(|note| write!(f, "\nNote: {}\n", Plain(note)))?;
        writeln!(f, "\n{}", super::caveat(engine).replace(". ", ".\n"))
    }
}

impl Report<'_> {
    fn introduce(&self, f: &mut Formatter, repair: &Repair) -> fmt::Result {
        let Settings { engine, from_scratch, .. } = *self.settings;
        if from_scratch {
            let name = Plain(self.subject.name());
            writeln!(f, "Starting from {name} with every access relaxed and no fences.")?;
            writeln!(f, "A barrier of its source that is not listed here may still be needed.")?;
        }
        write!(f, "With these changes every witness is gone, and a new hunt on {engine} ")?;
        writeln!(f, "passed {} runs.", HumanCount(repair.runs))?;
        if repair.is_cheapest {
            write!(f, "A witness stands against every cheaper set, by nominal weights ")?;
            writeln!(f, "and the hunt's mix of operations.\n")
        } else {
            writeln!(
                f,
                "It is the cheapest set that was found, but there were too many to try all.\n"
            )
        }
    }
}

fn heading(f: &mut Formatter, row: &Row, location: &Location, what: impl Display) -> fmt::Result {
    writeln!(f, "{}  {what}", Plain(row.site.as_deref().unwrap_or_default()))?;
    location.source.iter().try_for_each(|source| writeln!(f, "    | {}", Plain(source)))
}

fn barrier(f: &mut Formatter, row: &Row, location: &Location) -> fmt::Result {
    let name = location.name(row.ordering.unwrap_or(Strength::Relaxed));
    heading(f, row, location, format_args!("{name}: {}", row.verdict))?;
    if let Some(reason) = row.reason {
        return writeln!(f, "    {reason}");
    }
    for Weakening { to, runs, reused, saved } in &row.weakenings {
        write!(f, "    {}: ", location.weakened(*to))?;
        let origin = if *reused { ", from an earlier witness" } else { "" };
        match saved {
            Some(saved) => writeln!(f, "{saved}{origin}\n        {}", saved.command())?,
            None => writeln!(f, "no failure in {} runs", HumanCount(*runs))?,
        }
    }
    Ok(())
}

fn change(f: &mut Formatter, row: &Row, location: &Location, edit: &Edit) -> fmt::Result {
    heading(f, row, location, &edit.change)?;
    let Edit { cost, per_operation, .. } = edit;
    let [x86, aarch64, power] = [cost.x86, cost.aarch64, cost.power].map(|on| on.instructions);
    write!(f, "    costs, {per_operation:.2} times an operation: ")?;
    writeln!(f, "x86 {x86}; aarch64 {aarch64}; POWER {power}")?;
    match &row.saved {
        Some(saved) => {
            writeln!(f, "    needed: one step weaker, {saved}\n        {}", saved.command())
        }
        None => writeln!(f, "    undecided: no witness of its own was found in time"),
    }
}

impl Location {
    fn name(&self, ordering: Strength) -> String {
        match self.part {
            Part::Ordering => format!("{ordering} {}", self.access),
            Part::FailureOrdering => format!("{} that is {ordering} on failure", self.access),
            Part::FenceBefore => format!("{ordering} fence added before the {}", self.access),
            Part::FenceAfter => format!("{ordering} fence added after the {}", self.access),
        }
    }

    fn weakened(&self, to: Strength) -> String {
        let is_fence = self.access == Primitive::Fence
            || matches!(self.part, Part::FenceBefore | Part::FenceAfter);
        if is_fence && to == Strength::Relaxed { "dropped".to_owned() } else { format!("as {to}") }
    }
}

impl Saved {
    fn command(&self) -> String {
        Plain(&replay_command(&self.failure)).to_string()
    }
}

impl Display for Saved {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self.operations {
            0 => self.kind.fmt(f),
            count => write!(f, "{}, in {count} operations", self.kind),
        }
    }
}

impl Display for Set {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if let Some(saved) = &self.saved {
            writeln!(f, "These cover for each other. Weakened together they fail: {saved}")?;
        } else {
            let runs = HumanCount(self.runs);
            writeln!(f, "These were also weakened together, with no failure in {runs} runs:")?;
        }
        for Member { site, location, ordering, to, .. } in &self.members {
            let name = location.name(*ordering);
            writeln!(f, "    {}  {name}, {}", Plain(site), location.weakened(*to))?;
        }
        self.saved.iter().try_for_each(|saved| writeln!(f, "        {}", saved.command()))
    }
}

crate::util::text::display_as_serialized!(Verdict);
