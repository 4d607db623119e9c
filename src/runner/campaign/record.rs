//! The lines of a journal. They are stored, so a change here needs a new version.

use super::cause::Cause;
use super::known::Known;
use super::machine::Machine;
use super::plan::{Cell, Plan, Shard, Target};
use crate::engine::sim::coverage::Coverage;
use crate::failure::Failure;
use crate::runner::catalogue::Expectation;
use crate::runner::hunt::Verdict;
use crate::scenario::Engine;
use crate::util::files;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// The first line: what the shard set out to do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    /// Tells a copy of this journal from another run of the same shard.
    pub id: u64,
    pub plan: Plan,
    pub shard: Shard,
    /// A checksum of the program, which only the same program may resume.
    pub build: String,
    pub targets: Vec<Target>,
    pub known: Vec<Known>,
    /// Where it began.
    pub machine: Machine,
}

impl Header {
    /// How `subject` should end on `engine`, if it runs there.
    pub(super) fn expects(&self, subject: &str, engine: Engine) -> Option<Expectation> {
        Some(self.targets.iter().find(|target| target.is_of(subject, engine))?.expected)
    }

    /// The indices of the known failures that this shard replays.
    pub(super) fn replays(&self) -> impl Iterator<Item = usize> {
        let own = (0..).map(|turn| self.shard.number(0, turn) as usize);
        own.take_while(|&index| index < self.known.len()).filter(|&index| {
            let recipe = &self.known[index].recipe;
            self.expects(&recipe.subject, recipe.engine).is_some()
        })
    }
}

/// Any later line.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Record {
    /// The results from here on are another machine's.
    Machine(Machine),
    Result(Box<Outcome>),
    /// The shard did all that it had to.
    Finished,
}

/// A piece of a shard's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Task {
    /// The replay of the known failure with this index.
    Replay(usize),
    /// The cell's hunt with this number.
    Hunt(u64),
}

/// How a task ended. Times are in seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Outcome {
    #[serde(flatten)]
    pub cell: Cell,
    pub task: Task,
    pub seed: Option<u64>,
    pub verdict: Verdict,
    pub runs: u64,
    pub operations: u64,
    /// The search's time.
    pub seconds: f64,
    /// The time that the search was given, unless it was given a number of runs.
    pub allotted: Option<f64>,
    /// The whole task's time, with any shrinking.
    pub spent: f64,
    /// How much of the shard's time had gone when it ended.
    pub elapsed: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Why the task could not be done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finding: Option<Finding>,
    /// What the shard had not seen of this subject before.
    #[serde(default, skip_serializing_if = "Coverage::is_empty")]
    pub coverage: Coverage,
}

/// What a journal says of a failure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Finding {
    #[serde(flatten)]
    pub cause: Cause,
    pub operations: usize,
    /// A checksum of its token.
    pub id: String,
    /// Its file among the shard's failures, unless a simpler one of its cause was there already.
    pub file: Option<String>,
    /// The file of the simulator's version of a hardware failure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact_file: Option<String>,
}

impl Finding {
    pub(super) fn of(failure: &Failure) -> Self {
        let id = format!("{:016x}", files::digest(failure.token().as_bytes()));
        let operations = failure.operations();
        Self { cause: Cause::of(failure), operations, id, file: None, exact_file: None }
    }

    /// Orders failures from the simplest, whatever the order in which they were found.
    pub(super) fn rank(&self) -> (usize, String) {
        (self.operations, self.id.clone())
    }
}

impl Coverage {
    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Adds `other`'s events, and returns those that are new.
    pub(super) fn absorb(&mut self, other: &Self) -> Self {
        let absorb = |own: &mut BTreeSet<u64>, others: &BTreeSet<u64>| {
            others.iter().copied().filter(|&event| own.insert(event)).collect()
        };
        Self {
            reads_from: absorb(&mut self.reads_from, &other.reads_from),
            stale_reads: absorb(&mut self.stale_reads, &other.stale_reads),
            preemptions: absorb(&mut self.preemptions, &other.preemptions),
        }
    }
}
