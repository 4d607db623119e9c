//! Who takes the next step, and when a run has stopped getting anywhere.

use super::Halt;
use super::state::Machine;
use crate::sim::decide::{Point, Source, Turn};

/// The most steps that one run may take, which bounds its memory.
const MAX_STEPS: u32 = 1 << 25;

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
    /// Offers the turn before a step, and says whether the current thread has to suspend.
    #[inline(always)]
    pub(super) fn offer(&mut self, source: &mut dyn Source, reason: Reason) -> bool {
        self.steps += 1;
        if (self.is_due() || self.halt.is_some())
            && let Some(suspends) = self.take_stock(source)
        {
            return suspends;
        }
        let me = self.current;
        if self.is_alone() {
            return false;
        }
        let thread = &mut self.threads[me];
        thread.position.step += 1;
        thread.has_stepped = true;
        let has_turn = std::mem::take(&mut thread.has_turn) && reason != Reason::Yield;
        // A call that claims not to block gets no help from the others, which tests the claim.
        let spinning = (thread.spin.step() || reason == Reason::Yield) && !thread.is_non_blocking;
        if self.enabled.has(me) && (has_turn || self.is_unwinding() && !self.journal.stopped) {
            return false;
        }
        self.turns += 1;
        let turn = Turn {
            at: self.point(),
            enabled: self.enabled,
            spinning,
            is_local: reason == Reason::LocalStep,
            site: self.threads[me].site,
        };
        let next = match self.journal.schedule(source, &turn) {
            Some(next) => next,
            None => self.schedule_tail(&turn),
        };
        if next == me {
            return self.halt.is_some();
        }
        self.threads[me].was_preempted = turn.flows();
        (self.current, self.switched_at) = (next, self.turns);
        if let Some(scavenger) = &mut self.scavenger {
            scavenger.gather();
        }
        true
    }

    #[inline(always)]
    fn is_due(&self) -> bool {
        self.steps - self.progressed_at > self.patience
            || self.enabled.is_empty()
            || self.steps > MAX_STEPS
    }

    /// Deals with a run that has halted or may be stuck. `None` lets the offer go ahead.
    #[inline(never)]
    fn take_stock(&mut self, source: &dyn Source) -> Option<bool> {
        if self.is_due() {
            if self.unfinished.minus(self.strays).is_empty() {
                // As a process does, the run ends with its own threads.
                self.outlived = std::mem::take(&mut self.unfinished);
                return Some(true);
            }
            self.time_out();
            self.check_progress(source);
        }
        let goes_on =
            || self.is_unwinding() && self.enabled.has(self.current) && !self.is_stalled();
        self.halt.is_some().then(|| !goes_on())
    }

    #[inline]
    fn point(&self) -> Point {
        Point {
            turn: self.turns,
            thread: self.current,
            position: self.threads[self.current].position,
        }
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
            self.journal.stop(Point { turn: self.turns + 1, ..self.point() });
        }
    }
}
