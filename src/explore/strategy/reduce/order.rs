//! The order of one run's events that no swap of independent neighbours can change.

use crate::engine::sim::machine::Step;
use crate::engine::sim::threads::Threads;
use crate::seam::{Access, Kind, Manner};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// What an event does to its object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    Reads,
    Writes,
    Raises,
    Lowers,
    /// It waits for a lock and takes it, so it cannot come before the unlock that let it.
    Locks,
    Unlocks,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Footprint {
    pub address: usize,
    pub usage: Use,
}

impl Footprint {
    /// What other threads can notice of `step`.
    pub(super) fn of(Step { access, effect, .. }: &Step) -> Option<Self> {
        let has_failed = match access.kind {
            Kind::CompareExchange { .. } => effect.written.is_none(),
            _ => effect.refused,
        };
        Self::at_most(access)
            .map(|most| if has_failed { Self { usage: Use::Reads, ..most } } else { most })
    }

    /// The most that other threads may notice of `access`.
    pub(super) fn at_most(access: &Access) -> Option<Self> {
        let usage = match access.kind {
            Kind::Load | Kind::Signal(_, Manner::Reads) => Use::Reads,
            Kind::Store(_) | Kind::Update(..) | Kind::CompareExchange { .. } | Kind::TryLock => {
                Use::Writes
            }
            Kind::Signal(_, Manner::Writes) => Use::Writes,
            Kind::Signal(_, Manner::Raises) => Use::Raises,
            Kind::Signal(_, Manner::Lowers) => Use::Lowers,
            Kind::Lock => Use::Locks,
            Kind::Unlock => Use::Unlocks,
            _ => return None,
        };
        Some(Self { address: access.address, usage })
    }

    pub(super) fn conflicts_with(self, other: Self) -> bool {
        use Use::{Lowers, Raises, Reads};
        let commute = matches!(
            (self.usage, other.usage),
            (Reads, Reads) | (Raises, Raises | Lowers) | (Lowers, Raises)
        );
        self.address == other.address && !commute
    }
}

/// For each thread, one more than the index of its last event that comes before some point.
#[derive(Clone, Debug, Default)]
pub(super) struct Past(SmallVec<[u32; 6]>);

impl Past {
    fn get(&self, thread: usize) -> usize {
        self.0.get(thread).map_or(0, |&count| count as usize)
    }

    fn widen(&mut self, threads: usize) {
        self.0.resize(self.0.len().max(threads), 0);
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.widen(other.0.len());
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own = (*own).max(*other));
    }
}

/// What a thread does with one turn.
struct Event {
    thread: usize,
    past: Past,
    /// Its footprint, and the event before it on the same object.
    footprint: Option<(Footprint, Option<usize>)>,
}

/// Two events whose order could be the other way round.
pub(super) struct Race {
    /// The earlier event.
    pub event: usize,
    /// The threads that could go first in its place, on the way to the other order.
    pub openers: Threads,
}

#[derive(Default)]
pub(super) struct Order {
    events: Vec<Event>,
    newest: FxHashMap<usize, usize>,
}

impl Order {
    pub(super) fn clear(&mut self) {
        self.events.clear();
        self.newest.clear();
    }

    pub(super) fn len(&self) -> usize {
        self.events.len()
    }

    pub(super) fn precedes(&self, event: usize, past: &Past) -> bool {
        self.events.get(event).is_none_or(|earlier| past.get(earlier.thread) > event)
    }

    /// Adds to `past` what `thread`'s next event would come after, and tells `race` of each race.
    pub(super) fn place(
        &self,
        thread: usize,
        footprint: Footprint,
        past: &mut Past,
        mut race: impl FnMut(Race),
    ) {
        let mut next = self.newest.get(&footprint.address).copied();
        let mut unlocks = Past::default();
        while let Some(index) = next {
            let event = &self.events[index];
            let (earlier, before) = event.footprint.expect("it was found by its footprint");
            next = before;
            if footprint.usage == Use::Locks && matches!(earlier.usage, Use::Unlocks | Use::Reads) {
                unlocks.merge(&event.past);
            } else if footprint.conflicts_with(earlier) {
                if !self.precedes(index, past) {
                    race(Race { event: index, openers: self.openers(index, thread, past) });
                    past.merge(&event.past);
                }
                if matches!(earlier.usage, Use::Writes | Use::Locks | Use::Unlocks) {
                    break;
                }
            }
        }
        past.merge(&unlocks);
    }

    /// The threads whose first event after `racer` depends on nothing from `racer` on.
    fn openers(&self, racer: usize, thread: usize, past: &Past) -> Threads {
        let later = self.events[racer + 1..].iter().map(|event| (event.thread, &event.past));
        let mut openers = Threads::NONE;
        let mut seen = Threads::only(self.events[racer].thread);
        for (thread, past) in later.chain([(thread, past)]) {
            if !seen.has(thread)
                && (0..past.0.len()).all(|other| other == thread || past.get(other) <= racer)
            {
                openers.add(thread);
            }
            seen.add(thread);
        }
        openers
    }

    /// Appends `thread`'s next event, and adds it to `past`.
    pub(super) fn push(&mut self, thread: usize, footprint: Option<Footprint>, past: &mut Past) {
        let index = self.events.len();
        past.widen(thread + 1);
        past.0[thread] = index as u32 + 1;
        let footprint =
            footprint.map(|footprint| (footprint, self.newest.insert(footprint.address, index)));
        self.events.push(Event { thread, past: past.clone(), footprint });
    }
}
