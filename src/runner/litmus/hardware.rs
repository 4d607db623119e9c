//! Litmus programs on this machine's cores.

use super::memory::Memory;
use super::{Effort, Program, Seen};
use crate::engine::hw::rounds::{self, BATCH, Experiment};
use crate::util::{Error, Result, locked};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

const DEFAULT_TIME: Duration = Duration::from_millis(100);

struct Trial<'a> {
    program: &'a Program,
    effort: Effort,
    start: Instant,
    rounds: Vec<Memory<'a>>,
    seen: Mutex<Seen>,
    problem: OnceLock<String>,
}

impl Experiment for Trial<'_> {
    #[inline]
    fn step(&self, round: usize, thread: usize, index: usize) {
        self.rounds[round].perform(thread, self.program.threads[thread][index]);
    }

    fn next_batch(&self, finished: usize) -> usize {
        let mut seen = locked(&self.seen);
        let mut outcome = Vec::new();
        for memory in &self.rounds[..finished] {
            if let Err(problem) = memory.take_outcome(&mut outcome) {
                self.problem.get_or_init(|| problem);
                return 0;
            }
            seen.count(&outcome);
        }
        let time = self.effort.time.or(self.effort.runs.is_none().then_some(DEFAULT_TIME));
        if finished > 0 && time.is_some_and(|time| self.start.elapsed() >= time) {
            return 0;
        }
        self.effort.runs.map_or(BATCH, |runs| (runs - seen.runs).min(BATCH as u64) as usize)
    }
}

pub(super) fn run(program: &Program, effort: Effort) -> Result<Seen> {
    let rounds = (0..BATCH).map(|_| Memory::new(program, false)).collect();
    let start = Instant::now();
    let trial =
        Trial { program, effort, start, rounds, seen: Mutex::default(), problem: OnceLock::new() };
    let lengths: Vec<usize> = program.threads.iter().map(Vec::len).collect();
    let cores = Some(rounds::repeat(&trial, &lengths, effort.seed)?);
    if let Some(problem) = trial.problem.into_inner() {
        return Err(Error::Input(problem));
    }
    Ok(Seen { cores, ..trial.seen.into_inner().unwrap_or_else(PoisonError::into_inner) })
}
