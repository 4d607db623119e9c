//! What a pass has done: its turns, and its atomic accesses with the stores that they read.

use crate::engine::sim::clock::Clock;
use crate::engine::sim::decide::Position;
use crate::engine::sim::memory::Context;
use crate::engine::sim::memory::c11::promises::{Id, Made, UNNUMBERED};
use crate::seam::{Access, Kind, Site};
use std::sync::atomic::Ordering;

/// Only so many of a pass's first accesses and turns are kept.
const MOST_EVENTS: usize = 1 << 14;
const MOST_TURNS: usize = 1 << 16;

/// An atomic access. Its index in the log is its [`Id`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    /// The thread's clock before the access, and after.
    pub before: Clock,
    pub clock: Clock,
    pub position: Position,
    pub site: Site,
    /// The index of its turn.
    pub turn: u32,
    pub location: u32,
    pub rank: u64,
    /// The store that it read, or was placed after, and the rank of that.
    pub picked: Id,
    pub picked_rank: u64,
    pub read: Option<u64>,
    pub written: Option<u64>,
    /// The ordering that it had, and the one that it would have had with a successful exchange.
    pub ordering: Ordering,
    pub success: Ordering,
    /// How many fences its thread had made.
    pub fences: u32,
    pub is_load: bool,
    /// Whether a turn followed at once.
    pub pauses: bool,
    /// Whether it keeps a promise, but on another path than the one that certified it.
    pub follows_branch: bool,
}

impl Event {
    #[inline]
    pub(super) fn thread(&self) -> usize {
        self.clock.thread()
    }

    /// The store that it read, unless that was its location's first value.
    #[inline]
    pub(super) fn source(&self) -> Option<usize> {
        (self.read.is_some() && self.picked != UNNUMBERED).then_some(self.picked.into())
    }
}

/// The time for which one thread runs, until it next offers the turn.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    pub thread: u16,
    /// How many events the thread had made before.
    pub start: u32,
    pub fails_spuriously: bool,
}

#[derive(Default)]
pub(super) struct Log {
    pub events: Vec<Event>,
    pub turns: Vec<Turn>,
    /// Whether a load has read another thread's store that does not happen before it.
    pub has_unordered_read: bool,
    /// One more than the greatest number of a thread that has made an access, and of a location.
    pub threads: usize,
    pub locations: u32,
    /// The number of the location in `c11`'s slot 0.
    first_location: u32,
    fences: Vec<u32>,
    is_closed: bool,
}

impl Log {
    pub(super) fn reset(&mut self) {
        self.events.clear();
        self.turns.clear();
        self.turns.push(Turn::default());
        self.has_unordered_read = false;
        self.threads = 0;
        self.locations = 0;
        self.first_location = 0;
        self.fences.clear();
        self.is_closed = false;
    }

    /// Drops the events, and takes no more.
    #[cfg(lurcher_instrumented)]
    pub(super) fn close(&mut self) {
        self.events.clear();
        self.is_closed = true;
    }

    pub(super) fn renumber(&mut self) {
        self.first_location = self.locations;
    }

    pub(super) fn location(&self, slot: u32) -> u32 {
        self.first_location + slot
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.is_closed || self.events.len() == MOST_EVENTS || self.turns.len() == MOST_TURNS
    }

    #[inline(always)]
    pub(super) fn next_id(&self) -> Id {
        if self.is_full() { UNNUMBERED } else { self.events.len() as Id }
    }

    pub(super) fn fence(&mut self, thread: usize) {
        self.fences.resize(self.fences.len().max(thread + 1), 0);
        self.fences[thread] += 1;
    }

    #[inline(always)]
    pub(super) fn begin_turn(&mut self, thread: usize, start: u32, last_failed: bool) {
        if let Some(last) = self.turns.last_mut().filter(|_| last_failed) {
            last.fails_spuriously = true;
        }
        if !self.is_full() {
            self.turns.push(Turn { thread: thread as u16, start, fails_spuriously: false });
        }
    }

    /// Adds the access that the thread of `cx` has just `made`, with `before` as its clock until then.
    #[inline(always)]
    pub(super) fn push(&mut self, cx: &Context<'_>, access: &Access, before: Clock, made: &Made) {
        if self.is_full() {
            return;
        }
        let Made { ref effect, slot, rank, picked: (picked, picked_rank) } = *made;
        let clock = *cx.clock;
        if let Some(source) = self.events.get(usize::from(picked)).filter(|_| effect.read.is_some())
        {
            self.has_unordered_read |= cx.rows.get(clock, source.thread()) < source.clock.epoch;
        }
        let location = self.location(slot);
        self.threads = self.threads.max(clock.thread() + 1);
        self.locations = self.locations.max(location + 1);
        self.events.push(Event {
            before,
            clock,
            position: cx.decider.at.position,
            site: access.site,
            turn: self.turns.len() as u32 - 1,
            location,
            rank,
            picked,
            picked_rank,
            read: effect.read,
            written: effect.written,
            ordering: if effect.written.is_some() {
                access.ordering
            } else {
                access.failure_ordering()
            },
            success: access.ordering,
            fences: self.fences.get(clock.thread()).copied().unwrap_or(0),
            is_load: matches!(access.kind, Kind::Load),
            pauses: effect.pauses,
            follows_branch: false,
        });
    }
}

/// Whether `value` lies where Linux puts heaps and stacks. Such a value may differ from pass to pass.
pub(super) fn is_address(value: u64) -> bool {
    (1 << 44..1 << 48).contains(&value)
}
