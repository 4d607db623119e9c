//! The status of each subject on each engine and platform.

use super::causes::{Group, Novelty};
use super::merged::{Column, Entry, Merged};
use super::{GapKind, Gaps, Scope};
use crate::runner::campaign::journal::Journal;
use crate::runner::campaign::plan::Member;
use crate::runner::catalogue::Expectation;
use crate::runner::hunt::Verdict;
use crate::scenario::Engine;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

const MOST_NOTES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Status {
    Clean,
    /// The catalogue's fault was found.
    Expected,
    Known,
    New,
    /// The catalogue's fault was not found.
    Missed,
    Undecided,
    NotRun,
    /// The engine cannot run the subject.
    Skipped,
}

/// How much hunting was done.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Totals {
    pub hunts: u64,
    pub runs: u64,
    pub operations_run: u64,
    /// The time spent searching, added up over all workers.
    pub seconds: f64,
}

/// One subject on one engine and platform, with any number of threads.
#[derive(Serialize)]
pub(super) struct Square {
    pub subject: String,
    pub engine: Engine,
    pub platform: String,
    pub standing: Status,
    /// The subject's fault, if the catalogue lists one.
    pub fault: Option<String>,
    #[serde(flatten)]
    pub totals: Totals,
    /// Indices into the summary's failures.
    pub failures: Vec<usize>,
    /// Whether any of them fails the campaign.
    pub fails: bool,
    pub gap: Option<String>,
    pub notes: Vec<String>,
}

/// What the journals planned and did of one square.
#[derive(Default)]
struct Evidence<'a> {
    expected: Option<Expectation>,
    threads: BTreeSet<Option<usize>>,
    /// Whether runs were counted, so that one shard may have had none of them.
    counted: bool,
    hunts: Vec<&'a Entry<'a>>,
}

impl Totals {
    pub(super) fn of<'a>(entries: impl Iterator<Item = &'a Entry<'a>>) -> Self {
        let hunts = entries.filter(|entry| entry.is_hunt() && !entry.repeat);
        hunts.fold(Self::default(), |sum, Entry { outcome, .. }| Self {
            hunts: sum.hunts + 1,
            runs: sum.runs.saturating_add(outcome.runs),
            operations_run: sum.operations_run.saturating_add(outcome.operations),
            seconds: sum.seconds + outcome.seconds,
        })
    }
}

/// The squares, by subject in the campaign's order, then by platform, then by engine.
pub(super) fn squares(merged: &Merged<'_>, groups: &[Group], gaps: &mut Gaps) -> Vec<Square> {
    let mut members: Vec<&Member> = Vec::new();
    let mut evidence: BTreeMap<(usize, Column), Evidence<'_>> = BTreeMap::new();
    let mut rows: BTreeMap<&str, usize> = BTreeMap::new();
    for Journal { header, .. } in merged.journals {
        let platform = header.machine.platform();
        for member in &header.plan.subjects {
            let name = member.name.as_str();
            let row = *rows.entry(name).or_insert(members.len());
            if row == members.len() {
                members.push(member);
            }
            for &engine in &header.plan.engines {
                let column = Column { platform: platform.clone(), engine };
                let own = evidence.entry((row, column)).or_default();
                if let Some(expected) = header.expects(name, engine) {
                    // Of two machines, the one that is able to show a fault decides.
                    if matches!(own.expected, None | Some(Expectation::Either)) {
                        own.expected = Some(expected);
                    }
                    own.threads.extend(&header.plan.threads);
                    own.counted |= header.plan.runs.is_some();
                }
            }
            if member.required && header.targets.iter().all(|target| target.cell.subject != name) {
                let message = format!("none of the engines can run {name} on {platform}");
                gaps.add(GapKind::Unrunnable, message);
            }
        }
    }
    for entry in merged.entries.iter().filter(|entry| entry.is_hunt()) {
        if let Some(&row) = rows.get(entry.outcome.cell.subject.as_str()) {
            evidence.entry((row, entry.column())).or_default().hunts.push(entry);
        }
    }
    let mut squares = Vec::new();
    for ((row, column), own) in evidence {
        squares.push(own.square(members[row], column, groups, merged.scope, gaps));
    }
    squares
}

impl Evidence<'_> {
    fn square(
        &self,
        member: &Member,
        column: Column,
        groups: &[Group],
        scope: &Scope<'_>,
        gaps: &mut Gaps,
    ) -> Square {
        let is_own = |&index: &usize| {
            groups[index].cause.subject == member.name && groups[index].seen.contains(&column)
        };
        let failures: Vec<usize> = (0..groups.len()).filter(is_own).collect();
        let shortfall = self.shortfall();
        let standing = match (failures.first().map(|&index| groups[index].novelty), &shortfall) {
            (Some(Novelty::New), _) => Status::New,
            (Some(Novelty::Known), _) => Status::Known,
            (_, Some((GapKind::NotRun, _))) => Status::NotRun,
            (_, Some((GapKind::Missed, _))) => Status::Missed,
            (_, Some(_)) => Status::Undecided,
            (Some(Novelty::Expected), None) => Status::Expected,
            (None, None) if self.hunts.is_empty() => Status::Skipped,
            (None, None) => Status::Clean,
        };
        let left_to_others = |kind| {
            !scope.whole && (kind == GapKind::Missed || (kind == GapKind::NotRun && self.counted))
        };
        let Column { platform, engine } = column;
        let gap = shortfall.filter(|(kind, _)| !left_to_others(*kind)).map(|(kind, why)| {
            let message = format!("{} on {engine}, {platform}: {why}", member.name);
            gaps.add(kind, message.clone());
            message
        });
        let notes: BTreeSet<_> = self.hunts.iter().flat_map(|hunt| &hunt.outcome.notes).collect();
        Square {
            subject: member.name.clone(),
            engine,
            platform,
            standing,
            fault: member.fault.clone(),
            totals: Totals::of(self.hunts.iter().copied()),
            fails: failures.iter().any(|&index| groups[index].fails),
            failures,
            gap,
            notes: notes.into_iter().take(MOST_NOTES).cloned().collect(),
        }
    }

    /// Why the square's hunts fall short of what was asked, if they do. Only a hunt can find the
    /// catalogue's fault: to replay it shows nothing of the search.
    fn shortfall(&self) -> Option<(GapKind, String)> {
        let outcomes = || self.hunts.iter().map(|entry| entry.outcome);
        let has_failed = outcomes().any(|outcome| outcome.finding.is_some());
        if self.expected? != Expectation::Clean && has_failed {
            return None;
        }
        for &threads in &self.threads {
            if outcomes().all(|outcome| outcome.cell.threads != threads) {
                let with = threads.map_or(String::new(), |count| format!(" with {count} threads"));
                return Some((GapKind::NotRun, format!("no hunt was made{with}")));
            }
        }
        let mut undecided = outcomes().filter(|outcome| outcome.verdict == Verdict::Undecided);
        if let Some(first) = undecided.next() {
            let why = first.error.as_ref().or(first.notes.last()).map_or("", String::as_str);
            let count = 1 + undecided.count();
            let message = format!("undecided in {count} of {} hunts ({why})", self.hunts.len());
            return Some((GapKind::Undecided, message));
        }
        (self.expected == Some(Expectation::Bug))
            .then(|| (GapKind::Missed, "its known fault was not found".to_owned()))
    }
}
