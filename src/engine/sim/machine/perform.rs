//! Carries out an access, once its thread has the turn.

use super::Halt;
use super::state::Machine;
use crate::engine::sim::decide::Source;
use crate::engine::sim::heap::Life;
use crate::engine::sim::memory::{Effect, real};
use crate::engine::sim::race::Touch;
use crate::seam::{Access, Kind, Shape};
use std::alloc::Layout;

impl Machine {
    #[inline(always)]
    pub(super) fn atomic(&mut self, source: &mut dyn Source, access: &Access) -> Effect {
        if access.shape == Shape::Mixed && self.is_c11 {
            self.refuse_mixed(access);
        }
        let effect = if self.is_alone() {
            real::perform(access)
        } else {
            let effect = if self.memory.is_weak() {
                match access.kind {
                    Kind::Load => self.weak_atomic::<true>(source, access),
                    _ => self.weak_atomic::<false>(source, access),
                }
            } else {
                let (memory, mut cx) = self.context(source);
                memory.sequential_atomic(&mut cx, access)
            };
            match effect.read {
                Some(read) if effect.written.is_none_or(|written| written == read) => {
                    self.thread().spin.read(access.address, read);
                }
                _ => self.thread().spin.changed(),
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
        memory.weak_atomic(&mut cx, access)
    }

    #[cold]
    fn refuse_mixed(&mut self, access: &Access) {
        let reason = format!("c11 has no meaning for the mixed-size access at {}", access.site);
        self.raise(Halt::Unsupported(reason));
    }

    #[inline(always)]
    pub(super) fn fence(&mut self, source: &mut dyn Source, access: &Access) {
        if !self.is_alone() && self.memory.heeds_fences(self.current) {
            let (memory, mut cx) = self.context(source);
            memory.fence(&mut cx, access.ordering);
        }
    }

    /// Locks or unlocks, which on x86 are locked instructions.
    #[inline(always)]
    pub(super) fn lock_step(&mut self, source: &mut dyn Source, access: &Access) -> Effect {
        self.drain(source, self.current);
        let mut refused = false;
        if matches!(access.kind, Kind::Unlock) {
            self.check_life(access, true);
            self.unlock(access.address);
        } else {
            refused = !self.try_lock(access);
            self.check_life(access, true);
            self.thread().spin.read(access.address, refused.into());
        }
        Effect { refused, ..Effect::default() }
    }

    #[inline(always)]
    pub(super) fn plain(&mut self, access: &Access) {
        let writes = matches!(access.kind, Kind::Write);
        if access.size == 0 {
            return;
        }
        self.check_life(access, writes);
        if self.is_alone() {
            return;
        }
        let thread = self.threads.running();
        thread.clock.tick();
        if writes {
            thread.spin.changed();
        }
        if let Err(earlier) = self.races.check(access, thread.clock, &self.rows) {
            self.race(earlier, Touch { thread: self.current, site: access.site, writes });
        }
    }

    #[inline(always)]
    pub(super) fn forget(&mut self, access: &Access) {
        match (access.shape, access.size) {
            (Shape::Cell, _) => self.races.forget_cell(access.address),
            (_, 0) => self.forget_lock(access.address),
            _ if self.is_alone() => {}
            _ => self.memory.forget(access.address, access.size),
        }
    }

    /// Checks that the object of `access` has been created, as far as this thread knows, and not freed.
    #[inline(always)]
    pub(super) fn check_life(&mut self, access: &Access, writes: bool) {
        if self.heap.may_hold(access.address) {
            self.look_up_life(access, writes);
        }
    }

    #[inline(never)]
    fn look_up_life(&mut self, access: &Access, writes: bool) {
        let Some(life) = self.heap.life(access.address) else { return };
        let thread = self.threads.running();
        let used = Touch { thread: thread.actor, site: access.site, writes };
        match *life {
            Life::Freed(freed) => self.use_after_free(freed, used),
            Life::Allocated { place, epoch }
                if place.thread != self.current
                    && self.rows.get(thread.clock, place.thread) <= epoch
                    && access.shape != Shape::Racy =>
            {
                self.unpublished(place, used);
            }
            _ => {}
        }
    }

    pub(super) fn allocated(&mut self, block: *mut u8, size: usize) {
        if !self.is_alone() {
            let thread = self.threads.running();
            let life = Life::Allocated { place: thread.place(), epoch: thread.clock.epoch };
            self.heap.add(block.addr(), size, life);
        }
    }

    pub(super) fn keeps(&mut self, block: *mut u8, layout: Layout) -> bool {
        let second = self.thread().place();
        self.heap.free(block, layout, second).unwrap_or_else(|first| {
            self.double_free(first, second);
            true
        })
    }
}
