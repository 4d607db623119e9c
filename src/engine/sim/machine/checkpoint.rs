//! Keeps the memory of a test's long run from growing with it.
//!
//! Every so many accesses, all that has happened is taken to happen before all that follows, and is
//! forgotten. The memory models allow such a run, so nothing false comes of it. What is lost is a race or
//! a stale read whose two ends lie on either side, and another run has its checkpoints elsewhere.

use super::execution::{Execution, State};
use crate::hooks::run;

/// A checkpoint is due after so many accesses, or once the clocks take so many bytes.
const ACCESSES: u32 = 1 << 19;
const CLOCK_BYTES: usize = 32 << 20;

impl Execution<'_> {
    /// Counts an access that is about to be made, and makes a checkpoint before it if one is due.
    #[inline]
    pub(super) fn count_access(&self, state: &mut State<'_>) {
        state.since_checkpoint += 1;
        let is_due = state.since_checkpoint > ACCESSES || state.rows.bytes() > CLOCK_BYTES;
        if is_due {
            self.checkpoint(state);
        }
    }

    #[cold]
    fn checkpoint(&self, state: &mut State<'_>) {
        let (machine, source) = state.parts();
        machine.since_checkpoint = 0;
        // This is also the only sign of life of a thread that computes for long with plain accesses.
        machine.pulse(self.program);
        if !machine.progress.is_test() {
            return;
        }
        machine.progress.clip();
        let threads = machine.threads.len();
        (0..threads).for_each(|thread| machine.drain(source, thread));
        machine.memory.clear();
        machine.memory.weak.forget_past();
        machine.memory.admit(threads - 1);
        machine.checker.forget_past();
        machine.stacks.forget_past();
        machine.locks.forget_past();
        machine.threads.restart_clocks();
        machine.rows.reset();
        self.shim.forget_clocks();
        run::with_current(|run| run.compact());
    }
}
