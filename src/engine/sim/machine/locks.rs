//! Mutexes: who holds each, who awaits it, and what it passes on.

use super::state::{Machine, Wait};
use crate::engine::sim::clock::Clock;
use crate::engine::sim::threads::Threads;
use crate::seam::{Access, Site};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Lock {
    /// The holder, and the site at which it took the lock.
    pub holder: Option<(usize, Site)>,
    waiters: Threads,
    released: Clock,
}

impl Machine {
    #[inline(always)]
    fn lock_at(&mut self, address: usize) -> u32 {
        let (slot, new) = self.locks.slot(address);
        if new {
            self.locks[slot] = Lock::default();
        }
        slot
    }

    /// Makes the current thread a waiter. It is enabled whenever the lock is free.
    #[inline(always)]
    pub(super) fn await_lock(&mut self, address: usize) {
        let (slot, me) = (self.lock_at(address), self.current);
        let lock = &mut self.locks[slot];
        lock.waiters.add(me);
        let is_held = lock.holder.is_some();
        self.thread().wait = Some(Wait::Lock(slot));
        if self.inspects {
            self.activity(self.threads[me].actor).awaited = Some(address);
        }
        if is_held {
            self.block(me);
        }
    }

    /// Disables `thread`, whose `wait` says why, until something enables it again.
    pub(super) fn block(&mut self, thread: usize) {
        self.disable(thread);
        if self.threads[thread].is_non_blocking && !self.enabled.is_empty() {
            self.blocked(thread);
        }
    }

    /// Takes the lock if it is free.
    #[inline(always)]
    pub(super) fn try_lock(&mut self, access: &Access) -> bool {
        let (me, actor) = (self.current, self.thread().actor);
        let slot = match self.thread().wait.take() {
            Some(Wait::Lock(slot)) => slot,
            _ => self.lock_at(access.address),
        };
        let lock = &mut self.locks[slot];
        if lock.holder.is_some() {
            return false;
        }
        lock.holder = Some((actor, access.site));
        lock.waiters.remove(me);
        let (thread, waiters) = (self.threads.running(), lock.waiters);
        thread.clock.tick();
        self.rows.acquire(&mut thread.clock, lock.released);
        thread.has_locked = true;
        if self.inspects {
            let activity = self.activity(actor);
            activity.awaited = None;
            activity.held.push(access.address);
        }
        waiters.for_each(|waiter| self.block(waiter));
        true
    }

    #[inline(always)]
    pub(super) fn unlock(&mut self, address: usize) {
        let slot = self.lock_at(address);
        let (lock, clock) = (&mut self.locks[slot], &mut self.threads.running().clock);
        clock.tick();
        lock.released = *clock;
        let holder = lock.holder.take();
        self.enabled.0 |= lock.waiters.0;
        self.disown(holder, address);
    }

    #[inline(always)]
    fn disown(&mut self, holder: Option<(usize, Site)>, address: usize) {
        if let Some((holder, _)) = holder
            && self.inspects
        {
            self.activities[holder].held.retain(|&held| held != address);
        }
    }

    pub(super) fn forget_lock(&mut self, address: usize) {
        if let Some(slot) = self.locks.find(address)
            && self.locks[slot].waiters.is_empty()
        {
            self.disown(self.locks[slot].holder, address);
            self.locks.forget(address);
        }
    }
}
