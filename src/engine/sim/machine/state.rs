//! The parts of a run, and what involves several of them: turns, threads, calls and waits.

use super::checker::Checker;
use super::locks::Locks;
use super::progress::{Progress, SHORT_CHECK_INTERVAL};
use super::schedule::{Reason, Schedule};
use super::thread_table::{Role, ThreadTable, Wait};
use super::timers::Timers;
use super::waits::WaitQueue;
use super::{Call, Config, Halt, Program, diagnosis};
use crate::engine::sim::clock::Rows;
use crate::engine::sim::decide::{Position, Source};
use crate::engine::sim::memory::Memory;
use crate::engine::sim::threads::Threads;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// Each part guards its own state, and keeps its buffers for the next run.
#[derive(Default)]
pub(super) struct Machine {
    pub threads: ThreadTable,
    pub schedule: Schedule,
    pub progress: Progress,
    pub locks: Locks,
    waits: WaitQueue,
    pub timers: Timers,
    pub memory: Memory,
    pub rows: Rows,
    pub checker: Checker,
    #[cfg(lurcher_instrumented)]
    pub stacks: super::stacks::Stacks,
    #[cfg(lurcher_instrumented)]
    pub pending: super::racy::Pending,
    #[cfg(lurcher_instrumented)]
    pub since_checkpoint: u32,
    joins_all: bool,
}

impl Machine {
    pub(super) fn reset(&mut self, config: &Config<'_>) {
        self.threads.reset();
        self.schedule.reset(config);
        self.progress = Progress::new(config);
        self.locks.reset(config.inspects);
        self.waits.reset();
        self.timers.reset(self.progress.has_long_sleeps());
        self.memory.reset(config.engine);
        self.rows.reset();
        self.checker.reset(config.guards_reuse);
        #[cfg(lurcher_instrumented)]
        {
            self.stacks.reset();
            self.pending.clear();
            self.since_checkpoint = 0;
        }
        self.joins_all = config.joins_all;
    }

    /// Offers the turn before a step, and returns the running thread if that has to suspend.
    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        source: &mut dyn Source,
        program: &dyn Program,
        reason: Reason,
    ) -> Option<usize> {
        if self.progress.step()
            && let Some(suspends) = self.check_progress(source, program)
        {
            return suspends.then_some(self.threads.current());
        }
        if self.threads.is_alone() {
            return None;
        }
        if self.memory.is_logged() {
            return self.offer_logged(source, reason);
        }
        let spinning = self.schedule.offer(&mut self.threads, &self.progress, reason)?;
        self.switch(source, spinning, reason)
    }

    #[inline(never)]
    pub(super) fn switch(
        &mut self,
        source: &mut dyn Source,
        spinning: bool,
        reason: Reason,
    ) -> Option<usize> {
        let me = self.threads.current();
        if let Err(starved) = self.schedule.choose(source, &mut self.threads, spinning, reason) {
            self.progress.halt(diagnosis::starvation(&self.threads, starved));
        }
        if self.threads.current() == me {
            return self.progress.has_halted().then_some(me);
        }
        self.checker.note_switch();
        Some(me)
    }

    /// Deals with a run that has halted or may be stuck, and says whether the running thread has to
    /// suspend. `None` lets the offer go ahead.
    #[cold]
    fn check_progress(&mut self, source: &mut dyn Source, program: &dyn Program) -> Option<bool> {
        self.pulse(program);
        let is_blocked = self.threads.enabled().is_empty();
        let is_stuck = is_blocked || self.progress.is_overdue();
        if is_stuck && self.threads.has_only_background() && !self.joins_all {
            self.leave_background();
            return Some(true);
        }
        let is_timed = self.pass_time(source, is_blocked);
        if self.progress.is_test() {
            self.check_test(is_timed);
        } else if !is_stuck {
            self.progress.postpone_check(is_timed);
        } else if let Some(halt) = self.diagnose(source) {
            self.progress.halt(halt);
        }
        let is_enabled = self.threads.enabled().has(self.threads.current());
        let goes_on = || self.progress.is_unwinding() && is_enabled && !self.progress.is_stalled();
        self.progress.has_halted().then(|| !goes_on())
    }

    /// Gives a sign of life, and ends the run if its time is up.
    pub(super) fn pulse(&mut self, program: &dyn Program) {
        if !program.pulse() {
            self.progress.halt(Halt::OutOfTime(self.progress.steps()));
        }
    }

    /// Moves the clock on to the next deadline, if the threads cannot get on without that or have had
    /// long enough. Says whether they may be waiting for a deadline, so that the next check has to be soon.
    fn pass_time(&mut self, source: &mut dyn Source, is_blocked: bool) -> bool {
        let steps = self.progress.take_new_steps();
        let Some((deadline, waiter)) = self.timers.next() else { return false };
        let is_sleep = matches!(self.threads[waiter].wait, Some(Wait::Time));
        let all_spin = self.threads.enabled().all(|thread| self.threads[thread].spin.is_long());
        let is_test = self.progress.is_test();
        let is_due = match is_test {
            true => self.timers.outlasts(steps.min(SHORT_CHECK_INTERVAL), all_spin),
            false => self.progress.is_long_overdue() || is_sleep && all_spin,
        };
        if is_blocked || is_due {
            if is_test && !all_spin {
                self.suspect_timing(waiter);
            }
            if self.progress.has_long_sleeps() {
                // So much time is enough for every store to arrive.
                (0..self.threads.len()).for_each(|thread| self.drain(source, thread));
                self.memory.settle();
            }
            self.advance(deadline);
            if is_sleep {
                // The spinners have to go through their loops again before the next sleeper may wake.
                self.threads.iter_mut().for_each(|thread| thread.spin.changed());
            }
        }
        is_sleep || is_test
    }

    /// Notes that the time of `thread`'s sleep or wait is up, although others could have got further.
    pub(super) fn suspect_timing(&mut self, thread: usize) {
        let ends = || self.threads[thread].place().describe("stopped waiting", "at");
        self.progress.early_end.get_or_insert_with(|| {
            format!("depending on timing: {} while others were at work", ends())
        });
    }

    /// A test has no calls by which to tell progress. It is stalled only once its source has given up.
    fn check_test(&mut self, is_timed: bool) {
        let may_wake = self.timers.next().is_some();
        let is_awaited = self.joins_all || !self.threads.has_only_background();
        if is_awaited && (!self.schedule.has_stopped() || may_wake) {
            self.progress.note_return();
        }
        if self.threads.enabled().is_empty() {
            self.progress.halt(diagnosis::deadlock(&self.threads, &self.locks));
        } else if self.progress.is_too_long() {
            self.progress.halt(self.too_long());
        } else if self.progress.is_stalled() {
            let stall_limit = self.progress.limits().1;
            self.progress.halt(diagnosis::livelock(&self.threads, &self.locks, stall_limit));
        }
        self.progress.postpone_check(is_timed);
    }

    fn too_long(&self) -> Halt {
        Halt::Unsupported(format!("a run took more than {} steps", self.progress.max_steps()))
    }

    /// Ends the run with the program's own threads, and notes which of the others could never go on.
    fn leave_background(&mut self) {
        let blocked = self.threads.unfinished().minus(self.timers.waiting());
        if self.threads.enabled().is_empty() && !blocked.is_empty() {
            self.progress.note(diagnosis::left_blocked(&self.threads, &self.locks, blocked));
        }
        self.threads.leave_behind();
    }

    /// The fault of an overdue run. If it has none yet, the fixed schedule takes over to find out.
    fn diagnose(&mut self, source: &dyn Source) -> Option<Halt> {
        let me = self.threads.current();
        let enabled = self.threads.enabled();
        if enabled.is_empty() {
            return Some(diagnosis::deadlock(&self.threads, &self.locks));
        }
        if self.progress.is_too_long() {
            return Some(self.too_long());
        }
        let (patience, stall_limit) = self.progress.limits();
        let turns = self.schedule.undisturbed_turns();
        let freezes_others = !enabled.except(me).is_empty() && turns > patience / 2;
        if freezes_others && self.threads[me].is_non_blocking() {
            return (turns > stall_limit)
                .then(|| diagnosis::blocking(&self.threads, &self.locks, me));
        }
        if self.schedule.has_stopped() || self.threads.is_alone() {
            return self
                .progress
                .is_stalled()
                .then(|| diagnosis::livelock(&self.threads, &self.locks, stall_limit));
        }
        if !source.insists() && (!self.threads[me].has_turn || !enabled.has(me)) {
            self.schedule.stop(&self.threads[me]);
        }
        None
    }

    /// Disables `thread`, whose `wait` says why, until something enables it again.
    pub(super) fn block(&mut self, thread: usize) {
        self.threads.disable(thread);
        if self.threads.enabled().is_empty() {
            self.progress.request_check();
        } else if self.threads[thread].is_non_blocking() {
            self.progress.halt(diagnosis::blocking(&self.threads, &self.locks, thread));
        }
    }

    pub(super) fn spawn(&mut self, source: &mut dyn Source, role: Role, number: usize) {
        self.drain(source, self.threads.current());
        self.memory.admit(number);
        #[cfg(lurcher_instrumented)]
        if matches!(role, Role::Background(_)) && !self.threads.knows_end_of(number, &self.rows) {
            self.progress.clip();
        }
        self.threads.spawn(role, number, &mut self.rows);
    }

    /// Lets the running thread learn all that the finished `threads` did.
    pub(super) fn join(&mut self, source: &mut dyn Source, threads: Threads) {
        self.threads.running().clock.tick();
        for thread in threads {
            self.drain(source, thread);
            let last = self.threads[thread].clock;
            self.rows.acquire(&mut self.threads.running().clock, last);
        }
        if self.threads.current() == 0 {
            self.threads.update_unjoined(&self.rows);
            if self.threads.is_alone() {
                self.drain(source, 0);
                self.memory.clear();
                self.memory.admit(self.threads.len() - 1);
                self.checker.races().clear();
            }
        }
    }

    /// Ends the running thread, and passes its turn on.
    pub(super) fn finish(&mut self, source: &mut dyn Source, program: &dyn Program) {
        self.threads.finish();
        if self.progress.is_test() && self.threads.current() == 0 {
            // The threads that the test leaves behind go on for a while, as they would in its process.
            self.progress.note_return();
        }
        if self.threads.enabled().is_empty() {
            self.progress.request_check();
        }
        if !self.is_over() {
            self.offer(source, program, Reason::Step);
        }
    }

    #[inline(always)]
    pub(super) fn is_over(&self) -> bool {
        self.progress.has_halted() || self.threads.unfinished().is_empty()
    }

    #[inline(always)]
    pub(super) fn begin(&mut self, source: &mut dyn Source, call: Call) {
        let has_fence = call.is_fenced && self.memory.is_c11() && !self.threads.is_alone();
        let thread = self.threads.running();
        thread.actor = call.actor;
        thread.call = Some(call);
        thread.has_turn = !has_fence;
        thread.has_locked = false;
        if has_fence {
            self.rows.synchronise(&mut thread.clock, self.memory.real_time());
            self.fence(source, SeqCst);
        }
    }

    #[inline(always)]
    pub(super) fn end(&mut self, source: &mut dyn Source) {
        self.progress.note_return();
        let is_alone = self.threads.is_alone();
        if self.threads.running().is_fenced() && !is_alone {
            self.fence(source, SeqCst);
            self.memory.note_fenced_return(self.threads.running().clock, &mut self.rows);
        }
        let thread = self.threads.running();
        thread.call = None;
        thread.has_turn = false;
        thread.spin.changed();
        if !is_alone {
            thread.position = Position { call: thread.position.call + 1, step: 0 };
        }
    }

    /// Makes the running thread wait until `key` is woken or the clock shows `deadline`.
    pub(super) fn begin_wait(&mut self, key: usize, deadline: Option<Duration>) {
        let me = self.threads.current();
        self.threads[me].wait = Some(Wait::Wake);
        self.waits.push(me, key);
        if deadline.is_none_or(|deadline| self.timers.set(me, deadline, false)) {
            self.block(me);
            if deadline.is_some() && self.progress.is_test() {
                self.progress.request_check();
            }
        }
    }

    /// Ends the running thread's wait, and says whether it was woken.
    pub(super) fn end_wait(&mut self, deadline: Option<Duration>) -> bool {
        self.threads.running().wait = None;
        let was_woken = !self.waits.remove(self.threads.current());
        if let Some(deadline) = deadline.filter(|_| !was_woken) {
            self.end_time(deadline);
        }
        was_woken
    }

    /// Lets the time of the running thread's sleep or wait be up.
    pub(super) fn end_time(&mut self, deadline: Duration) {
        let is_early = deadline > self.timers.now() && self.threads.enabled().has_several();
        if is_early && self.progress.test.is_some_and(|test| test.has_short_sleeps) {
            self.suspect_timing(self.threads.current());
        }
        self.advance(deadline);
    }

    /// Blocks the running thread until `deadline`, unless its sleep of `length` may end now. Says if it did.
    pub(super) fn begin_sleep(&mut self, length: Duration, deadline: Duration) -> bool {
        let me = self.threads.current();
        // A call that claims not to block has to finish while the others are frozen.
        let may_end = self.timers.may_leap(length) || self.threads[me].is_non_blocking();
        let blocks = !may_end && self.timers.set(me, deadline, true);
        if blocks {
            if self.progress.has_long_sleeps() && self.threads.unfinished().has_several() {
                self.progress.note(
                    "sleeps were taken to be long enough for other threads to get on".to_owned(),
                );
            }
            self.threads[me].wait = Some(Wait::Time);
            self.block(me);
            self.progress.request_check();
        }
        blocks
    }

    /// Wakes up to `most` of the threads that wait for `key`, and says how many. What the running
    /// thread has done happens before what they do next.
    pub(super) fn wake(&mut self, key: usize, most: usize) -> usize {
        let released = self.threads.running().clock.tick();
        let woken: Threads = std::iter::from_fn(|| self.waits.pop(key)).take(most).collect();
        for thread in woken {
            self.threads[thread].wait = None;
            self.timers.cancel(thread);
            self.rows.synchronise(&mut self.threads[thread].clock, released);
        }
        self.threads.enable(woken);
        woken.len()
    }

    /// Moves the clock on to `time`, and lets the waits that end by then time out.
    pub(super) fn advance(&mut self, time: Duration) {
        self.threads.enable(self.timers.advance(time));
    }
}
