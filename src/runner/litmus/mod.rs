//! Litmus programs: a few threads with no loops, run through [`crate::sync`] on any engine.

mod code;
mod hardware;
pub(crate) mod herd;
mod memory;
mod program;
mod simulated;

pub(crate) use program::Program;

use crate::scenario::Engine;
use crate::util::Result;
use std::collections::BTreeMap;
use std::time::Duration;

/// The observed registers and locations at the end of a run.
pub(crate) type Outcome = Vec<u64>;

/// How long to go on. With neither limit, the engine picks one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effort {
    pub runs: Option<u64>,
    pub time: Option<Duration>,
    pub seed: u64,
}

/// What the runs of one program showed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Seen {
    /// How many runs had each outcome.
    pub outcomes: BTreeMap<Outcome, u64>,
    pub runs: u64,
    /// Whether the runs were all that there are.
    pub complete: bool,
    /// Whether a run had a data race between plain accesses. Hardware cannot tell.
    pub is_racy: bool,
    /// On hardware, how many cores took part.
    pub cores: Option<usize>,
}

impl Seen {
    fn count(&mut self, outcome: &[u64]) {
        self.runs += 1;
        match self.outcomes.get_mut(outcome) {
            Some(count) => *count += 1,
            None => drop(self.outcomes.insert(outcome.to_vec(), 1)),
        }
    }

    /// Takes back one count of `outcome`. It stays among those that were seen.
    fn retract(&mut self, outcome: &[u64]) {
        self.runs -= 1;
        self.outcomes.get_mut(outcome).into_iter().for_each(|count| *count -= 1);
    }
}

/// Runs `program` on `engine`.
pub(crate) fn run(program: &Program, engine: Engine, effort: Effort) -> Result<Seen> {
    match engine {
        Engine::Hw => hardware::run(program, effort),
        _ => simulated::run(program, engine, effort),
    }
}
