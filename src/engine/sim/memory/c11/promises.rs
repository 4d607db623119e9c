//! What [`weak`](crate::engine::sim::memory::weak) adds to the rules: a store can be *promised*.
//!
//! A promise takes its place in modification order before its thread has come to it, and is read like
//! any store. To keep it, that thread has to write the same value, and the place has to be one that it
//! could have picked. So a run whose promises are all kept obeys every rule but RC11's ban on cycles in
//! `sb | rf`. Real memory never holds a promised value, since a plain read would see it there.

use super::{Attempt, C11, Context, Effect, INITIAL, Origin, SPACING, Store, real};
use crate::engine::sim::clock::{Clock, Rows};
use crate::seam::Access;

/// The number that `weak` gives a store. It gives none to a location's first value.
pub(in crate::engine::sim) type Id = u16;
pub(in crate::engine::sim) const UNNUMBERED: Id = Id::MAX;
/// The numbers of promises that are still to be kept start here.
pub(in crate::engine::sim) const PROMISED: Id = 1 << 15;

pub(in crate::engine::sim) fn is_promise(id: Id) -> bool {
    (PROMISED..UNNUMBERED).contains(&id)
}

/// An access that has been made.
pub(in crate::engine::sim) struct Made {
    pub effect: Effect,
    pub slot: u32,
    pub rank: u64,
    /// The number and the rank of the store that it read, or was placed after.
    pub picked: (Id, u64),
}

impl C11 {
    /// Makes an access as `c11` does, and numbers what it stores.
    #[inline(always)]
    pub(in crate::engine::sim) fn numbered(
        &mut self,
        cx: &mut Context<'_>,
        access: &Access,
        id: Id,
    ) -> Made {
        let slot = self.location(access);
        let attempt = Attempt { id, ..self.attempt(cx, access, slot) };
        let index = self.pick(cx, &attempt);
        self.make(cx, &attempt, index)
    }

    #[inline(always)]
    fn make(&mut self, cx: &mut Context<'_>, attempt: &Attempt<'_>, index: usize) -> Made {
        let Store { id, rank, .. } = self.locations[attempt.slot].stores[index];
        let effect = self.perform(cx, attempt, index);
        Made { effect, slot: attempt.slot, rank: self.log.last_rank(), picked: (id, rank) }
    }

    /// The slot of the location of `access`, while there may be promises.
    pub(in crate::engine::sim) fn slot(&mut self, access: &Access) -> u32 {
        let is_current = |&slot: &u32| {
            self.locations[slot].size == access.size && self.newest_made(slot) == real::read(access)
        };
        self.locations.find(access.address).filter(is_current).unwrap_or_else(|| {
            self.locations.forget(access.address);
            self.location(access)
        })
    }

    /// The newest value that is more than a promise.
    fn newest_made(&self, slot: u32) -> u64 {
        let stores = &self.locations[slot].stores;
        stores.iter().rfind(|store| !is_promise(store.id)).unwrap_or(&stores[0]).value
    }

    /// The index of a location's last store whose number and rank are `wanted`.
    pub(in crate::engine::sim) fn find(
        &self,
        slot: u32,
        wanted: impl Fn(Id, u64) -> bool,
    ) -> Option<usize> {
        self.locations[slot].stores.iter().rposition(|store| wanted(store.id, store.rank))
    }

    /// Makes an access that picks the store at `index` or, if it `may_rise`, the first from there on
    /// that the rules allow.
    pub(in crate::engine::sim) fn placed(
        &mut self,
        cx: &mut Context<'_>,
        (access, id): (&Access, Id),
        (slot, index): (u32, usize),
        may_rise: bool,
    ) -> Option<Made> {
        let attempt = Attempt { id, ..self.attempt(cx, access, slot) };
        let newest = self.locations[slot].stores.len() - 1;
        let mut indices =
            index.max(self.oldest(cx, &attempt))..=if may_rise { newest } else { index };
        let index =
            indices.find(|&index| index == newest || self.allows(cx.rows, &attempt, index))?;
        let made = self.make(cx, &attempt, index);
        Some(self.hide_promises(access, made))
    }

    fn hide_promises(&self, access: &Access, mut made: Made) -> Made {
        if made.effect.written.is_some() {
            real::write(access, self.newest_made(made.slot));
        }
        let mut stores = self.locations[made.slot].stores.iter();
        let newest = stores.rfind(|store| !is_promise(store.id) && store.rank > made.rank);
        made.effect.missed = newest.and_then(|store| store.origin);
        made
    }

    /// Puts a promise after the store at `index`, which it reads if it `is_update`. Returns what a reader
    /// can acquire from it: that which the store is sure to release, whatever its thread does first.
    pub(in crate::engine::sim) fn promise(
        &mut self,
        (slot, index): (u32, usize),
        (origin, id): (Origin, Id),
        is_update: bool,
        rows: &mut Rows,
    ) -> Option<Clock> {
        let stores = &mut self.locations[slot].stores;
        let before = stores[index];
        let rank = match stores.get(index + 1) {
            Some(next) if next.is_update => return None,
            Some(next) => {
                Some(before.rank.midpoint(next.rank) & !1).filter(|&it| it != before.rank)?
            }
            None => before.rank + SPACING,
        };
        let own = self.threads.get(origin.thread).map_or(Clock::EMPTY, |thread| thread.released);
        let released = if is_update { rows.union(own, before.released) } else { own };
        let value = origin.value;
        let time = self.log.now();
        let origin = Some(origin);
        stores.insert(index + 1, Store { value, rank, released, origin, time, id, ..INITIAL });
        Some(released)
    }

    /// Makes the access that keeps the promise at `index`, and says what it releases. After `None` the
    /// memory is of no more use.
    pub(in crate::engine::sim) fn keep(
        &mut self,
        cx: &mut Context<'_>,
        (access, id): (&Access, Id),
        (slot, index): (u32, usize),
    ) -> Option<(Made, Clock)> {
        let promise = self.locations[slot].stores[index];
        let promised = Some((promise.rank, promise.time));
        let attempt = Attempt { id, promised, ..self.attempt(cx, access, slot) };
        if self.oldest(cx, &attempt) >= index {
            return None;
        }
        let stores = &mut self.locations[slot].stores;
        stores.remove(index);
        let (written, _, event) = attempt.at(stores, index - 1, cx.rows);
        if written != Some(promise.value) {
            return None;
        }
        let verdict = self.log.admits(&event, cx.rows, self.threads.len());
        self.clipped |= verdict.is_none();
        verdict.filter(|&is_allowed| is_allowed)?;
        let made = self.make(cx, &attempt, index - 1);
        let store = self.locations[slot].stores.iter_mut().find(|store| store.id == id)?;
        // The promise's readers remain this store's, and the log has had them since then.
        store.time = promise.time;
        store.seen_by |= promise.seen_by;
        self.witnesses[store.witness as usize].next = promise.witness;
        let released = store.released;
        Some((self.hide_promises(access, made), released))
    }

    /// Lets the next acquire fence of `thread` learn `released`.
    pub(in crate::engine::sim) fn offer(
        &mut self,
        thread: usize,
        released: Clock,
        rows: &mut Rows,
    ) {
        let unacquired = &mut self.threads[thread].unacquired;
        *unacquired = rows.union(*unacquired, released);
    }
}
