//! Groups failures by cause, and tells the new from the known.

use super::merged::{Column, Entry, Merged};
use super::{GapKind, Gaps, Scope};
use crate::failure::Failure;
use crate::runner::campaign::cause::Cause;
use crate::runner::campaign::journal::FAILURES;
use crate::runner::campaign::paths::file_name;
use crate::runner::campaign::plan::Cell;
use crate::runner::campaign::record::{Finding, Task};
use crate::runner::catalogue::Expectation;
use crate::runner::hunt::Verdict;
use crate::scenario::{Engine, Mode};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// A longer token is left to the file.
const LONGEST_TOKEN_SHOWN: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Novelty {
    New,
    /// One of the campaign's known failures has this cause.
    Known,
    /// The catalogue lists the subject as faulty, and does not call it clean on this engine.
    Expected,
}

/// The failures of one cause and novelty.
#[derive(Serialize)]
pub(super) struct Group {
    #[serde(flatten)]
    pub cause: Cause,
    pub novelty: Novelty,
    /// Whether it fails the campaign.
    pub fails: bool,
    /// How many hunts and replays ended in it.
    pub count: usize,
    pub seen: BTreeSet<Column>,
    /// The simplest failure whose file can be read.
    pub example: Option<Example>,
}

#[derive(Serialize)]
pub(super) struct Example {
    pub engine: Engine,
    pub mode: Mode,
    pub platform: String,
    pub operations: usize,
    pub message: String,
    #[serde(rename = "failure")]
    pub file: String,
    /// The command that replays it: from its token, which needs no file, unless that is too long.
    pub replay: String,
    /// The same for the simulator's version of a hardware failure.
    pub exact_replay: Option<String>,
    #[serde(skip)]
    pub failure: Failure,
}

/// What became of one of the known failures when it was replayed.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Recheck {
    pub file: String,
    pub subject: String,
    pub engine: Engine,
    pub platform: String,
    pub reproduced: bool,
}

type Member<'a> = (&'a Entry<'a>, &'a Finding);

/// The groups, the new ones first.
pub(super) fn groups(merged: &Merged<'_>) -> Vec<Group> {
    let failed =
        || merged.entries.iter().filter_map(|entry| Some((entry, entry.outcome.finding.as_ref()?)));
    // A replay gives a known failure's cause as it is today, when its sites may have moved.
    let stored = merged.journals.iter().flat_map(|journal| &journal.header.known);
    let replayed = failed().filter(|(entry, _)| !entry.is_hunt());
    let known: BTreeSet<(&Cause, Engine)> = stored
        .map(|known| (&known.cause, known.recipe.engine))
        .chain(replayed.map(|(entry, finding)| (&finding.cause, entry.outcome.cell.engine)))
        .collect();
    let mut members: BTreeMap<(Novelty, &Cause), Vec<Member<'_>>> = BTreeMap::new();
    for (entry, finding) in failed() {
        let key = (novelty(entry, &finding.cause, &known), &finding.cause);
        members.entry(key).or_default().push((entry, finding));
    }
    let group = |((novelty, cause), mut members): ((Novelty, &Cause), Vec<Member<'_>>)| {
        // Of two failures the simulator's is the better example, as it replays exactly.
        members.sort_by_cached_key(|(entry, finding)| {
            (entry.outcome.cell.engine == Engine::Hw, finding.rank())
        });
        let tolerated = members.iter().all(|(entry, _)| entry.journal.header.plan.tolerate_known);
        Group {
            cause: cause.clone(),
            novelty,
            fails: novelty == Novelty::New || (novelty == Novelty::Known && !tolerated),
            count: members.iter().filter(|(entry, _)| !entry.repeat).count().max(1),
            seen: members.iter().map(|(entry, _)| entry.column()).collect(),
            example: members.iter().find_map(|member| example(member, merged.scope)),
        }
    };
    members.into_iter().map(group).collect()
}

fn novelty(entry: &Entry<'_>, cause: &Cause, known: &BTreeSet<(&Cause, Engine)>) -> Novelty {
    let header = &entry.journal.header;
    let engine = entry.outcome.cell.engine;
    if let Some(Expectation::Bug | Expectation::Either) = header.expects(&cause.subject, engine) {
        return Novelty::Expected;
    }
    // A faulty subject's failure on one engine does not excuse another, on which it should be clean.
    let mut members = header.plan.subjects.iter();
    let faulty = members.any(|member| member.name == cause.subject && member.fault.is_some());
    let engines = if faulty { &[engine] } else { Engine::ALL };
    let is_known = engines.iter().any(|&engine| known.contains(&(cause, engine)));
    if is_known { Novelty::Known } else { Novelty::New }
}

fn example((entry, finding): &Member<'_>, scope: &Scope<'_>) -> Option<Example> {
    let load = |name: &Option<String>| -> Option<(PathBuf, Failure)> {
        let path = entry.journal.folder.join(FAILURES).join(file_name(Path::new(name.as_ref()?)));
        Failure::load(&path).ok().map(|failure| (path, failure))
    };
    let command = |(path, failure): &(PathBuf, Failure)| {
        if failure.origin.is_some() {
            let path = std::path::absolute(path).unwrap_or_else(|_| path.clone());
            let quoted = shlex::try_quote(&path.to_string_lossy()).map(String::from);
            return format!("cargo lurcher replay {}", quoted.unwrap_or_default());
        }
        let token = Some(failure.token()).filter(|token| token.len() <= LONGEST_TOKEN_SHOWN);
        (scope.replay_command)(&token.unwrap_or_else(|| path.to_string_lossy().into_owned()))
    };
    let stored = load(&finding.file)?;
    let replay = command(&stored);
    let (path, failure) = stored;
    Some(Example {
        engine: failure.engine(),
        mode: failure.mode(),
        platform: entry.platform.clone(),
        operations: failure.operations(),
        message: failure.message().to_owned(),
        file: path.to_string_lossy().into_owned(),
        replay,
        exact_replay: load(&finding.exact_file).as_ref().map(command),
        failure,
    })
}

/// The replays of known failures. One that could not be made is a gap: it guards nothing any more.
pub(super) fn rechecks(merged: &Merged<'_>, gaps: &mut Gaps) -> Vec<Recheck> {
    let mut rechecks = BTreeSet::new();
    for Entry { outcome, journal, platform, .. } in &merged.entries {
        let Task::Replay(index) = outcome.task else { continue };
        let Some(known) = journal.header.known.get(index) else { continue };
        // Hardware is never sure that a failure has gone, but the simulator should be.
        let unsure = outcome.verdict == Verdict::Undecided && outcome.cell.engine != Engine::Hw;
        let file = known.file.clone();
        if let Some(why) = outcome.error.as_ref().or(outcome.notes.last().filter(|_| unsure)) {
            let message = format!("the known failure {file} could not be replayed: {why}");
            gaps.add(GapKind::NotReplayed, message);
        } else {
            let Cell { subject, engine, .. } = outcome.cell.clone();
            let platform = platform.clone();
            let reproduced = outcome.finding.is_some();
            rechecks.insert(Recheck { file, subject, engine, platform, reproduced });
        }
    }
    rechecks.into_iter().collect()
}
