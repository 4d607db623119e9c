//! Which shards reported, and which did not.

use super::{GapKind, Gaps, Scope};
use crate::runner::campaign::journal::Journal;
use crate::runner::campaign::record::Header;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// The shards of one campaign on one platform at one commit. Only together are they whole.
#[derive(Serialize)]
pub(super) struct Set {
    pub name: String,
    pub seed: u64,
    pub platform: String,
    pub commit: String,
    pub shards: u64,
    pub finished: BTreeSet<u64>,
    pub unfinished: BTreeSet<u64>,
    pub missing: BTreeSet<u64>,
    /// The time of the longest shard.
    pub seconds: f64,
}

pub(super) fn sets(journals: &[Journal], scope: &Scope<'_>, gaps: &mut Gaps) -> Vec<Set> {
    let mut members: BTreeMap<_, Vec<&Journal>> = BTreeMap::new();
    for journal in journals {
        let Header { plan, machine, shard, .. } = &journal.header;
        let key = (plan, machine.platform(), &machine.commit, shard.count);
        members.entry(key).or_default().push(journal);
        if !journal.damaged.is_empty() {
            let lines = ranges(journal.damaged.iter().map(|&line| line as u64));
            let folder = journal.folder.display();
            let message = format!("the journal in {folder} is damaged at line {lines}");
            gaps.add(GapKind::Damaged, message);
        }
    }
    let sets: Vec<Set> = members.values().map(|journals| Set::new(journals)).collect();
    for wanted in scope.architectures {
        if sets.iter().all(|set| set.platform != *wanted) {
            let message = format!("there are no results from {wanted} hardware");
            gaps.add(GapKind::MissingArchitecture, message);
        }
    }
    for Set { name, seed, platform, shards, missing, unfinished, .. } in &sets {
        let mut add = |kind, lacking: &BTreeSet<u64>, what: &str| {
            let plural = if lacking.len() > 1 { "s" } else { "" };
            let list = format!("shard{plural} {} of {shards}", ranges(lacking.iter().copied()));
            gaps.add(kind, format!("{name}, seed {seed}, on {platform}: {what} from {list}"));
        };
        if scope.whole && !missing.is_empty() {
            add(GapKind::MissingShards, missing, "no results");
        }
        if !unfinished.is_empty() {
            add(GapKind::UnfinishedShards, unfinished, "only part of the results");
        }
    }
    sets
}

impl Set {
    fn new(journals: &[&Journal]) -> Self {
        let header = &journals[0].header;
        let index = |journal: &&Journal| journal.header.shard.index;
        let present: BTreeSet<u64> = journals.iter().map(index).collect();
        let finished = journals.iter().filter(|journal| journal.finished).map(index).collect();
        Self {
            name: header.plan.name.clone(),
            seed: header.plan.seed,
            platform: header.machine.platform(),
            commit: header.machine.commit.clone(),
            shards: header.shard.count,
            unfinished: &present - &finished,
            missing: (1..=header.shard.count).filter(|index| !present.contains(index)).collect(),
            finished,
            seconds: journals.iter().map(|journal| journal.elapsed()).fold(0.0, f64::max),
        }
    }
}

/// Rising numbers as Slurm's `--array` takes them: `1-3,7`.
fn ranges(numbers: impl Iterator<Item = u64>) -> String {
    let numbers: Vec<u64> = numbers.collect();
    let range = |run: &[u64]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|one, next| one + 1 == *next).map(range).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    #[test]
    fn neighbouring_shards_are_named_as_a_range() {
        assert_eq!(super::ranges([1, 2, 3, 7, 9, 10].into_iter()), "1-3,7,9-10");
    }
}
