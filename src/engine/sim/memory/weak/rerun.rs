//! Follows a script: makes the promises that it needs, and sees that they are kept.

use super::Stage::{self, Broken, Lost};
use super::log::{Event, Log, is_address};
use super::script::Script;
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::memory::c11::promises::{Id, Made, PROMISED, UNNUMBERED, is_promise};
use crate::engine::sim::memory::c11::{C11, acquires, releases};
use crate::engine::sim::memory::{Context, Effect, Origin};
use crate::engine::sim::threads::{MAX_THREADS, Threads};
use crate::seam::{Access, Kind};
use rustc_hash::FxHashMap;
use std::sync::atomic::Ordering;

/// How many more turns than before the late thread gets to keep its promises.
const SPARE_TURNS: usize = 64;

type Followed<T> = Result<T, Stage>;

struct Promise {
    /// The event of the earlier pass.
    store: usize,
    /// What its readers have been told that it releases.
    released: Clock,
    readers: Threads,
    /// Whether a reader has acquired that or passed it on, so that it is too late to release more.
    is_sealed: bool,
}

pub(super) struct Rerun {
    script: Script,
    /// The events of the earlier pass.
    earlier: Vec<Event>,
    /// How many of the script's turns have begun, and how many of its first events have been made.
    turns: usize,
    events: usize,
    has_loaded: bool,
    /// For each earlier store, the number of the same one in this pass, or of its promise.
    repeated: Vec<Id>,
    /// For each event of this pass, a rank that places it among the earlier pass's stores.
    old_ranks: Vec<u64>,
    /// The earlier number of each location, and what has become of each address that was a value.
    old_locations: FxHashMap<u32, u32>,
    addresses: FxHashMap<u64, u64>,
    promises: Vec<Promise>,
    unkept: usize,
}

impl Rerun {
    pub(super) fn new(script: Script, earlier: Vec<Event>) -> Self {
        Self {
            script,
            turns: 0,
            events: 0,
            has_loaded: false,
            repeated: vec![UNNUMBERED; earlier.len()],
            earlier,
            old_ranks: Vec::new(),
            old_locations: FxHashMap::default(),
            addresses: FxHashMap::default(),
            promises: Vec::new(),
            unkept: 0,
        }
    }

    pub(super) fn is_valid(&self) -> bool {
        self.has_loaded && self.unkept == 0
    }

    fn is_late(&self) -> bool {
        self.turns > self.script.turns.len()
    }

    pub(super) fn next_turn(
        &mut self,
        is_enabled: impl Fn(usize) -> bool,
    ) -> Followed<(usize, bool)> {
        let Script { turns, late_turns, events, load, .. } = &self.script;
        let turn = self.turns;
        self.turns += 1;
        if let Some(turn) = turns.get(turn) {
            let thread = turn.thread.into();
            return is_enabled(thread).then_some((thread, turn.fails_spuriously)).ok_or(Lost);
        }
        let turn = turn - turns.len();
        let thread = self.earlier[*load].thread();
        if self.events < events.len() || turn > late_turns.len() + SPARE_TURNS {
            return Err(if self.has_loaded { Broken } else { Lost });
        }
        let fails = late_turns.get(turn).is_some_and(|turn| turn.fails_spuriously);
        is_enabled(thread).then_some((thread, fails)).ok_or(if self.has_loaded {
            Broken
        } else {
            Lost
        })
    }

    pub(super) fn fence(&mut self, thread: usize, ordering: Ordering) {
        for promise in &mut self.promises {
            promise.is_sealed |= acquires(ordering) && promise.readers.has(thread);
        }
    }

    pub(super) fn atomic(
        &mut self,
        c11: &mut C11,
        cx: &mut Context<'_>,
        access: &Access,
        log: &mut Log,
    ) -> Followed<Effect> {
        let id = Some(log.next_id()).filter(|&id| id != UNNUMBERED).ok_or(Lost)?;
        let before = *cx.clock;
        let slot = c11.slot(access);
        let step = &mut Step { c11, cx, access, id, slot, location: log.location(slot) };
        let (mut made, old) = match self.is_late() {
            true => self.late(step, log)?,
            false => self.repeat(step, log)?,
        };
        // A store that may have changed its place counts as one with the store before it.
        let has_moved =
            self.is_late() || old == Some(self.script.store) && self.script.is_store_moved;
        self.old_ranks.push(match old {
            Some(old) if !has_moved || made.effect.keeps_promise => self.earlier[old].rank,
            _ => self.old_rank(made.picked.0, made.picked.1),
        });
        if let Some(old) = old.filter(|_| made.effect.written.is_some()) {
            self.repeated[old] = id;
        }
        if made.effect.read.is_some() && is_promise(made.picked.0) {
            let promise = &mut self.promises[usize::from(made.picked.0 - PROMISED)];
            promise.readers.add(cx.thread());
            promise.is_sealed |=
                made.effect.written.is_some() || acquires(access.failure_ordering());
            made.effect.is_early = true;
        }
        log.push(cx, access, before, &made);
        if let Some(old) = old.filter(|_| made.effect.keeps_promise) {
            let has_branched = self.is_late() && self.has_branched(old, log)?;
            log.events[usize::from(id)].follows_branch =
                has_branched || self.earlier[old].follows_branch;
        }
        Ok(made.effect)
    }

    /// Whether the late thread has come to the earlier `store` by another path this time. A processor
    /// keeps a store behind a branch, so only a compiler can have moved it. None does so past a barrier.
    fn has_branched(&self, store: usize, log: &Log) -> Followed<bool> {
        let thread = self.earlier[store].thread();
        let old = self.earlier[self.script.load..=store].iter().filter(|it| it.thread() == thread);
        let paths: [Vec<&Event>; 2] = [old.collect(), log.events[self.events..].iter().collect()];
        let [old, new] = paths
            .each_ref()
            .map(|path| path.iter().map(|it| (it.site, it.fences - path[0].fences)));
        if old.eq(new) {
            return Ok(false);
        }
        let has_barrier = |path: &Vec<&Event>| {
            let (store, before) = path.split_last().expect("it ends in the store");
            releases(store.ordering)
                || store.fences > path[0].fences
                || before.iter().any(|it| it.read.is_some() && acquires(it.ordering))
        };
        if paths.iter().any(has_barrier) { Err(Broken) } else { Ok(true) }
    }

    fn old_rank(&self, id: Id, rank: u64) -> u64 {
        match id {
            UNNUMBERED => rank,
            PROMISED.. => self.earlier[self.promises[usize::from(id - PROMISED)].store].rank,
            _ => self.old_ranks[usize::from(id)],
        }
    }

    /// The index of the store that the earlier `event` picked, or of the last before that.
    fn place(&self, step: &Step<'_, '_>, event: &Event) -> Followed<usize> {
        let is_before = |id, rank| match event.read {
            Some(_) => self.old_rank(id, rank) <= event.picked_rank,
            None => self.old_rank(id, rank) < event.rank,
        };
        match event.source().map(|source| self.repeated[source]) {
            Some(source) if source != UNNUMBERED => step.find(source),
            _ => step.c11.find(step.slot, is_before).ok_or(Lost),
        }
    }

    /// Makes the next of the script's first events, and says which that is.
    fn repeat(
        &mut self,
        step: &mut Step<'_, '_>,
        log: &mut Log,
    ) -> Followed<(Made, Option<usize>)> {
        let &old = self.script.events.get(self.events).ok_or(Lost)?;
        self.events += 1;
        let event = self.earlier[old];
        let location = *self.old_locations.entry(step.location).or_insert(event.location);
        if (step.cx.thread(), step.access.site, location)
            != (event.thread(), event.site, event.location)
        {
            return Err(Lost);
        }
        let is_moved = old == self.script.store && self.script.is_store_moved;
        if let Some(source) = event.source().filter(|_| !is_moved) {
            self.promise(step, source)?;
        }
        let mut made = match is_promise(self.repeated[old]) {
            true => self.keep(step, old, log)?,
            false => step.make(self.place(step, &event)?, false)?,
        };
        made.effect.pauses = event.pauses || is_moved && self.script.store_pauses;
        let Effect { read, written, .. } = made.effect;
        if is_moved {
            return written.map(|_| (made, Some(old))).ok_or(Broken);
        }
        if self.script.is_store_moved
            && event.source() == Some(self.script.store)
            && read != event.read
        {
            return Err(Broken);
        }
        if written.is_some() != event.written.is_some() {
            return Err(Lost);
        }
        let values = [event.read.zip(read), event.written.zip(written)].into_iter().flatten();
        self.addresses.extend(values.filter(|&(old, _)| is_address(old)));
        Ok((made, Some(old)))
    }

    /// Promises the earlier `store` unless it is there already, and before it the updates that it follows.
    fn promise(&mut self, step: &mut Step<'_, '_>, store: usize) -> Followed<()> {
        let chain = std::iter::successors(Some(store), |&store| self.earlier[store].source());
        let absent: Vec<usize> = chain.take_while(|&it| self.repeated[it] == UNNUMBERED).collect();
        for store in absent.into_iter().rev() {
            let event = self.earlier[store];
            if store == self.script.store && self.script.is_store_moved {
                return Err(Broken);
            }
            let value = match event.written.ok_or(Lost)? {
                // The object may not exist yet, and nothing says where it will be.
                value if is_address(value) => *self.addresses.get(&value).ok_or(Lost)?,
                value => value,
            };
            let origin =
                Origin { thread: event.thread(), site: event.site, value, size: step.access.size };
            let id = PROMISED + self.promises.len() as Id;
            let place = (step.slot, self.place(step, &event)?);
            let released =
                step.c11.promise(place, (origin, id), event.read.is_some(), step.cx.rows);
            let released = released.ok_or(Broken)?;
            self.promises.push(Promise {
                store,
                released,
                readers: Threads::NONE,
                is_sealed: false,
            });
            self.repeated[store] = id;
            self.unkept += 1;
        }
        Ok(())
    }

    /// Makes the access that has to keep the promise of the earlier `store`.
    fn keep(&mut self, step: &mut Step<'_, '_>, store: usize, log: &mut Log) -> Followed<Made> {
        let id = self.repeated[store];
        let place = (step.slot, step.find(id)?);
        let kept = step.c11.keep(step.cx, (step.access, step.id), place);
        let (mut made, released) = kept.ok_or(Broken)?;
        let promise = &self.promises[usize::from(id - PROMISED)];
        let rows = &mut *step.cx.rows;
        // Nobody may have learnt more from the promise than the store gives, nor less by now.
        if !includes(rows, released, promise.released)
            || promise.is_sealed && !includes(rows, promise.released, released)
        {
            return Err(Broken);
        }
        promise.readers.for_each(|reader| step.c11.offer(reader, released, rows));
        log.events.iter_mut().filter(|event| event.picked == id).for_each(|it| it.picked = step.id);
        self.unkept -= 1;
        made.effect.keeps_promise = true;
        Ok(made)
    }

    /// Makes an access of the late thread's, and says which earlier one it stands for. After the load the
    /// thread may take another path, so they are matched by their order at each location.
    fn late(&mut self, step: &mut Step<'_, '_>, log: &mut Log) -> Followed<(Made, Option<usize>)> {
        let location = self.old_locations.get(&step.location).copied();
        let is_here = |&old: &usize| Some(self.earlier[old].location) == location;
        let next = self.script.late_events.iter().position(is_here);
        let old = next.map(|next| self.script.late_events[next]);
        let is_load = matches!(step.access.kind, Kind::Load);
        let made = match old {
            _ if !self.has_loaded => {
                let load = self.script.load;
                if old != Some(load) || step.access.site != self.earlier[load].site {
                    return Err(Lost);
                }
                self.has_loaded = true;
                step.make(step.find(self.repeated[self.script.store])?, false)?
            }
            Some(old) if is_promise(self.repeated[old]) && is_load => {
                let before = step.find(self.repeated[old])?.checked_sub(1).ok_or(Lost)?;
                return Ok((step.make(before, false)?, None));
            }
            Some(old) if is_promise(self.repeated[old]) => self.keep(step, old, log)?,
            Some(old) => step.make(self.place(step, &self.earlier[old])?, true)?,
            None => step.make(step.c11.find(step.slot, |_, _| true).ok_or(Lost)?, false)?,
        };
        next.inspect(|&next| _ = self.script.late_events.remove(next));
        Ok((made, old))
    }
}

/// An access that is about to be made.
struct Step<'s, 'c> {
    c11: &'s mut C11,
    cx: &'s mut Context<'c>,
    access: &'s Access,
    id: Id,
    slot: u32,
    location: u32,
}

impl Step<'_, '_> {
    fn find(&self, store: Id) -> Followed<usize> {
        self.c11.find(self.slot, |id, _| id == store).ok_or(Lost)
    }

    fn make(&mut self, index: usize, may_rise: bool) -> Followed<Made> {
        self.c11.placed(self.cx, (self.access, self.id), (self.slot, index), may_rise).ok_or(Broken)
    }
}

fn includes(rows: &Rows, clock: Clock, other: Clock) -> bool {
    rows.covers(clock, other)
        || (0..MAX_THREADS).all(|thread| rows.get(clock, thread) >= rows.get(other, thread))
}
