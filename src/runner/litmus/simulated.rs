//! Litmus programs in the simulator: every run if there are not too many, and otherwise a sample.

use super::code::Op;
use super::memory::Memory;
use super::{Effort, Seen};
use crate::engine::sim::decide::Source;
use crate::engine::sim::machine::{self, Config, Execution, Simulator};
use crate::engine::sim::program::{Case, Outcome, Outline, Program, Run};
use crate::engine::sim::threads::Threads;
use crate::explore::{Plan, Strategy, deadline, search_here};
use crate::failure::{Failure, Schedule};
use crate::scenario::{Engine, Scenario};
use crate::subject::{FailureKind, Fault};
use crate::util::{Error, Result};

/// Unless told otherwise, a program gets as many runs as make so many operations.
const DEFAULT_OPERATIONS: u64 = 60_000_000;

struct Litmus<'a> {
    program: &'a super::Program,
    memory: Memory<'a>,
    /// The last outcome that was counted. A run on `weak` has that of its last valid pass.
    outcome: super::Outcome,
    spare: super::Outcome,
    seen: Seen,
}

impl Program for Litmus<'_> {
    fn load(&mut self, _scenario: Scenario) -> Result<Outline> {
        Ok(Outline::default())
    }

    fn run(
        &mut self,
        simulator: &mut Simulator,
        source: &mut dyn Source,
        run: &Run<'_>,
    ) -> Outcome {
        let mut outcome = Outcome::from(simulator.run(&Config::new(run.case.engine), source, self));
        let mut values = std::mem::take(&mut self.spare);
        let taken = self.memory.take_outcome(&mut values);
        if !outcome.is_dropped {
            outcome.unsupported = outcome.unsupported.or(taken.err());
            if run.is_rerun {
                self.seen.retract(&self.outcome);
            }
            self.seen.count(&values);
            std::mem::swap(&mut self.outcome, &mut values);
        }
        self.spare = values;
        // Even a program with no access has been seen whole.
        outcome.usage.is_visible = true;
        outcome
    }

    fn failure(&self, case: Case, schedule: Schedule, fault: Fault) -> Failure {
        Failure::without_scenario("litmus", &[], case.engine, schedule, fault)
    }
}

impl machine::Program for Litmus<'_> {
    fn run(&self, execution: &Execution<'_>, thread: usize) {
        let mut others = Threads::NONE;
        for ops in self.program.threads.iter().skip(1).filter(|_| thread == 0) {
            others.add(execution.spawn(ops.is_empty()));
        }
        self.program.threads[thread].iter().for_each(|&op| self.memory.perform(thread, op));
        if thread == 0 {
            execution.join(others);
        }
    }
}

/// A data race ends a run, so a program that has one is searched again without the check.
pub(super) fn run(program: &super::Program, engine: Engine, effort: Effort) -> Result<Seen> {
    let checked = search(program, Memory::new(program, true), engine, effort)?;
    if !checked.is_racy {
        return Ok(checked);
    }
    Ok(Seen { is_racy: true, ..search(program, Memory::new(program, false), engine, effort)? })
}

/// The first half of the effort goes to trying every run. If that is not enough, the rest goes to samples.
fn search(
    program: &super::Program,
    memory: Memory<'_>,
    engine: Engine,
    effort: Effort,
) -> Result<Seen> {
    let mut litmus =
        Litmus { program, memory, outcome: Vec::new(), spare: Vec::new(), seen: Seen::default() };
    let instructions = program.threads.iter().flatten();
    let operations =
        instructions.filter(|it| !matches!(it.op, Op::Compute { .. })).count().max(1) as u64;
    let runs = effort.runs.or(effort.time.is_none().then_some(DEFAULT_OPERATIONS / operations));
    let end = effort.time.map(deadline);
    let all = Plan { runs, deadline: end, enumerated: 0, ..Plan::new(engine, effort.seed) };
    let mut plan = Plan {
        runs: runs.map(|runs| runs.div_ceil(2)),
        deadline: effort.time.map(|time| deadline(time / 2)),
        enumerated: 1,
        strategy: Strategy::Exhaustive { preemptions: u32::MAX, stale_reads: u32::MAX },
        ..all
    };
    for _half in 0..2 {
        let found = search_here(&mut litmus, &plan)?;
        if found.failure.as_ref().is_some_and(|it| it.kind() == FailureKind::DataRace) {
            return Ok(Seen { is_racy: true, ..litmus.seen });
        }
        if let Some(problem) = found.failure.map(|it| it.message().to_owned()).or(found.unchecked) {
            return Err(Error::Input(problem));
        }
        if found.is_complete {
            return Ok(Seen { complete: true, ..litmus.seen });
        }
        plan = Plan { runs: runs.map(|runs| runs - litmus.seen.runs), ..all };
    }
    Ok(litmus.seen)
}
