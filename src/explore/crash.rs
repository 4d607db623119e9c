//! Gets the interleaving of a run that ends its process.
//!
//! After a crash the heap cannot be trusted, so nothing is written then. One replay counts the changes to
//! its tracer until it crashes. A second stops at the last of them, and hands over the trace.

use super::driver::Driver;
use super::replay;
use super::runner::Runner;
use crate::engine::sim::decide::Choice;
use crate::engine::sim::program::Program;
use crate::failure::Failure;
use crate::failure::trace::Trace;
use crate::process::{Ending, Supervisor};
use crate::subject::fault::{FailureKind, Judgement};
use crate::util::error::Error;
use std::cell::Cell;

impl Driver<'_> {
    /// If `failure` is a crash, adds its thread, site, address and steps, as far as they can be had.
    pub(super) fn describe_crash(&self, program: &mut dyn Program, failure: &mut Failure) {
        if failure.kind() == FailureKind::Crash
            && failure.trace.is_empty()
            && let Ok(Some((trace, place))) = self.trace_crash(program, failure)
        {
            failure.trace = trace;
            failure.fault.message = format!("{}\n{place}", failure.message());
        }
    }

    fn trace_crash(
        &self,
        program: &mut dyn Program,
        failure: &Failure,
    ) -> Result<Option<(Trace, String)>, Error> {
        let (case, recording) = replay::load(program, &failure.recipe)?;
        let supervisor = Supervisor { echo: false, progress: &|_| {}, ..self.supervisor };
        let (counted, ending) = supervisor.run(1, &mut |worker| {
            let runner = &mut Runner::supervised(&worker.statuses[0], &self.mirror);
            let count = |_: &mut _| worker.statuses[0].count(1, &Judgement::Passed);
            runner.replay_watched(program, case, &recording, &count);
            Ok(())
        })?;
        let Ending::Aborted(abort) = ending else { return Ok(None) };
        let decisions = self.mirror.decisions();
        let (_, ending) = supervisor.run(1, &mut |worker| {
            let runner = &mut Runner::supervised(&worker.statuses[0], &self.mirror);
            let left = Cell::new(counted.operations);
            runner.replay_watched(program, case, &recording, &|tracer| {
                if left.replace(left.get().saturating_sub(1)) == 1 {
                    let later = decisions.get(self.mirror.decisions().len()..).unwrap_or_default();
                    let switched_to =
                        later.iter().rev().find_map(|decision| match decision.choice {
                            Choice::Run(thread) => Some(thread.into()),
                            _ => None,
                        });
                    let traced = std::mem::take(tracer).finish_crash(switched_to, abort.address);
                    worker.finish(Ok(Some(traced)));
                }
            });
            Ok(None)
        })?;
        Ok(if let Ending::Finished(traced) = ending { traced } else { None })
    }
}
