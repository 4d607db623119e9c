//! The standing of each subject on each engine and platform.

use super::causes::{Group, Novelty, Sighting};
use super::ledger::{Entry, Ledger};
use super::{Gap, GapKind, Scope};
use crate::runner::campaign::plan::Member;
use crate::runner::catalogue::Expectation;
use crate::runner::hunt::Verdict;
use crate::scenario::engine::Engine;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

const MOST_NOTES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Standing {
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
    pub standing: Standing,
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
    pub(super) fn of(entries: &[&Entry<'_>]) -> Self {
        let hunts = entries.iter().filter(|entry| entry.is_hunt() && !entry.repeat);
        hunts.fold(Self::default(), |sum, Entry { outcome, .. }| Self {
            hunts: sum.hunts + 1,
            runs: sum.runs.saturating_add(outcome.runs),
            operations_run: sum.operations_run.saturating_add(outcome.operations),
            seconds: sum.seconds + outcome.seconds,
        })
    }
}

/// The squares, by subject in the campaign's order, then by platform, then by engine.
pub(super) fn squares(
    ledger: &Ledger<'_>,
    groups: &[Group],
    scope: &Scope<'_>,
    gaps: &mut Vec<Gap>,
) -> Vec<Square> {
    let mut members: Vec<&Member> = Vec::new();
    let mut evidence: BTreeMap<(usize, Sighting), Evidence<'_>> = BTreeMap::new();
    let row_of =
        |members: &[&Member], name: &str| members.iter().position(|member| member.name == name);
    for journal in ledger.journals {
        let (header, platform) = (&journal.header, journal.header.machine.platform());
        for member in &header.plan.subjects {
            let row = row_of(&members, &member.name).unwrap_or_else(|| {
                members.push(member);
                members.len() - 1
            });
            for &engine in &header.plan.engines {
                let own = evidence
                    .entry((row, Sighting { platform: platform.clone(), engine }))
                    .or_default();
                if let Some(expected) = header.expects(&member.name, engine) {
                    // Of two machines, the one that is able to show a fault decides.
                    own.expected = own
                        .expected
                        .filter(|&other| other != Expectation::Either)
                        .or(Some(expected));
                    own.threads.extend(&header.plan.threads);
                    own.counted |= header.plan.runs.is_some();
                }
            }
            if member.required
                && header.targets.iter().all(|target| target.cell.subject != member.name)
            {
                let message = format!("none of the engines can run {} on {platform}", member.name);
                gaps.push(Gap { kind: GapKind::Unrunnable, message });
            }
        }
    }
    for entry in ledger.entries.iter().filter(|entry| entry.is_hunt()) {
        let (cell, platform) = (&entry.outcome.cell, entry.platform.clone());
        if let Some(row) = row_of(&members, &cell.subject) {
            evidence
                .entry((row, Sighting { platform, engine: cell.engine }))
                .or_default()
                .hunts
                .push(entry);
        }
    }
    let square = |((row, place), own): ((usize, Sighting), Evidence<'_>)| {
        let (square, gap) = own.square(members[row], place, groups, scope);
        gaps.extend(gap);
        square
    };
    evidence.into_iter().map(square).collect()
}

impl Evidence<'_> {
    fn square(
        &self,
        member: &Member,
        place: Sighting,
        groups: &[Group],
        scope: &Scope<'_>,
    ) -> (Square, Option<Gap>) {
        let is_own = |&index: &usize| {
            groups[index].cause.subject == member.name && groups[index].seen.contains(&place)
        };
        let failures: Vec<usize> = (0..groups.len()).filter(is_own).collect();
        let doubt = self.doubt();
        let standing = match (failures.first().map(|&index| groups[index].novelty), &doubt) {
            (Some(Novelty::New), _) => Standing::New,
            (Some(Novelty::Known), _) => Standing::Known,
            (_, Some((GapKind::NotRun, _))) => Standing::NotRun,
            (_, Some((GapKind::Missed, _))) => Standing::Missed,
            (_, Some(_)) => Standing::Undecided,
            (Some(Novelty::Expected), None) => Standing::Expected,
            (None, None) if self.hunts.is_empty() => Standing::Skipped,
            (None, None) => Standing::Clean,
        };
        let left_to_others = |kind| {
            !scope.whole && (kind == GapKind::Missed || (kind == GapKind::NotRun && self.counted))
        };
        let Sighting { platform, engine } = place;
        let gap = doubt.filter(|(kind, _)| !left_to_others(*kind)).map(|(kind, why)| Gap {
            kind,
            message: format!("{} on {engine}, {platform}: {why}", member.name),
        });
        let notes: BTreeSet<&String> =
            self.hunts.iter().flat_map(|entry| &entry.outcome.notes).collect();
        let square = Square {
            subject: member.name.clone(),
            engine,
            platform,
            standing,
            fault: member.fault.clone(),
            totals: Totals::of(&self.hunts),
            fails: failures.iter().any(|&index| groups[index].fails),
            failures,
            gap: gap.as_ref().map(|gap| gap.message.clone()),
            notes: notes.into_iter().take(MOST_NOTES).cloned().collect(),
        };
        (square, gap)
    }

    /// Why the square's hunts fall short of what was asked, if they do. Only a hunt can find the
    /// catalogue's fault: to replay it shows nothing of the search.
    fn doubt(&self) -> Option<(GapKind, String)> {
        let outcomes = || self.hunts.iter().map(|entry| entry.outcome);
        if self.expected? != Expectation::Clean
            && outcomes().any(|outcome| outcome.finding.is_some())
        {
            return None;
        }
        let idle =
            |threads: &&Option<usize>| outcomes().all(|outcome| outcome.cell.threads != **threads);
        if let Some(threads) = self.threads.iter().find(idle) {
            let with =
                threads.map(|threads| format!(" with {threads} threads")).unwrap_or_default();
            return Some((GapKind::NotRun, format!("no hunt was made{with}")));
        }
        let undecided: Vec<_> =
            outcomes().filter(|outcome| outcome.verdict == Verdict::Undecided).collect();
        if let Some(first) = undecided.first() {
            let why = first.error.as_ref().or(first.notes.last()).map_or("", String::as_str);
            let (some, all) = (undecided.len(), self.hunts.len());
            return Some((
                GapKind::Undecided,
                format!("undecided in {some} of {all} hunts ({why})"),
            ));
        }
        (self.expected == Some(Expectation::Bug))
            .then(|| (GapKind::Missed, "its known fault was not found".to_owned()))
    }
}
