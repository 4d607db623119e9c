//! What a campaign is to do, and how its seeds are divided between shards.

use crate::runner::catalogue::Expectation;
use crate::scenario::Engine;
use crate::util::{files, random};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

const MAX_SHARDS: u64 = 100_000;
/// A cell's runs are divided into this many hunts, or more if those would be too long.
const HUNTS_PER_CELL: u64 = 16;
const MOST_RUNS_PER_HUNT: u64 = 100_000;

/// The settings that all shards of a campaign share, on every machine.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub name: String,
    pub seed: u64,
    pub subjects: Vec<Member>,
    pub engines: Vec<Engine>,
    /// `None` leaves the number to each scenario.
    pub threads: Vec<Option<usize>>,
    /// Each shard's wall-clock time.
    pub time: Option<Duration>,
    /// Each cell's runs, over all shards.
    pub runs: Option<u64>,
    /// How much of `time` goes to the hardware engine.
    pub hardware_percent: u32,
    /// Whether a campaign whose only failures are known ones passes.
    pub tolerate_known: bool,
}

/// One of a campaign's subjects.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Member {
    pub name: String,
    /// What the catalogue says is wrong with it.
    pub fault: Option<String>,
    /// Whether it was asked for by name, so that to skip it on every engine is no success.
    pub required: bool,
}

/// One subject on one engine with one number of threads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Cell {
    pub subject: String,
    pub engine: Engine,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threads: Option<usize>,
}

/// A cell that this machine can run, and how it should end here.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Target {
    pub cell: Cell,
    pub expected: Expectation,
}

impl Target {
    pub(crate) fn is_of(&self, subject: &str, engine: Engine) -> bool {
        self.cell.subject == subject && self.cell.engine == engine
    }
}

impl Plan {
    /// The seed of a cell's `number`th hunt. No two numbers share one.
    pub(super) fn seed_of(&self, cell: &Cell, number: u64) -> u64 {
        let name = format!("{} {} {}", cell.subject, cell.engine, cell.threads.unwrap_or(0));
        random::child(random::child(self.seed, files::digest(name.as_bytes())), number)
    }

    /// The runs of a cell's `number`th hunt, if they are counted: 0 past the last hunt.
    pub(super) fn runs_of(&self, number: u64) -> Option<u64> {
        let all = self.runs?;
        let each = all.div_ceil(HUNTS_PER_CELL).min(MOST_RUNS_PER_HUNT);
        Some(all.saturating_sub(number.saturating_mul(each)).min(each))
    }
}

/// Today's date in UTC as a number, such as 20260131.
pub(crate) fn date_seed(now: SystemTime) -> u64 {
    let stamp = humantime::format_rfc3339_seconds(now).to_string();
    let digits = stamp.bytes().filter(u8::is_ascii_digit).take(8);
    digits.fold(0, |number, digit| 10 * number + u64::from(digit - b'0'))
}

/// One of `count` parts of a campaign, numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    /// This shard's `turn`th number of the `list`th list. Each list starts at another shard, so that
    /// short lists do not all fall to the first.
    pub(super) fn number(self, list: usize, turn: u64) -> u64 {
        turn * self.count + (self.index - 1 + list as u64) % self.count
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once('/').map(|(index, count)| (index.parse(), count.parse())) {
            Some((Ok(index), Ok(count))) if (1..=count).contains(&index) && count <= MAX_SHARDS => {
                Ok(Self { index, count })
            }
            _ => Err(format!("write I/N, with I from 1 to N and N at most {MAX_SHARDS}")),
        }
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_cover_every_number_once() {
        for (count, list) in [(1, 0), (4, 0), (4, 7), (7, 3)] {
            let of_shard =
                |index| (0..5).map(move |turn| Shard { index, count }.number(list, turn));
            let mut numbers: Vec<u64> = (1..=count).flat_map(of_shard).collect();
            numbers.sort_unstable();
            assert_eq!(numbers, (0..5 * count).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_cells_hunts_add_up_to_its_runs() {
        for runs in [1, 15, 16, 17, 1000, 12_345_678] {
            let plan = Plan { runs: Some(runs), ..Plan::default() };
            assert_eq!((0..1000).filter_map(|number| plan.runs_of(number)).sum::<u64>(), runs);
        }
    }

    #[test]
    fn the_default_seed_reads_as_the_date() {
        let late = humantime::parse_rfc3339("2026-01-31T23:59:59Z").unwrap();
        assert_eq!(date_seed(late), 20260131);
        assert_eq!(date_seed(late + Duration::from_secs(1)), 20260201);
    }

    #[test]
    fn shards_are_numbered_from_one() {
        assert_eq!("4/4".parse(), Ok(Shard { index: 4, count: 4 }));
        for bad in ["0/4", "5/4", "1/0", "1", "-1/2", "1/100001", "a/b"] {
            assert!(bad.parse::<Shard>().is_err(), "{bad}");
        }
    }
}
