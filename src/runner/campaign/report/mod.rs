//! Merges journals into one summary, and writes that in each form.

mod causes;
mod coverage;
mod grid;
mod merged;
mod page;
mod render;
mod shards;
mod text;
mod timeline;

use super::calibration;
use super::journal::{self, Journal};
use super::machine::Machine;
use super::paths::{file_name, find};
use crate::util::{Result, files};
use causes::{Group, Novelty, Recheck};
use merged::Merged;
use serde::Serialize;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// What some shards did, found and left undone. Its serialised form is `report.json`.
#[derive(Serialize)]
pub(crate) struct Summary {
    format: &'static str,
    version: u32,
    pub status: Conclusion,
    #[serde(flatten)]
    totals: grid::Totals,
    /// Each reason why the lack of a failure is not to be trusted.
    gaps: Vec<Gap>,
    campaigns: Vec<shards::Set>,
    cells: Vec<grid::Square>,
    failures: Vec<Group>,
    known: Vec<Recheck>,
    coverage: coverage::Growth,
    machines: Vec<Machine>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Conclusion {
    Passed,
    /// No failure counts against it, but it has gaps.
    Incomplete,
    Failed,
}

/// Something that should have been checked, and was not.
#[derive(Clone, Debug, Serialize)]
struct Gap {
    kind: GapKind,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum GapKind {
    NoResults,
    MissingArchitecture,
    MissingShards,
    UnfinishedShards,
    Damaged,
    NotReplayed,
    Unrunnable,
    NotRun,
    Undecided,
    Missed,
}

#[derive(Default)]
struct Gaps(Vec<Gap>);

impl Gaps {
    fn add(&mut self, kind: GapKind, message: String) {
        self.0.push(Gap { kind, message });
    }
}

/// What the journals are expected to cover, and how to replay their failures.
pub(crate) struct Scope<'a> {
    /// Whether the journals should be a whole campaign. If not, other shards may do what these did not.
    pub whole: bool,
    /// The architectures that must have run, and not under emulation.
    pub architectures: &'a [String],
    /// Makes the command that replays a file or a token.
    pub replay_command: fn(&str) -> String,
}

impl Summary {
    /// Merges every journal under `folders`. One that cannot be read is a gap.
    pub(crate) fn read(folders: &[PathBuf], scope: &Scope<'_>) -> Result<Self> {
        let mut journals = Vec::new();
        let mut gaps = Gaps::default();
        for folder in folders {
            let paths = find(folder, &|path| file_name(path) == journal::FILE)?;
            if paths.is_empty() {
                let message = format!("{} holds no campaign's results", folder.display());
                gaps.add(GapKind::NoResults, message);
            }
            for path in paths {
                match Journal::read(&path) {
                    Ok(journal) => journals.push(journal),
                    Err(error) => gaps.add(GapKind::Damaged, error.to_string()),
                }
            }
        }
        Ok(Self::merge(&journals, gaps, scope))
    }

    pub(crate) fn of(journal: Journal, scope: &Scope<'_>) -> Self {
        Self::merge(&[journal], Gaps::default(), scope)
    }

    fn merge(journals: &[Journal], mut gaps: Gaps, scope: &Scope<'_>) -> Self {
        let merged = Merged::new(journals, scope);
        let campaigns = shards::sets(journals, scope, &mut gaps);
        let failures = causes::groups(&merged);
        let known = causes::rechecks(&merged, &mut gaps);
        let cells = grid::squares(&merged, &failures, &mut gaps);
        let mut machines: Vec<Machine> = Vec::new();
        for machine in journals.iter().flat_map(|journal| &journal.machines) {
            match machines.iter_mut().find(|listed| listed.is_like(machine)) {
                Some(listed) => calibration::unite(&mut listed.calibration, &machine.calibration),
                None => machines.push(machine.clone()),
            }
        }
        let Gaps(mut gaps) = gaps;
        let mut messages = BTreeSet::new();
        gaps.retain(|gap| messages.insert(gap.message.clone()));
        let status = match (failures.iter().any(|group| group.fails), gaps.is_empty()) {
            (true, _) => Conclusion::Failed,
            (false, false) => Conclusion::Incomplete,
            (false, true) => Conclusion::Passed,
        };
        Self {
            format: "lurcher-report",
            version: 1,
            status,
            totals: grid::Totals::of(merged.entries.iter()),
            gaps,
            campaigns,
            cells,
            failures,
            known,
            coverage: coverage::Growth::of(&merged),
            machines,
        }
    }

    /// Writes every form of the report into `folder`, and returns the page's path.
    pub(crate) fn write(&self, folder: &Path) -> Result<PathBuf> {
        let json = serde_json::to_string_pretty(self).map_err(std::io::Error::from)?;
        let forms = [
            ("summary.txt", self.to_string()),
            ("report.json", json),
            ("junit.xml", render::junit(self)?),
            (page::FILE, page::render(self)?),
        ];
        for (name, text) in forms {
            files::write_atomically(&folder.join(name), (text + "\n").as_bytes())?;
        }
        Ok(folder.join(page::FILE))
    }

    /// Saves the simplest failure of each new cause into `folder`, for later campaigns to know.
    pub(crate) fn remember(&self, folder: &Path) -> Result<()> {
        let new = self.failures.iter().filter(|group| group.novelty == Novelty::New);
        new.filter_map(|group| group.example.as_ref())
            .try_for_each(|example| example.failure.save(folder).map(drop))
    }
}
