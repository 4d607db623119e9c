//! The `c11` model: RC11 (Lahav et al., PLDI 2017) with C++20's release sequences.
//!
//! Each location keeps its recent stores in modification order. An access picks one of them, counted
//! back from the newest: the store that it reads, or that it is placed right after. It may pick any
//! that these rules leave:
//!
//! - Coherence: none before the last store that was written or read by an event that happens before
//!   the access.
//! - Atomicity: nothing is placed between a read-modify-write and the store that it read.
//! - SeqCst: the choice closes no cycle in `psc`; see [`super::psc`].
//!
//! A load can read only a store that has already run, which is RC11's ban on load buffering. Picking
//! the newest store always satisfies the rules, so a run never reaches a dead end.

pub(super) mod promises;

use super::psc::{Event, Log};
use super::{Context, Effect, Origin, real};
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::decide::Topic;
use crate::engine::sim::table::Table;
use crate::seam::{Access, Kind};
use promises::{Id, UNNUMBERED};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

/// How many of a location's stores an access can choose among.
const DEPTH: usize = 32;
/// The distance between the ranks of stores that are appended, which leaves room for insertions.
const SPACING: u64 = 1 << 34;

#[derive(Clone, Copy, Debug)]
struct Store {
    value: u64,
    /// An even number that grows along modification order.
    rank: u64,
    /// What an acquiring reader learns.
    released: Clock,
    /// `None` for the value that the location had at first.
    origin: Option<Origin>,
    /// The threads that wrote or read it: a [bit] for each of the first, and the head of the list of all
    /// in `C11::witnesses`.
    seen_by: u64,
    witness: u32,
    /// Its index in the log.
    time: u32,
    /// Whether it is a read-modify-write, and so stays next to the store before it.
    is_update: bool,
    id: Id,
}

/// A thread's first access to a store.
#[derive(Clone, Copy, Debug)]
struct Witness {
    thread: u32,
    epoch: u32,
    next: u32,
}

/// The store that a location starts with. Its list of witnesses is empty, as its head is out of bounds.
const INITIAL: Store = Store {
    value: 0,
    rank: 0,
    released: Clock::EMPTY,
    origin: None,
    seen_by: 0,
    witness: u32::MAX,
    time: 0,
    is_update: false,
    id: UNNUMBERED,
};

#[derive(Debug, Default)]
struct Location {
    size: usize,
    stores: Vec<Store>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Thread {
    /// Its clock at its last release fence.
    released: Clock,
    /// What its next acquire fence will learn.
    unacquired: Clock,
    /// The location and the epoch of its last atomic access.
    last: Option<(u32, u32)>,
    /// Its clock before the unbroken run of accesses to that location.
    before_run: Clock,
}

#[derive(Default)]
pub(super) struct C11 {
    pub clipped: bool,
    locations: Table<Location>,
    witnesses: Vec<Witness>,
    threads: Vec<Thread>,
    log: Log,
    /// The stores before this time in the log have reached every thread.
    settled: u32,
    /// The clock of each fence that releases, and whether it is SeqCst.
    #[cfg(lurcher_instrumented)]
    fences: Vec<(Clock, bool)>,
}

/// The bit of `thread` in a word, or 0 if there is no room for it.
#[inline(always)]
fn bit(thread: usize) -> u64 {
    if cfg!(lurcher_instrumented) && thread >= 64 { 0 } else { 1 << thread }
}

pub(super) fn acquires(ordering: Ordering) -> bool {
    matches!(ordering, Acquire | AcqRel | SeqCst)
}

pub(super) fn releases(ordering: Ordering) -> bool {
    matches!(ordering, Release | AcqRel | SeqCst)
}

/// An access whose store is still to be picked.
struct Attempt<'a> {
    access: &'a Access,
    slot: u32,
    /// The thread's clock before the access, and before its run of accesses to this location.
    before: Clock,
    before_run: Clock,
    spurious: bool,
    /// The number of what it stores, and the rank and the time of the promise that it keeps.
    id: Id,
    promised: Option<(u64, u32)>,
}

impl Attempt<'_> {
    /// What the access writes, the ordering that it has, and its event, if it picks `stores[index]`.
    #[inline(always)]
    fn at(
        &self,
        stores: &[Store],
        index: usize,
        rows: &mut Rows,
    ) -> (Option<u64>, Ordering, Event) {
        let picked = &stores[index];
        let later = &stores[index + 1..];
        let written = if self.spurious { None } else { real::written(self.access, picked.value) };
        let ordering =
            if written.is_some() { self.access.ordering } else { self.access.failure_ordering() };
        let mut clock = self.before;
        clock.tick();
        if acquires(ordering) && !matches!(self.access.kind, Kind::Store(_)) {
            rows.acquire(&mut clock, picked.released);
        }
        let rank = match (written, later.first()) {
            (None, _) => picked.rank + 1,
            (Some(_), None) => picked.rank + SPACING,
            (Some(_), Some(next)) => picked.rank.midpoint(next.rank) & !1,
        };
        let overtaken_at = later.iter().map(|store| store.time).min().unwrap_or(u32::MAX);
        let (rank, promised_at) = self.promised.unwrap_or((rank, u32::MAX));
        let event = Event {
            clock,
            before: self.before,
            before_run: self.before_run,
            location: Some(self.slot),
            rank,
            is_seq_cst: ordering == SeqCst,
            overtaken_at: overtaken_at.min(promised_at),
        };
        (written, ordering, event)
    }
}

impl C11 {
    pub(super) fn clear(&mut self) {
        self.locations.clear();
        self.witnesses.clear();
        self.threads.clear();
        self.log.clear();
        self.settled = 0;
        #[cfg(lurcher_instrumented)]
        self.fences.clear();
    }

    /// Lets no access miss a store that has been made so far. That orders nothing.
    pub(super) fn settle(&mut self) {
        self.settled = self.log.now();
    }

    pub(super) fn admit(&mut self, thread: usize) {
        self.threads.resize(self.threads.len().max(thread + 1), Thread::default());
    }

    pub(super) fn forget(&mut self, address: usize) {
        self.locations.forget(address);
    }

    #[inline(always)]
    pub(super) fn atomic(&mut self, cx: &mut Context<'_>, access: &Access) -> Effect {
        let slot = self.location(access);
        let attempt = self.attempt(cx, access, slot);
        let index = self.pick(cx, &attempt);
        self.perform(cx, &attempt, index)
    }

    #[inline(always)]
    fn attempt<'a>(&mut self, cx: &mut Context<'_>, access: &'a Access, slot: u32) -> Attempt<'a> {
        let before = *cx.clock;
        let thread = &mut self.threads[cx.thread()];
        if thread.last != Some((slot, before.epoch)) {
            thread.before_run = before;
        }
        thread.last = Some((slot, before.epoch + 1));
        let weak = matches!(access.kind, Kind::CompareExchange { weak: true, .. });
        let spurious = weak && cx.decider.fails(slot);
        let before_run = thread.before_run;
        Attempt { access, slot, before, before_run, spurious, id: UNNUMBERED, promised: None }
    }

    /// The slot of the location of `access`, if its newest store is what memory holds.
    #[inline(always)]
    fn known_location(&self, access: &Access) -> Option<u32> {
        self.locations.find(access.address).filter(|&slot| {
            let Location { size, stores } = &self.locations[slot];
            *size == access.size && stores[stores.len() - 1].value == real::read(access)
        })
    }

    #[inline(always)]
    fn location(&mut self, access: &Access) -> u32 {
        if let Some(slot) = self.known_location(access) {
            return slot;
        }
        // If something else wrote here, this is a new object at an old one's address.
        let slot = self.locations.add(access.address);
        let location = &mut self.locations[slot];
        location.size = access.size;
        location.stores.clear();
        location.stores.push(Store { value: real::read(access), ..INITIAL });
        slot
    }

    /// Starts the location of `access` with the plain `writes` that have given it its value.
    #[cfg(lurcher_instrumented)]
    pub(super) fn adopt(
        &mut self,
        access: &Access,
        writes: &[crate::engine::sim::race::Record],
        rows: &mut Rows,
    ) {
        if self.known_location(access).is_some() {
            return;
        }
        let slot = self.location(access);
        let stores = &mut self.locations[slot].stores;
        for write in writes {
            let is_earlier = |fence: &Clock| {
                fence.thread() == write.clock.thread() && fence.epoch < write.clock.epoch
            };
            let fence = self.fences.iter().rev().map(|fence| fence.0).find(is_earlier);
            stores[0].released = rows.union(stores[0].released, fence.unwrap_or_default());
        }
        // The value before can be read too, if one write replaced it all. A SeqCst fence after that write
        // would have had to follow it in the log, so it rules that out.
        let offset = access.address % 8;
        let extent = ((1 << access.size) - 1) << offset;
        let &[write] = writes else { return };
        let is_fenced = self
            .fences
            .iter()
            .any(|&(fence, is_seq_cst)| is_seq_cst && !write.is_unordered(fence, rows));
        if write.extent & extent != extent || is_fenced {
            return;
        }
        let thread = write.clock.thread();
        let event = Event {
            location: Some(slot),
            rank: SPACING,
            is_seq_cst: false,
            ..Event::fence(write.clock)
        };
        let Store { value, .. } = stores[0];
        stores.push(Store {
            rank: SPACING,
            origin: Some(Origin { thread, site: write.site, value, size: access.size }),
            seen_by: bit(thread),
            witness: self.witnesses.len() as u32,
            time: self.log.push(event),
            ..stores[0]
        });
        self.witnesses.push(Witness {
            thread: thread as u32,
            epoch: write.clock.epoch,
            next: INITIAL.witness,
        });
        stores[0].value = write.replaced >> (8 * offset) & real::ones(access.size);
    }

    /// Whether an event of `clock` wrote or read `store`, or that has settled.
    #[inline(always)]
    fn is_known(&self, store: &Store, clock: Clock, rows: &Rows) -> bool {
        if store.seen_by & bit(clock.thread()) != 0 || store.time < self.settled {
            return true;
        }
        let first = self.witnesses.get(store.witness as usize);
        std::iter::successors(first, |witness| self.witnesses.get(witness.next as usize))
            .any(|witness| rows.get(clock, witness.thread as usize) >= witness.epoch)
    }

    /// The index of the store that the access reads or follows.
    #[inline(always)]
    fn pick(&mut self, cx: &mut Context<'_>, attempt: &Attempt<'_>) -> usize {
        let newest = self.locations[attempt.slot].stores.len() - 1;
        let oldest = self.oldest(cx, attempt);
        if oldest == newest { newest } else { self.choose(cx, attempt, oldest) }
    }

    /// The index of the oldest store that coherence lets the access pick.
    #[inline(always)]
    fn oldest(&mut self, cx: &Context<'_>, attempt: &Attempt<'_>) -> usize {
        let stores = &self.locations[attempt.slot].stores;
        let newest = stores.len() - 1;
        let mut oldest = newest;
        while oldest > 0 && !self.is_known(&stores[oldest], attempt.before, cx.rows) {
            if newest - oldest + 1 == DEPTH {
                self.clipped = true;
                break;
            }
            oldest -= 1;
        }
        oldest
    }

    /// Asks for one of the stores from `oldest` on.
    #[inline(never)]
    fn choose(&mut self, cx: &mut Context<'_>, attempt: &Attempt<'_>, oldest: usize) -> usize {
        let newest = self.locations[attempt.slot].stores.len() - 1;
        let mut allowed = |back: usize| self.allows(cx.rows, attempt, newest - back);
        let topic =
            if matches!(attempt.access.kind, Kind::Store(_)) { Topic::Place } else { Topic::Read };
        newest - cx.decider.ask(topic, attempt.slot, newest - oldest + 1, &mut allowed)
    }

    /// Whether atomicity and SeqCst let the access pick the store at `index`, which is not the newest.
    #[inline(always)]
    fn allows(&mut self, rows: &mut Rows, attempt: &Attempt<'_>, index: usize) -> bool {
        let stores = &self.locations[attempt.slot].stores;
        let (written, _, event) = attempt.at(stores, index, rows);
        if written.is_some() && stores[index + 1].is_update {
            return false;
        }
        let has_room = event.rank != stores[index].rank;
        let verdict =
            if has_room { self.log.admits(&event, rows, self.threads.len()) } else { None };
        self.clipped |= verdict.is_none();
        verdict == Some(true)
    }

    #[inline(always)]
    fn perform(&mut self, cx: &mut Context<'_>, attempt: &Attempt<'_>, index: usize) -> Effect {
        let access = attempt.access;
        let me = cx.thread();
        let stores = &mut self.locations[attempt.slot].stores;
        let (written, ordering, event) = attempt.at(stores, index, cx.rows);
        *cx.clock = event.clock;
        let time = self.log.push(event);
        let thread = &mut self.threads[me];
        let picked = &stores[index];
        let is_newest = index + 1 == stores.len();
        let mut effect = Effect { written, refused: attempt.spurious, ..Effect::default() };
        if !is_newest {
            effect.missed = stores[stores.len() - 1].origin;
        }
        let is_update = !matches!(access.kind, Kind::Store(_));
        if is_update {
            effect.read = Some(picked.value);
            effect.from = picked.origin;
            if !cx.rows.covers(event.clock, picked.released) {
                thread.unacquired = cx.rows.union(thread.unacquired, picked.released);
            }
        }
        let mut witnessed = index;
        if let Some(value) = written {
            let mut released = if releases(ordering) { event.clock } else { thread.released };
            if is_update {
                released = cx.rows.union(released, picked.released);
            }
            let origin = Some(Origin { thread: me, site: access.site, value, size: access.size });
            witnessed += 1;
            let Attempt { id, .. } = *attempt;
            let store =
                Store { value, rank: event.rank, released, origin, time, is_update, id, ..INITIAL };
            if is_newest {
                stores.push(store);
                real::write(access, value);
            } else {
                stores.insert(witnessed, store);
            }
        }
        let store = &mut stores[witnessed];
        let is_latest = || {
            let latest = self.witnesses.get(store.witness as usize);
            bit(me) == 0 && latest.is_some_and(|witness| witness.thread as usize == me)
        };
        if store.seen_by & bit(me) == 0 && !is_latest() {
            store.seen_by |= bit(me);
            let next = std::mem::replace(&mut store.witness, self.witnesses.len() as u32);
            self.witnesses.push(Witness { thread: me as u32, epoch: event.clock.epoch, next });
        }
        if stores.len() > 2 * DEPTH {
            stores.drain(..DEPTH - 1);
        }
        effect
    }

    pub(super) fn fence(&mut self, cx: &mut Context<'_>, ordering: Ordering) {
        if ordering == Ordering::Relaxed {
            return;
        }
        cx.clock.tick();
        let thread = &mut self.threads[cx.thread()];
        if acquires(ordering) {
            cx.rows.acquire(cx.clock, std::mem::take(&mut thread.unacquired));
        }
        if releases(ordering) {
            thread.released = *cx.clock;
            #[cfg(lurcher_instrumented)]
            self.fences.push((*cx.clock, ordering == SeqCst));
        }
        if ordering == SeqCst {
            self.log.push(Event::fence(*cx.clock));
        }
    }
}
