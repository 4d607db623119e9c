//! The findings of `fences`, for people.

use super::rows::{Edit, Row, Saved, Set, Spot, Table, Verdict, Weakening};
use crate::cli::output::replay_command;
use crate::runner::fences::{Conclusion, Findings, Mending, Part, Repair, Settings};
use crate::seam::tweak::{Primitive, Strength};
use crate::subject::Subject;
use crate::util::text::Plain;
use indicatif::HumanCount;
use serde::Serialize;
use std::fmt::{self, Display, Formatter};

pub(super) struct Report<'a> {
    pub subject: &'a Subject,
    pub settings: &'a Settings<'a>,
    pub findings: &'a Findings,
    pub table: &'a Table<'a>,
}

impl Display for Report<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (name, engine) = (Plain(self.subject.name()), self.settings.engine);
        if let Some(saved) = &self.table.rows[0].as_it_stands {
            writeln!(f, "{name} fails on {engine}: {saved}\n    {}\n", saved.command())?;
        }
        match &self.findings.conclusion {
            Conclusion::Audited(audit) => writeln!(
                f,
                "{name} passed {} runs on {engine}. Each barrier was weakened in turn.\n",
                HumanCount(audit.runs)
            )?,
            Conclusion::Mended(Mending::Repaired(repair)) if !repair.changes.is_empty() => {
                self.introduce(f, repair)?
            }
            _ => {}
        }
        for row in &self.table.rows {
            match (&row.spot, &row.edit) {
                (Some(spot), Some(edit)) => change(f, row, spot, edit)?,
                (Some(spot), None) => barrier(f, row, spot)?,
                (None, _) => {
                    writeln!(
                        f,
                        "{name} on {engine}: {}: {}",
                        row.verdict,
                        row.reason.unwrap_or_default()
                    )?;
                    row.saved
                        .iter()
                        .try_for_each(|saved| writeln!(f, "    {}", saved.command()))?;
                }
            }
        }
        self.table
            .covering
            .iter()
            .chain(&self.table.together)
            .try_for_each(|set| write!(f, "\n{set}"))?;
        self.table.notes.iter().try_for_each(|note| write!(f, "\nNote: {}\n", Plain(note)))?;
        writeln!(f, "\n{}", super::caveat(engine).replace(". ", ".\n"))
    }
}

impl Report<'_> {
    fn introduce(&self, f: &mut Formatter<'_>, repair: &Repair) -> fmt::Result {
        if self.settings.from_scratch {
            writeln!(
                f,
                "Starting from {} with every access relaxed and no fences.",
                Plain(self.subject.name())
            )?;
            writeln!(f, "A barrier of its source that is not listed here may still be needed.")?;
        }
        let (runs, engine) = (HumanCount(repair.runs), self.settings.engine);
        writeln!(
            f,
            "With these changes every witness is gone, and a new hunt on {engine} passed {runs} runs."
        )?;
        match repair.is_cheapest {
            true => writeln!(
                f,
                "A witness stands against every cheaper set, by nominal weights and the hunt's mix of operations.\n"
            ),
            false => writeln!(
                f,
                "It is the cheapest set that was found, but there were too many to try all.\n"
            ),
        }
    }
}

fn heading(f: &mut Formatter<'_>, row: &Row<'_>, spot: &Spot, what: impl Display) -> fmt::Result {
    writeln!(f, "{}  {what}", Plain(row.site.as_deref().unwrap_or_default()))?;
    spot.source.iter().try_for_each(|source| writeln!(f, "    | {}", Plain(source)))
}

fn barrier(f: &mut Formatter<'_>, row: &Row<'_>, spot: &Spot) -> fmt::Result {
    let name = spot.name(row.ordering.unwrap_or(Strength::Relaxed));
    heading(f, row, spot, format_args!("{name}: {}", row.verdict))?;
    if let Some(reason) = row.reason {
        return writeln!(f, "    {reason}");
    }
    for Weakening { to, runs, reused, saved } in &row.weakenings {
        write!(f, "    {}: ", spot.weakened(*to))?;
        match saved {
            Some(saved) if *reused => {
                writeln!(f, "{saved}, from an earlier witness\n        {}", saved.command())?
            }
            Some(saved) => writeln!(f, "{saved}\n        {}", saved.command())?,
            None => writeln!(f, "no failure in {} runs", HumanCount(*runs))?,
        }
    }
    Ok(())
}

fn change(f: &mut Formatter<'_>, row: &Row<'_>, spot: &Spot, edit: &Edit<'_>) -> fmt::Result {
    heading(f, row, spot, &edit.change)?;
    let [x86, aarch64, power] =
        [edit.cost.x86, edit.cost.aarch64, edit.cost.power].map(|price| price.instructions);
    writeln!(
        f,
        "    costs, {:.2} times an operation: x86 {x86}; aarch64 {aarch64}; POWER {power}",
        edit.per_operation
    )?;
    match &row.saved {
        Some(saved) => {
            writeln!(f, "    needed: one step weaker, {saved}\n        {}", saved.command())
        }
        None => writeln!(f, "    undecided: no witness of its own was found in time"),
    }
}

impl Spot {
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
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}, in {} operations", self.kind, self.operations)
    }
}

impl Display for Set {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.saved {
            Some(saved) => {
                writeln!(f, "These cover for each other. Weakened together they fail: {saved}")?
            }
            None => writeln!(
                f,
                "These were also weakened together, with no failure in {} runs:",
                HumanCount(self.runs)
            )?,
        }
        for member in &self.members {
            let (name, to) = (member.spot.name(member.ordering), member.spot.weakened(member.to));
            writeln!(f, "    {}  {name}, {to}", Plain(&member.site))?;
        }
        self.saved.iter().try_for_each(|saved| writeln!(f, "        {}", saved.command()))
    }
}

impl Display for Verdict {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
