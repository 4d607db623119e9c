//! Carries out an access, once its thread has the turn.

use super::Halt;
use super::checker::{self, Checked};
use super::state::Machine;
use crate::engine::sim::decide::Source;
use crate::engine::sim::memory::{Context, Effect, Memory, real};
use crate::seam::{Access, Kind, Shape};
use std::sync::atomic::Ordering;

impl Machine {
    /// The memory, and what it needs for a step of the running thread.
    #[inline(always)]
    pub(super) fn context<'a>(
        &'a mut self,
        source: &'a mut dyn Source,
    ) -> (&'a mut Memory, Context<'a>) {
        let thread = self.threads.running();
        let decider = self.schedule.decider(source, thread);
        (&mut self.memory, Context { clock: &mut thread.clock, rows: &mut self.rows, decider })
    }

    /// Ends the run if a check has failed.
    #[inline(always)]
    pub(super) fn require<T>(&mut self, checked: Checked<T>) -> Option<T> {
        checked.map_err(|halt| self.progress.halt(*halt)).ok()
    }

    #[inline(always)]
    pub(super) fn check_life(&mut self, access: &Access, writes: bool) {
        if self.checker.may_follow(access.address) {
            let checked =
                self.checker.check_life(self.threads.running(), access, writes, &self.rows);
            self.require(checked);
        }
    }

    #[inline(always)]
    pub(super) fn atomic(&mut self, source: &mut dyn Source, access: &Access) -> Effect {
        if access.shape == Shape::Mixed && self.memory.is_c11() {
            self.refuse_mixed(access);
        }
        let effect = if self.threads.is_alone() {
            real::perform(access)
        } else {
            let effect = if !self.memory.is_weak() {
                let (memory, mut cx) = self.context(source);
                memory.atomic::<false>(&mut cx, access)
            } else if self.memory.is_logged() {
                self.logged_atomic(source, access)
            } else if matches!(access.kind, Kind::Load) {
                self.weak_atomic::<true>(source, access)
            } else {
                self.weak_atomic::<false>(source, access)
            };
            match effect.read {
                Some(read) if effect.written.is_none_or(|written| written == read) => {
                    self.threads.running().spin.read(access.address, read);
                }
                _ => self.threads.running().spin.changed(),
            }
            effect
        };
        self.check_life(access, effect.written.is_some());
        effect
    }

    /// Most accesses are loads, so those get a copy with none of the others' branches.
    #[inline(never)]
    fn weak_atomic<const LOADS: bool>(
        &mut self,
        source: &mut dyn Source,
        access: &Access,
    ) -> Effect {
        assert!(matches!(access.kind, Kind::Load) == LOADS);
        let (memory, mut cx) = self.context(source);
        memory.atomic::<true>(&mut cx, access)
    }

    #[cold]
    fn refuse_mixed(&mut self, access: &Access) {
        let reason = format!("c11 has no meaning for the mixed-size access at {}", access.site);
        self.progress.halt(Halt::Unsupported(reason));
    }

    #[inline(always)]
    pub(super) fn fence(&mut self, source: &mut dyn Source, ordering: Ordering) {
        if !self.threads.is_alone() && self.memory.heeds_fences(self.threads.current()) {
            let (memory, mut cx) = self.context(source);
            memory.fence(&mut cx, ordering);
        }
    }

    /// Puts a full fence into every thread where it now stands, and waits for them, as `membarrier` does.
    #[cfg(lurcher_instrumented)]
    pub(super) fn fence_every_thread(&mut self, source: &mut dyn Source) {
        if self.threads.is_alone() {
            return;
        }
        let me = self.threads.current();
        self.fence(source, Ordering::SeqCst);
        for thread in (0..self.threads.len()).filter(|&thread| thread != me) {
            self.drain(source, thread);
            if !self.memory.is_c11() {
                continue;
            }
            if self.threads.unfinished().has(thread) {
                let before = self.threads[me].clock;
                self.threads.switch_to(thread);
                self.rows.synchronise(&mut self.threads.running().clock, before);
                self.fence(source, Ordering::SeqCst);
                self.threads.switch_to(me);
            }
            let after = self.threads[thread].clock;
            self.rows.synchronise(&mut self.threads.running().clock, after);
        }
        self.fence(source, Ordering::SeqCst);
    }

    /// Whether a fence by the running thread empties a store buffer, which others can notice.
    #[inline(always)]
    pub(super) fn fence_drains(&self, ordering: Ordering) -> bool {
        ordering == Ordering::SeqCst && self.memory.has_buffered(self.threads.current())
    }

    /// Empties `thread`'s store buffer.
    #[inline]
    pub(super) fn drain(&mut self, source: &mut dyn Source, thread: usize) {
        if self.memory.has_buffered(thread) {
            let (memory, mut cx) = self.context(source);
            memory.drain(&mut cx, thread);
        }
    }

    /// Locks or unlocks, which on x86 are locked instructions.
    #[inline(always)]
    pub(super) fn lock_step(&mut self, source: &mut dyn Source, access: &Access) -> Effect {
        self.drain(source, self.threads.current());
        if matches!(access.kind, Kind::Unlock) {
            self.check_life(access, true);
            let waiters = self.locks.unlock(access.address, self.threads.running().clock.tick());
            self.threads.enable(waiters);
            return Effect::default();
        }
        let waiters = self.locks.try_lock(self.threads.running(), access, &mut self.rows);
        waiters.unwrap_or_default().for_each(|waiter| self.block(waiter));
        self.check_life(access, true);
        self.threads.running().spin.read(access.address, waiters.is_none().into());
        Effect { refused: waiters.is_none(), ..Effect::default() }
    }

    #[inline(always)]
    pub(super) fn plain(&mut self, access: &Access) {
        let writes = matches!(access.kind, Kind::Write);
        self.check_life(access, writes);
        if !self.threads.is_alone() {
            let clock = self.threads.running().clock.tick();
            let checked = self.checker.races().check(access, writes, clock, &self.rows);
            self.require(checked.map_err(checker::race));
        }
    }

    #[inline(always)]
    pub(super) fn forget(&mut self, access: &Access) {
        match (access.shape, access.size) {
            (Shape::Cell, _) => self.checker.races().forget_cell(access.address),
            (_, 0) => self.locks.forget(access.address),
            _ if self.threads.is_alone() => {}
            _ => {
                self.memory.forget(access.address, access.size);
                // Under hooks the free, or the end of the variable's life, is still to be checked.
                if !crate::seam::is_hooked() {
                    self.checker.races().forget_atomic(access);
                }
            }
        }
    }
}
