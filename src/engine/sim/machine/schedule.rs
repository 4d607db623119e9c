//! Who takes the next step, and when a run has stopped getting anywhere.

use super::state::Machine;
use super::{Halt, Program};
use crate::engine::sim::decide::{Point, Source, Turn};

/// The most steps that one run may take, which bounds its memory.
const MAX_STEPS: u32 = 1 << 25;
/// The most steps between two signs of life.
const PULSE_STEPS: u32 = 4096;
/// After so many steps within one call, a thread is taken to be waiting whatever it does.
const LONG_RUN: u32 = 256;

/// Why the current thread offers its turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Step,
    /// A step that no other thread can observe or affect.
    LocalStep,
    /// It says that it is waiting.
    Yield,
}

impl Machine {
    /// Offers the turn before a step, and returns the current thread if that has to suspend.
    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        source: &mut dyn Source,
        program: &dyn Program,
        reason: Reason,
    ) -> Option<usize> {
        self.steps += 1;
        if self.steps > self.calm_until
            && let Some(suspends) = self.take_stock(source, program)
        {
            return suspends.then_some(self.current);
        }
        if self.is_alone() {
            return None;
        }
        let (enabled, is_enabled) = (self.enabled, self.enabled.0 >> self.current & 1 != 0);
        let thread = self.thread();
        thread.position.step += 1;
        thread.has_stepped = true;
        let has_turn = std::mem::take(&mut thread.has_turn) && reason != Reason::Yield;
        let step = thread.position.step;
        let waits =
            thread.spin.is_stuck || step.is_multiple_of(LONG_RUN) || reason == Reason::Yield;
        // A call that claims not to block gets no help from the others, which tests the claim.
        let spinning = waits && !thread.is_non_blocking;
        if is_enabled && (has_turn || self.is_unwinding() && !self.journal.stopped) {
            return None;
        }
        self.turns += 1;
        let flows = is_enabled && !spinning;
        let has_choice = enabled.has_several() && !(reason == Reason::LocalStep && flows);
        if self.journal.lease.covers(enabled, has_choice, step == 1) && flows {
            return None;
        }
        self.put_to_source(source, spinning, reason)
    }

    #[inline(never)]
    fn put_to_source(
        &mut self,
        source: &mut dyn Source,
        spinning: bool,
        reason: Reason,
    ) -> Option<usize> {
        let (me, site) = (self.current, self.thread().site);
        let is_local = reason == Reason::LocalStep;
        let turn = Turn { at: self.point(), enabled: self.enabled, spinning, is_local, site };
        let next = match self.journal.schedule(source, &turn) {
            Some(next) => next,
            None => self.schedule_tail(&turn),
        };
        if next == me {
            return self.halt.is_some().then_some(me);
        }
        self.thread().was_preempted = turn.flows();
        (self.current, self.switched_at) = (next, self.turns);
        self.threads.switch_to(next);
        if let Some(scavenger) = &mut self.scavenger {
            scavenger.gather();
        }
        Some(me)
    }

    /// Deals with a run that has halted or may be stuck, and says whether the current thread has to
    /// suspend. `None` lets the offer go ahead.
    #[cold]
    fn take_stock(&mut self, source: &dyn Source, program: &dyn Program) -> Option<bool> {
        program.pulse();
        let due_after = self.progressed_at.saturating_add(self.patience).min(MAX_STEPS);
        if self.steps > due_after || self.enabled.is_empty() {
            if self.unfinished.minus(self.strays).is_empty() {
                // As a process does, the run ends with its own threads.
                self.outlived = std::mem::take(&mut self.unfinished);
                return Some(true);
            }
            self.time_out();
            self.check_progress(source);
        } else if self.halt.is_none() {
            self.calm_until = due_after.min(self.steps + PULSE_STEPS);
        }
        let goes_on =
            || self.is_unwinding() && self.enabled.has(self.current) && !self.is_stalled();
        self.halt.is_some().then(|| !goes_on())
    }

    /// Keeps `thread` from taking steps.
    #[inline]
    pub(super) fn disable(&mut self, thread: usize) {
        self.enabled.remove(thread);
        if self.enabled.is_empty() {
            self.calm_until = 0;
        }
    }

    #[inline]
    fn point(&mut self) -> Point {
        Point { turn: self.turns, thread: self.current, position: self.thread().position }
    }

    fn is_stalled(&self) -> bool {
        self.steps - self.progressed_at > self.stall_limit || self.steps > MAX_STEPS
    }

    #[cold]
    fn check_progress(&mut self, source: &dyn Source) {
        let me = self.current;
        if self.enabled.is_empty() {
            return self.deadlock();
        }
        if self.steps > MAX_STEPS {
            return self
                .raise(Halt::Unsupported(format!("a run took more than {MAX_STEPS} steps")));
        }
        let unaided = self.turns - self.switched_at.max(self.journal.deviated_at);
        let freezes_others = self.threads[me].is_non_blocking
            && !self.enabled.except(me).is_empty()
            && unaided > self.patience / 2;
        if freezes_others {
            if unaided > self.stall_limit {
                self.blocked(me);
            }
        } else if self.journal.stopped || self.is_alone() {
            if self.is_stalled() {
                self.livelock();
            }
        } else if !source.insists() && (!self.threads[me].has_turn || !self.enabled.has(me)) {
            let next = Point { turn: self.turns + 1, ..self.point() };
            self.journal.stop(next);
        }
    }
}
