//! Makes and judges single runs of a scenario.

use super::log::Log;
use super::program::{Live, Observer, Run};
use super::trace::Tracer;
use crate::engine::sim::coverage::{Collector, Coverage};
use crate::engine::sim::decide::{Decision, Mirror, Recording, Source};
use crate::engine::sim::machine::{Config, Halt, Simulator, StarvationTest};
use crate::failure::{Failure, Recipe, Schedule};
use crate::oracle::history::History;
use crate::process::ThreadStatus;
use crate::scenario::engine::{Engine, Mode};
use crate::shim::allocator;
use crate::subject::fault::{Fault, Judgement};
use crate::subject::payload::Ledger;
use crate::subject::script::{Referee, Script};
use crate::subject::{Action, Detail};
use crate::util::error::Error;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

/// All that decides a run, but for its source.
#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub script: &'a Script<'a>,
    pub engine: Engine,
    pub mode: Mode,
    /// The thread that is tested for starvation, in place of the usual checks.
    pub victim: Option<usize>,
}

impl Case<'_> {
    /// The mode and the besieged thread as one number, for a worker's lane.
    pub(crate) fn number(&self) -> u64 {
        self.victim.map_or(0, |thread| thread as u64 + 1) << 1
            | u64::from(self.mode == Mode::Fenced)
    }

    /// The case of `script` on `engine` that has this [`number`](Self::number).
    pub(crate) fn numbered<'a>(script: &'a Script<'a>, engine: Engine, number: u64) -> Case<'a> {
        let mode = if number & 1 == 1 { Mode::Fenced } else { Mode::Unfenced };
        Case { script, engine, mode, victim: (number as usize >> 1).checked_sub(1) }
    }

    /// The case and the decisions of `recipe`, whose scenario `script` is.
    pub(crate) fn of<'a>(
        script: &'a Script<'a>,
        recipe: &Recipe,
    ) -> Result<(Case<'a>, Recording), Error> {
        let Schedule::Decisions(bytes) = &recipe.schedule else {
            return Err(Error::Stored(format!(
                "the failure names the engine {}, but holds no decisions",
                recipe.engine
            )));
        };
        let recording = Recording::from_bytes(bytes).map_err(Error::Stored)?;
        let victim = recording.victim;
        if let Some(thread) = victim.filter(|&thread| thread >= script.threads.len()) {
            return Err(Error::Stored(format!(
                "the recorded decisions name thread {thread}, which does not exist"
            )));
        }
        Ok((Case { script, engine: recipe.engine, mode: recipe.mode, victim }, recording))
    }

    /// A siege outlasts any call whose steps grow in proportion to the scenario.
    fn starvation(&self) -> Option<StarvationTest> {
        let rounds = || 200 + 25 * self.script.scenario.calls().count().min(1000) as u32;
        self.victim.map(|victim| StarvationTest { victim, rounds: rounds() })
    }

    /// The failure of a run that made `decisions`, with no trace.
    pub(crate) fn witness(
        &self,
        seed: u64,
        decisions: Vec<Decision>,
        fault: Fault,
        history: &History<Action>,
    ) -> Witness {
        let schedule = Schedule::Decisions(Recording::new(&decisions, self.victim).to_bytes());
        let failure =
            Failure::new(self.script, (self.engine, self.mode), seed, schedule, fault, history);
        Witness { failure, decisions }
    }
}

/// A failure, with its decisions as shrinking needs them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Witness {
    pub failure: Failure,
    pub decisions: Vec<Decision>,
}

/// How one run went.
pub(crate) struct Outcome {
    pub judgement: Judgement,
    /// Why the run is undecided, if the simulator could not run it.
    pub unsupported: Option<String>,
    pub accesses: u64,
    pub is_clipped: bool,
    has_halted: bool,
}

/// Runs cases, one after another.
pub(crate) struct Runner<'a> {
    simulator: Simulator,
    ledger: Ledger,
    log: RefCell<Log>,
    collector: Option<RefCell<Collector>>,
    status: Option<&'a ThreadStatus>,
    /// The limit of [`Config::stall_limit`] for runs that will be confirmed.
    pub hasty_stall_limit: Option<u32>,
    pub has_allocator: bool,
    pub(super) born: Instant,
    pub observer: Option<Box<Observer<'a>>>,
}

impl<'a> Runner<'a> {
    pub(crate) fn new() -> Self {
        Self {
            born: Instant::now(),
            simulator: Simulator::new(),
            ledger: Ledger::default(),
            log: RefCell::default(),
            collector: None,
            status: None,
            hasty_stall_limit: None,
            has_allocator: allocator::is_installed(),
            observer: None,
        }
    }

    /// A runner whose runs are counted on `lane`.
    pub(crate) fn counting(status: &'a ThreadStatus) -> Self {
        Self { status: Some(status), ..Self::new() }
    }

    /// A runner in a worker, which shows on `lane` that it is alive and keeps its decisions in `black_box`.
    pub(crate) fn supervised(status: &'a ThreadStatus, black_box: &Rc<Mirror>) -> Self {
        let mut runner = Self::counting(status);
        status.claim(0);
        runner.simulator.mirror(Rc::clone(black_box));
        runner
    }

    pub(crate) fn status(&self) -> Option<&'a ThreadStatus> {
        self.status
    }

    pub(super) fn start_coverage(&mut self) {
        self.collector = Some(RefCell::default());
    }

    pub(super) fn take_coverage(&mut self) -> Coverage {
        self.collector.take().map(|collector| collector.into_inner().coverage).unwrap_or_default()
    }

    /// How many operations the last run had.
    pub(crate) fn operations(&self) -> usize {
        self.log.borrow().history.entries.len()
    }

    /// The decisions of the last run.
    pub(crate) fn decisions(&self) -> &[Decision] {
        self.simulator.decisions()
    }

    /// Makes one run. Have a failure [`confirm`](Self::confirm)ed before believing or showing it.
    pub(crate) fn run(
        &mut self,
        case: &Case<'_>,
        referee: &mut Referee,
        source: &mut dyn Source,
    ) -> Outcome {
        self.execute(case, referee, source, None)
    }

    /// Makes the run of `recording` with every care, and describes its failure if it has one.
    pub(crate) fn replay(
        &mut self,
        case: &Case<'_>,
        referee: &mut Referee,
        recording: &Recording,
        seed: u64,
    ) -> (Outcome, Option<Witness>) {
        let tracer = RefCell::default();
        let outcome = self.execute(case, referee, &mut recording.replay(), Some(&tracer));
        let Judgement::Failed(fault) = &outcome.judgement else { return (outcome, None) };
        let mut witness = case.witness(
            seed,
            self.decisions().to_vec(),
            fault.clone(),
            &self.log.borrow().history,
        );
        witness.failure.trace = tracer.into_inner().finish(outcome.has_halted);
        (outcome, Some(witness))
    }

    /// Replays the last run.
    pub(crate) fn confirm(
        &mut self,
        case: &Case<'_>,
        referee: &mut Referee,
        seed: u64,
    ) -> Option<Witness> {
        let recording = Recording::new(self.decisions(), case.victim);
        self.replay(case, referee, &recording, seed).1
    }

    fn execute(
        &mut self,
        case: &Case<'_>,
        referee: &mut Referee,
        source: &mut dyn Source,
        tracer: Option<&RefCell<Tracer>>,
    ) -> Outcome {
        let &Case { script, engine, mode, .. } = case;
        let (starvation, usual) = (case.starvation(), Config::new(engine));
        let inspects = starvation.is_none() && script.subject.parts.traits.has_properties();
        // A call may take as long as it needs to move all that the scenario holds.
        let size = script.scenario.capacity
            + script.setup.len()
            + script.threads.iter().map(Vec::len).sum::<usize>();
        let slack = u32::try_from(16 * size).unwrap_or(u32::MAX);
        let config = Config {
            tweaks: &script.subject.tweaks,
            patience: usual.patience.saturating_add(slack),
            stall_limit: self
                .hasty_stall_limit
                .filter(|_| tracer.is_none())
                .unwrap_or(usual.stall_limit)
                .saturating_add(slack),
            starvation,
            records: tracer.is_some() || self.collector.is_some() || self.observer.is_some(),
            inspects,
            scavenges: tracer.is_some() && !self.has_allocator,
            ..usual
        };
        self.log.get_mut().reset();
        self.ledger.reset();
        let (log, collector, status) = (&self.log, self.collector.as_ref(), self.status);
        let run = Run {
            script,
            engine,
            mode,
            starvation,
            inspects,
            log,
            tracer,
            collector,
            observer: self.observer.as_deref(),
            status,
            live: Live::default(),
        };
        status.inspect(|status| status.enter(0));
        let summary = self.ledger.record(|| self.simulator.run(&config, source, &run));
        status.inspect(|status| status.leave());
        let (log, mut unsupported) = (self.log.get_mut(), None);
        let has_halted = summary.halt.is_some();
        // A replay takes no short cut, and its history is kept.
        let is_plain = !has_halted
            && (starvation.is_some()
                || tracer.is_none() && referee.explains(&log.history, &log.returns));
        if mode == Mode::Unfenced && !is_plain {
            log.derive_clocks(script.threads.len(), self.simulator.rows());
        }
        let history = &log.history;
        let judgement = match summary.halt {
            None if starvation.is_some() => Judgement::Passed,
            None => {
                let detail = if tracer.is_some() { Detail::Culprits } else { Detail::Verdict };
                let judgement =
                    if is_plain { Judgement::Passed } else { referee.judge(history, mode, detail) };
                referee.run(judgement, &mut [&mut self.ledger])
            }
            Some(Halt::Failed(fault, thread)) => Judgement::Failed(placed(fault, thread, history)),
            Some(Halt::Unsupported(reason)) => {
                unsupported = Some(reason);
                Judgement::Undecided
            }
        };
        Outcome {
            judgement,
            unsupported,
            accesses: summary.accesses,
            is_clipped: summary.is_clipped,
            has_halted,
        }
    }
}

/// `fault`, with the operations that were under way as its culprits, and `thread`'s marked.
fn placed(fault: Fault, thread: Option<usize>, history: &History<Action>) -> Fault {
    let pending = |index: &usize| history.entries[*index].reply.is_none();
    let culprits: Vec<usize> = (0..history.entries.len()).filter(pending).collect();
    let marked = culprits
        .iter()
        .copied()
        .find(|&index| Some(history.entries[index].thread as usize) == thread);
    Fault { culprits, marked, ..fault }
}
