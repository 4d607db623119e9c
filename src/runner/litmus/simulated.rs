//! Litmus programs in the simulator: every run if there are not too many, and otherwise a sample.

use super::memory::Memory;
use super::{Effort, Program, Seen};
use crate::engine::sim::decide::{Bounds, Exhaustive, Length, Sampler, Sampling, Source};
use crate::engine::sim::machine::{self, Config, Execution, Halt, Simulator};
use crate::engine::sim::threads::Threads;
use crate::scenario::engine::Engine;
use crate::util::error::Error;
use crate::util::random::child;
use std::time::Instant;

/// Unless told otherwise, a program gets as many runs as make so many operations.
const DEFAULT_OPERATIONS: u64 = 60_000_000;

struct Threaded<'a> {
    program: &'a Program,
    memory: Memory,
}

impl machine::Program for Threaded<'_> {
    fn run(&self, execution: &Execution<'_>, thread: usize) {
        let mut others = Threads::NONE;
        for ops in self.program.threads.iter().skip(1).filter(|_| thread == 0) {
            others.add(execution.spawn(ops.is_empty()));
        }
        self.program.threads[thread].iter().for_each(|&op| self.memory.perform(op));
        if thread == 0 {
            execution.join(others);
        }
    }
}

pub(super) fn run(program: &Program, engine: Engine, effort: Effort) -> Result<Seen, Error> {
    let (threaded, config) =
        (Threaded { program, memory: Memory::new(program) }, Config::new(engine));
    let (mut simulator, mut seen, mut outcome) = (Simulator::new(), Seen::default(), Vec::new());
    let mut attempt = |source: &mut dyn Source, seen: &mut Seen| {
        let summary = simulator.run(&config, source, &threaded);
        threaded.memory.take_outcome(program, &mut outcome);
        seen.count(&outcome);
        match summary.halt {
            None => Ok(summary.is_clipped),
            Some(Halt::Failed(fault, _)) => Err(Error::Input(fault.message)),
            Some(Halt::Unsupported(reason)) => Err(Error::Input(reason)),
        }
    };
    let operations = program.threads.iter().map(Vec::len).sum::<usize>() as u32;
    let usual = if effort.time.is_some() {
        u64::MAX
    } else {
        DEFAULT_OPERATIONS / u64::from(operations.max(1))
    };
    let (most, start) = (effort.runs.unwrap_or(usual), Instant::now());
    // Whether the given quarters of the effort are spent.
    let is_spent = |runs: u64, quarters: u32| {
        let is_late = || effort.time.is_some_and(|time| start.elapsed() >= time / 4 * quarters);
        u128::from(runs) * 4 >= u128::from(most) * u128::from(quarters)
            || runs % 256 == 255 && is_late()
    };

    let mut paths = Exhaustive::new(Bounds { preemptions: u32::MAX, deviations: u32::MAX });
    while !is_spent(seen.runs, 2) {
        paths.diverged |= attempt(&mut paths, &mut seen)?;
        if !paths.advance() {
            return Ok(Seen { complete: !paths.diverged, ..seen });
        }
    }
    let mut length = Length { turns: operations, questions: operations };
    while !is_spent(seen.runs, 4) {
        let sampling = if seen.runs % 2 == 0 { Sampling::Walk } else { Sampling::Mixed };
        let mut sampler = Sampler::new(sampling, child(effort.seed, seen.runs), length);
        attempt(&mut sampler, &mut seen)?;
        length = sampler.length();
    }
    Ok(seen)
}
