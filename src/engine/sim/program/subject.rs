//! A subject as a program: it runs one scenario's calls, and the oracle judges their history.

use super::calls::Calls;
use super::log::Log;
use super::{Case, Outcome, Outline, Program, Run};
use crate::engine::sim::decide::Source;
use crate::engine::sim::machine::{Config, Halt, Simulator, StarvationTest};
use crate::engine::sim::threads::Threads;
use crate::failure::{Failure, Schedule};
use crate::oracle::history::History;
use crate::scenario::Scenario;
use crate::scenario::engine::Mode;
use crate::subject::fault::{Fault, Judgement};
use crate::subject::payload::PayloadLog;
use crate::subject::script::{Referee, Script};
use crate::subject::{Action, Detail, Operation, Progress, Subject};
use crate::util::error::Error;
use std::cell::RefCell;

const UNLOADED: &str = "a scenario is loaded before it is run";

pub(super) struct SubjectProgram<'a> {
    subject: &'a Subject,
    loaded: Option<(Script<'a>, Referee)>,
    payloads: PayloadLog,
    log: RefCell<Log>,
}

impl<'a> SubjectProgram<'a> {
    pub(super) fn new(subject: &'a Subject) -> Self {
        Self { subject, loaded: None, payloads: PayloadLog::default(), log: RefCell::default() }
    }
}

impl Program for SubjectProgram<'_> {
    fn load(&mut self, scenario: Scenario) -> Result<Outline, Error> {
        let script = Script::new(self.subject, scenario)?;
        let claims = |operation: &Operation| operation.progress == Some(Progress::StarvationFree);
        let is_victim = |&thread: &usize| {
            script.threads[thread].iter().any(|&action| claims(self.subject.operation(action)))
        };
        let victims = || (0..script.threads.len()).filter(is_victim).map(|thread| 1 << thread);
        let has_claims = self.subject.parts.traits.operations.iter().any(claims);
        let outline = Outline {
            calls: script.threads.iter().map(Vec::len).sum(),
            has_modes: true,
            victims: has_claims.then(|| Threads::of_bits(victims().sum())),
            test: None,
            is_reducible: false,
            excuses_reuse: true,
        };
        self.log.get_mut().reset();
        let referee = script.referee();
        self.loaded = Some((script, referee));
        Ok(outline)
    }

    fn run(
        &mut self,
        simulator: &mut Simulator,
        source: &mut dyn Source,
        run: &Run<'_>,
    ) -> Outcome {
        let (script, referee) = self.loaded.as_mut().expect(UNLOADED);
        let config = config(script, run);
        self.log.get_mut().reset();
        self.payloads.reset();
        let calls = Calls::new(script, run, &config, &self.log);
        let summary = self.payloads.record(|| simulator.run(&config, source, &calls));
        run.status.leave();
        let log = self.log.get_mut();
        let tests_starvation = config.starvation.is_some();
        // A replay takes no short cut, and its history is kept.
        let is_replay = run.tracer.is_some();
        let is_plain = summary.halt.is_none()
            && (tests_starvation || !is_replay && referee.explains(&log.history, &log.returns));
        if run.case.mode == Mode::Unfenced && !is_plain {
            log.derive_clocks(script.threads.len(), simulator.rows());
        }
        let history = &log.history;
        let culprit = if let Some(Halt::Failed(_, thread)) = summary.halt { thread } else { None };
        let mut outcome = Outcome { operations: history.entries.len(), ..summary.into() };
        match &mut outcome.judgement {
            Judgement::Failed(fault) => blame(fault, culprit, history),
            judgement @ Judgement::Passed if !tests_starvation => {
                let detail = if is_replay { Detail::Culprits } else { Detail::Verdict };
                let verdict = (!is_plain).then(|| referee.judge(history, run.case.mode, detail));
                *judgement =
                    referee.run(verdict.unwrap_or(Judgement::Passed), &mut [&mut self.payloads]);
            }
            _ => {}
        }
        outcome
    }

    fn failure(&self, case: Case, schedule: Schedule, fault: Fault) -> Failure {
        let (script, _) = self.loaded.as_ref().expect(UNLOADED);
        let history = &self.log.borrow().history;
        Failure::new(script, (case.engine, case.mode), 0, schedule, fault, history)
    }
}

fn config<'a>(script: &Script<'a>, run: &Run<'_>) -> Config<'a> {
    let calls = script.setup.len() + script.threads.iter().map(Vec::len).sum::<usize>();
    // A call may take as long as it needs to move all that the scenario holds.
    let slack = u32::try_from(16 * (script.scenario.capacity + calls)).unwrap_or(u32::MAX);
    // A starvation test outlasts any call whose steps grow in proportion to the scenario.
    let rounds = 200 + 25 * (calls + script.drain.len()).min(1000) as u32;
    let usual = Config::new(run.case.engine);
    let usual = run.config(usual.patience, usual.stall_limit);
    Config {
        tweaks: &script.subject.tweaks,
        patience: usual.patience.saturating_add(slack),
        stall_limit: usual.stall_limit.saturating_add(slack),
        starvation: run.case.victim.map(|victim| StarvationTest { victim, rounds }),
        inspects: run.case.victim.is_none() && script.subject.parts.traits.has_properties(),
        ..usual
    }
}

/// Makes the operations that were under way the culprits of `fault`, and marks that of `thread`.
fn blame(fault: &mut Fault, thread: Option<usize>, history: &History<Action>) {
    let is_pending = |&index: &usize| history.entries[index].reply.is_none();
    let is_own = |&index: &usize| Some(history.entries[index].thread as usize) == thread;
    fault.culprits = (0..history.entries.len()).filter(is_pending).collect();
    fault.marked = fault.culprits.iter().copied().find(is_own);
}
