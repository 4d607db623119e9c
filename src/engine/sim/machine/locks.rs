//! Mutexes: who holds each, who awaits it, and what it passes on.

use super::thread_table::{Thread, Wait};
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::table::Table;
use crate::engine::sim::threads::Threads;
use crate::seam::{Access, Site};
use crate::subject::watch::Activity;

#[derive(Clone, Copy, Debug, Default)]
struct Lock {
    /// The holder, and the site at which it took the lock.
    holder: Option<(usize, Site)>,
    waiters: Threads,
    released: Clock,
}

/// The locks of a run, with a view of them by actor that is kept in step if the program inspects it.
#[derive(Default)]
pub(super) struct Locks {
    table: Table<Lock>,
    activities: Vec<Activity>,
    is_inspected: bool,
}

impl Locks {
    pub(super) fn reset(&mut self, is_inspected: bool) {
        self.table.clear();
        self.is_inspected = is_inspected;
        for activity in self.activities.iter_mut().filter(|_| is_inspected) {
            activity.held.clear();
            activity.operation = None;
            activity.awaited = None;
        }
    }

    #[cfg(lurcher_instrumented)]
    pub(super) fn forget_past(&mut self) {
        self.table.values_mut().for_each(|lock| lock.released = Clock::EMPTY);
    }

    pub(super) fn activities(&self) -> &[Activity] {
        &self.activities
    }

    pub(super) fn activity(&mut self, actor: usize) -> &mut Activity {
        self.activities.resize_with(self.activities.len().max(actor + 1), Activity::default);
        &mut self.activities[actor]
    }

    pub(super) fn holder(&self, slot: u32) -> Option<(usize, Site)> {
        self.table[slot].holder
    }

    #[inline(always)]
    fn slot(&mut self, address: usize) -> u32 {
        self.table.slot(address, |lock| *lock = Lock::default())
    }

    /// Makes `thread` a waiter, and says whether the lock is held.
    #[inline(always)]
    pub(super) fn enqueue(&mut self, thread: &mut Thread, address: usize) -> bool {
        let slot = self.slot(address);
        thread.wait = Some(Wait::Lock(slot));
        if self.is_inspected {
            self.activity(thread.actor).awaited = Some(address);
        }
        let lock = &mut self.table[slot];
        lock.waiters.add(thread.clock.thread());
        lock.holder.is_some()
    }

    /// Takes the lock if it is free, and returns the threads that still wait for it.
    #[inline(always)]
    pub(super) fn try_lock(
        &mut self,
        thread: &mut Thread,
        access: &Access,
        rows: &mut Rows,
    ) -> Option<Threads> {
        let slot = match thread.wait.take() {
            Some(Wait::Lock(slot)) => slot,
            _ => self.slot(access.address),
        };
        let lock = Some(&mut self.table[slot]).filter(|lock| lock.holder.is_none())?;
        lock.holder = Some((thread.actor, access.site));
        lock.waiters.remove(thread.clock.thread());
        let waiters = lock.waiters;
        rows.synchronise(&mut thread.clock, lock.released);
        thread.has_locked = true;
        if self.is_inspected {
            let activity = self.activity(thread.actor);
            activity.awaited = None;
            activity.held.push(access.address);
        }
        Some(waiters)
    }

    /// Frees the lock, whose next holder learns `released`, and returns the threads that wait for it.
    #[inline(always)]
    pub(super) fn unlock(&mut self, address: usize, released: Clock) -> Threads {
        let slot = self.slot(address);
        self.table[slot].released = released;
        self.remove_holder(slot, address);
        self.table[slot].waiters
    }

    #[inline(always)]
    fn remove_holder(&mut self, slot: u32, address: usize) {
        if let Some((holder, _)) = self.table[slot].holder.take()
            && self.is_inspected
        {
            self.activities[holder].held.retain(|&held| held != address);
        }
    }

    pub(super) fn forget(&mut self, address: usize) {
        if let Some(slot) = self.table.find(address)
            && self.table[slot].waiters.is_empty()
        {
            self.remove_holder(slot, address);
            self.table.forget(address);
        }
    }
}
