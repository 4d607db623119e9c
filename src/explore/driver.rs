//! Runs the simulator in supervised workers, and makes a failure of a run that ends one.

use super::runner::{Runner, Witness};
use super::search::{Plan, search};
use crate::engine::search::Found;
use crate::engine::sim::decide::Mirror;
use crate::engine::sim::program::{Case, Program};
use crate::process::{self, Ending, Supervisor, Tally};
use crate::scenario::Engine;
use crate::seam;
use crate::subject::{FailureKind, Fault};
use crate::util::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::rc::Rc;

/// Starts workers, one after another. Each gets a copy of the program as it is in this process.
pub(crate) struct Driver<'a> {
    pub(super) supervisor: Supervisor<'a>,
    pub(super) mirror: Rc<Mirror>,
}

/// What became of a worker. With a crash or a hang comes the label that it last [announced](Runner::announce).
pub(super) enum Fate<T> {
    Finished(T),
    Crashed(u64, Crash),
    /// Its work means nothing, for this reason.
    Lost(u64, String),
}

pub(super) struct Crash {
    fault: Fault,
    announced: u64,
}

impl<'a> Driver<'a> {
    pub(crate) fn new(supervisor: Supervisor<'a>) -> Result<Self> {
        // A worker must not read the environment, whose lock another thread may have held at the fork.
        crate::failure::trace::is_full();
        Ok(Self { supervisor, mirror: Rc::new(Mirror::new()?) })
    }

    /// Searches until the first failure.
    pub(crate) fn search(&self, program: &mut dyn Program, plan: &Plan<'_>) -> Result<Found> {
        let (tally, fate) = self.supervise(&mut |runner| {
            let has_other_threads = process::watch_for_threads();
            let found = search(runner, program, plan)?;
            // Under compiler hooks, the simulator itself starts threads.
            Ok(if seam::is_hooked() || !has_other_threads() { found } else {
                Found::unchecked("the program started real threads, which the simulator cannot see: use lurcher::thread, or run std's under cargo lurcher".to_owned())
            })
        })?;
        let found = match fate {
            Fate::Finished(found) => found,
            Fate::Crashed(index, crash) => {
                program.load((plan.scenario)(index))?;
                Found::failed(self.witness(program, plan.engine, crash).failure.seeded(plan.seed))
            }
            Fate::Lost(_, reason) => Found::unchecked(reason),
        };
        Ok(Found { tally, ..found })
    }

    /// Does `work` in a worker. The tally includes a run that ended the worker.
    pub(super) fn supervise<T: Serialize + DeserializeOwned>(
        &self,
        work: &mut dyn FnMut(&mut Runner<'_>) -> Result<T>,
    ) -> Result<(Tally, Fate<T>)> {
        let mut runs = 0;
        let (mut tally, ending) = loop {
            let (tally, ending) = self.supervisor.run(1, &mut |worker| {
                work(&mut Runner::supervised(&worker.statuses[0], &self.mirror))
            })?;
            runs = tally.runs.max(runs);
            // A pass that was not valid yet is dropped with its crash, and the work starts again without it.
            if !self.mirror.note_fatal_trial() {
                break (Tally { runs, ..tally }, ending);
            }
        };
        let process::Abort { fault, culprit, .. } = match ending {
            Ending::Finished(result) => return Ok((tally, Fate::Finished(result))),
            Ending::Aborted(abort) => abort,
        };
        tally.runs += 1;
        if fault.kind == FailureKind::Crash {
            tally.failed += 1;
            let crash = Crash { fault, announced: culprit.run };
            return Ok((tally, Fate::Crashed(culprit.scenario, crash)));
        }
        // The simulator finds the deadlocks and livelocks of what it controls by itself. So this worker
        // has met something else, perhaps a sound lock whose holder was switched out.
        tally.undecided += 1;
        let reason = format!(
            "the program blocked or looped where the simulator cannot see it, as in a lock or an atomic of std's: {}",
            fault.message
        );
        Ok((tally, Fate::Lost(culprit.scenario, reason)))
    }

    /// The failure of the last worker's crash. `program` must have that run's scenario loaded.
    pub(super) fn witness(&self, program: &dyn Program, engine: Engine, crash: Crash) -> Witness {
        let (mode, victim) = Runner::announced(crash.announced);
        Witness::new(program, Case { engine, mode, victim }, self.mirror.decisions(), crash.fault)
    }
}
