//! Groups failures by cause, and tells the new from the known.

use super::ledger::{Entry, Ledger};
use super::{Gap, GapKind, Scope};
use crate::failure::Failure;
use crate::runner::campaign::cause::Cause;
use crate::runner::campaign::journal::FAILURES;
use crate::runner::campaign::paths::file_name;
use crate::runner::campaign::record::{Finding, Task};
use crate::runner::catalogue::Expectation;
use crate::runner::hunt::Verdict;
use crate::scenario::engine::{Engine, Mode};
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
    pub seen: BTreeSet<Sighting>,
    /// The simplest failure whose file can be read.
    pub example: Option<Example>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct Sighting {
    pub platform: String,
    pub engine: Engine,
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
pub(super) fn groups(ledger: &Ledger<'_>, scope: &Scope<'_>) -> Vec<Group> {
    let failed =
        || ledger.entries.iter().filter_map(|entry| Some((entry, entry.outcome.finding.as_ref()?)));
    // A replay gives a known failure's cause as it is today, when its sites may have moved.
    let stored = ledger.journals.iter().flat_map(|journal| &journal.header.known);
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
        let sighting = |(entry, _): &Member<'_>| Sighting {
            platform: entry.platform.clone(),
            engine: entry.outcome.cell.engine,
        };
        Group {
            cause: cause.clone(),
            novelty,
            fails: novelty == Novelty::New || (novelty == Novelty::Known && !tolerated),
            count: members.iter().filter(|(entry, _)| !entry.repeat).count().max(1),
            seen: members.iter().map(sighting).collect(),
            example: members.iter().find_map(|member| example(member, scope)),
        }
    };
    members.into_iter().map(group).collect()
}

fn novelty(entry: &Entry<'_>, cause: &Cause, known: &BTreeSet<(&Cause, Engine)>) -> Novelty {
    let (header, engine) = (&entry.journal.header, entry.outcome.cell.engine);
    if header.expects(&cause.subject, engine).is_some_and(|expected| expected != Expectation::Clean)
    {
        return Novelty::Expected;
    }
    // A faulty subject's failure on one engine does not excuse another, on which it should be clean.
    let faulty = header
        .plan
        .subjects
        .iter()
        .any(|member| member.name == cause.subject && member.fault.is_some());
    let engines = if faulty { &[engine] } else { Engine::ALL };
    match engines.iter().any(|&engine| known.contains(&(cause, engine))) {
        true => Novelty::Known,
        false => Novelty::New,
    }
}

fn example((entry, finding): &Member<'_>, scope: &Scope<'_>) -> Option<Example> {
    let load = |name: &Option<String>| -> Option<(PathBuf, Failure)> {
        let path = entry.journal.folder.join(FAILURES).join(file_name(Path::new(name.as_ref()?)));
        Failure::load(&path).ok().map(|failure| (path, failure))
    };
    let command = |(path, failure): &(PathBuf, Failure)| {
        let token = Some(failure.token()).filter(|token| token.len() <= LONGEST_TOKEN_SHOWN);
        (scope.replay_command)(&token.unwrap_or_else(|| path.to_string_lossy().into_owned()))
    };
    let stored = load(&finding.file)?;
    let (replay, (path, failure)) = (command(&stored), stored);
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
pub(super) fn rechecks(ledger: &Ledger<'_>, gaps: &mut Vec<Gap>) -> Vec<Recheck> {
    let mut rechecks = BTreeSet::new();
    for Entry { outcome, journal, platform, .. } in &ledger.entries {
        let Task::Replay(index) = outcome.task else { continue };
        let Some(known) = journal.header.known.get(index) else { continue };
        // Hardware is never sure that a failure has gone, but the simulator should be.
        let unsure = outcome.verdict == Verdict::Undecided && outcome.cell.engine != Engine::Hw;
        match outcome.error.as_ref().or(outcome.notes.last().filter(|_| unsure)) {
            Some(why) => {
                let message =
                    format!("the known failure {} could not be replayed: {why}", known.file);
                gaps.push(Gap { kind: GapKind::NotReplayed, message });
            }
            None => drop(rechecks.insert(Recheck {
                file: known.file.clone(),
                subject: outcome.cell.subject.clone(),
                engine: outcome.cell.engine,
                platform: platform.clone(),
                reproduced: outcome.finding.is_some(),
            })),
        }
    }
    rechecks.into_iter().collect()
}
