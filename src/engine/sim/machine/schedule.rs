//! Who takes the next step: the source decides, and once that has stopped, a fixed schedule.

use super::Config;
use super::fallback::{Fallback, Starved};
use super::progress::Progress;
use super::thread_table::{Thread, ThreadTable};
use crate::engine::sim::decide::{
    Decider, Decision, Journal, Mirror, Point, Question, Refusal, Source, Trial, Turn,
};
use crate::seam;
use std::rc::Rc;

/// After so many steps within one call, a thread is taken to be waiting whatever it does.
const LONG_RUN: u32 = 256;

/// Why the running thread offers its turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Step,
    /// A step that no other thread can observe or affect.
    LocalStep,
    /// The thread says that it is waiting.
    Yield,
}

/// The turns of a run. Every decision is in the journal, under the number of its turn.
#[derive(Default)]
pub(super) struct Schedule {
    journal: Journal,
    fallback: Fallback,
    turns: u32,
    /// The turn at which the running thread took over.
    switched_at: u32,
    has_spared_unwinding: bool,
    /// The turns after this one are [late](Turn::is_late).
    late_after: u32,
}

impl Schedule {
    pub(super) fn reset(&mut self, config: &Config<'_>) {
        // The passes of one run on `weak` share its journal and the numbers of its turns.
        self.turns = if self.journal.reset() { self.turns + 1 } else { 0 };
        self.journal.forbids_spurious = !config.allows_spurious;
        self.has_spared_unwinding = false;
        self.fallback = Fallback::new(config.starvation);
        let patience = if config.test.is_some() { config.patience } else { u32::MAX };
        self.late_after = self.turns.saturating_add(patience);
        self.switched_at = self.turns;
    }

    pub(super) fn mirror(&mut self, mirror: Rc<Mirror>) {
        self.journal.mirror = Some(mirror);
    }

    pub(super) fn decisions(&self) -> &[Decision] {
        &self.journal.decisions
    }

    #[inline(always)]
    pub(super) fn turns(&self) -> u32 {
        self.turns
    }

    /// Whether something failed spuriously in this `turn`.
    #[inline(always)]
    pub(super) fn failed_at(&self, turn: u32) -> bool {
        self.journal.failed_at == Some(turn)
    }

    /// Decides who has this turn, and whether something fails spuriously in it, in place of the source.
    pub(super) fn dictate(&mut self, turn: Option<(usize, bool)>) {
        self.journal.dictated = turn;
    }

    /// Asks a [`Topic::Early`](crate::engine::sim::decide::Topic::Early) question, after a pass.
    pub(super) fn ask_early(
        &mut self,
        source: &mut dyn Source,
        mut question: Question,
        scripts: &mut dyn FnMut(usize) -> Option<u64>,
    ) -> usize {
        question.at.turn = self.turns + 1;
        let answer = source.answer_early(&question, scripts);
        self.journal.note_answer(&question, answer);
        answer
    }

    /// Makes the next run a further pass, unless that [has ended a process](Mirror::begin_trial).
    pub(super) fn begin_trial(&mut self, trial: Trial) -> Result<(), Refusal> {
        self.journal.mirror.iter().try_for_each(|mirror| mirror.begin_trial(trial))?;
        self.journal.goes_on = true;
        Ok(())
    }

    #[inline]
    pub(super) fn end_trial(&mut self) {
        self.journal.dictated = None;
        self.journal.mirror.iter().for_each(|mirror| mirror.end_trial());
    }

    pub(super) fn fallback(&self) -> &Fallback {
        &self.fallback
    }

    /// Whether the fixed schedule has taken over.
    pub(super) fn has_stopped(&self) -> bool {
        self.journal.stopped
    }

    /// Whether a thread has kept its turn only because it was unwinding.
    pub(super) fn has_spared_unwinding(&self) -> bool {
        self.has_spared_unwinding
    }

    /// Lets the fixed schedule take over at the next turn.
    pub(super) fn stop(&mut self, thread: &Thread) {
        self.journal.stop(Point { turn: self.turns + 1, ..self.point(thread) });
    }

    /// For how many turns the running thread has gone on by itself, reading only the newest stores.
    pub(super) fn undisturbed_turns(&self) -> u32 {
        self.turns - self.switched_at.max(self.journal.deviated_at)
    }

    #[inline(always)]
    fn point(&self, thread: &Thread) -> Point {
        Point { turn: self.turns, thread: thread.clock.thread(), position: thread.position }
    }

    /// The means to ask `source` questions within the running `thread`'s step.
    #[inline(always)]
    pub(super) fn decider<'a>(
        &'a mut self,
        source: &'a mut dyn Source,
        thread: &Thread,
    ) -> Decider<'a> {
        let at = self.point(thread);
        let spinning = thread.spin.is_stuck();
        Decider { source, journal: &mut self.journal, at, site: thread.site, spinning }
    }

    /// Counts a step of the running thread. Returns `None` if that simply goes on. Otherwise the next
    /// thread has to be [chosen](Self::choose), and the result says whether this one seems to spin.
    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        threads: &mut ThreadTable,
        progress: &Progress,
        reason: Reason,
    ) -> Option<bool> {
        let enabled = threads.enabled();
        let is_enabled = enabled.has(threads.current());
        let thread = threads.running();
        thread.position.step += 1;
        thread.has_stepped = true;
        let has_turn = std::mem::take(&mut thread.has_turn) && reason != Reason::Yield;
        let step = thread.position.step;
        let waits =
            thread.spin.is_stuck() || step.is_multiple_of(LONG_RUN) || reason == Reason::Yield;
        // A call that claims not to block gets no help from the others, which tests the claim.
        let spinning = waits && !thread.is_non_blocking();
        if is_enabled && has_turn {
            return None;
        }
        // `std` keeps its count of panics in a thread-local, which only hooked threads have for themselves.
        if is_enabled && progress.is_unwinding() && !self.journal.stopped && !seam::is_hooked() {
            self.has_spared_unwinding |= enabled.has_several();
            return None;
        }
        self.turns += 1;
        let flows = is_enabled && !spinning;
        let has_choice = enabled.has_several() && !(reason == Reason::LocalStep && flows);
        let is_leased = self.journal.lease.covers(enabled, has_choice, step == 1);
        (!(is_leased && flows)).then_some(spinning)
    }

    /// Decides who takes the next step, and makes that the running thread.
    #[inline(always)]
    pub(super) fn choose(
        &mut self,
        source: &mut dyn Source,
        threads: &mut ThreadTable,
        spinning: bool,
        reason: Reason,
    ) -> Result<(), Starved> {
        let turn = Turn {
            at: self.point(threads.running()),
            enabled: threads.enabled(),
            spinning,
            is_local: reason == Reason::LocalStep,
            is_late: self.turns > self.late_after,
            site: threads.running().site,
        };
        let next = match self.journal.schedule(source, &turn) {
            Some(next) => next,
            None => self.fallback.schedule(&turn, threads)?,
        };
        if next != threads.current() {
            threads.running().was_preempted = turn.flows();
            threads.switch_to(next);
            self.switched_at = self.turns;
        }
        Ok(())
    }
}
