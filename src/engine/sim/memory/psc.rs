//! RC11's rule for SeqCst: `psc` has no cycle, where
//!
//! ```text
//! scb = sb | sb≠loc;hb;sb≠loc | hb&loc | mo | rb
//! psc = ([SC] | [Fsc];hb?); scb; ([SC] | hb?;[Fsc])  |  [Fsc]; (hb | hb;eco;hb); [Fsc]
//! ```
//!
//! SeqCst events need not be ordered as they ran, so no order is kept, only a log. An access that
//! picks the newest store gives `psc` no edge into the past and needs no check. One that picks an
//! older store gives edges from itself, and from the SeqCst fences that happen before it, to the
//! accesses that it overlooked. It closes a cycle just if one of those already precedes it, which a
//! sweep backwards through the log decides.
//!
//! Each access has a rank: even for a store, growing along `mo`, and one more than its store's for a
//! load. So `a eco b` just if `a`'s rank is the lower, and `a (mo | rb) b` if also `b` is a store.

use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::table::Table;

/// How many events a sweep may go back.
const WINDOW: usize = 1024;

/// An atomic access or a SeqCst fence.
#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub clock: Clock,
    /// The clock of the thread's previous event, and of its last one at another location.
    pub before: Clock,
    pub before_run: Clock,
    /// `None` for a fence.
    pub location: Option<u32>,
    pub rank: u64,
    pub is_seq_cst: bool,
    /// The time of the first store that ran before this access and outranks it, or `u32::MAX`.
    pub overtaken_at: u32,
}

impl Event {
    pub(super) fn fence(clock: Clock) -> Self {
        let before = clock;
        let before_run = clock;
        let overtaken_at = u32::MAX;
        Self { clock, before, before_run, location: None, rank: 0, is_seq_cst: true, overtaken_at }
    }

    fn is_store(&self) -> bool {
        self.rank.is_multiple_of(2)
    }
}

#[derive(Default)]
pub(super) struct Log {
    events: Vec<Event>,
    /// The time of `events[0]`.
    start: usize,
    /// The times just after the last SeqCst fence and the last SeqCst event, or 0.
    after_fence: usize,
    after_seq_cst: usize,
    sweep: Sweep,
}

impl Log {
    pub(super) fn clear(&mut self) {
        self.events.clear();
        self.start = 0;
        self.after_fence = 0;
        self.after_seq_cst = 0;
    }

    /// The time of the next event.
    pub(super) fn now(&self) -> u32 {
        (self.start + self.events.len()) as u32
    }

    #[inline(always)]
    pub(super) fn last_rank(&self) -> u64 {
        self.events.last().map_or(0, |event| event.rank)
    }

    /// Adds `event`, and returns its time.
    #[inline(always)]
    pub(super) fn push(&mut self, event: Event) -> u32 {
        if self.events.len() == 4 * WINDOW {
            self.events.drain(..3 * WINDOW);
            self.start += 3 * WINDOW;
        }
        let time = self.start + self.events.len();
        self.events.push(event);
        if event.is_seq_cst {
            self.after_seq_cst = time + 1;
            if event.location.is_none() {
                self.after_fence = time + 1;
            }
        }
        time as u32
    }

    /// Whether `psc` stays acyclic with `access` added, or `None` if that lies too far back to tell.
    pub(super) fn admits(&mut self, access: &Event, rows: &Rows, threads: usize) -> Option<bool> {
        // Every fence before the access has an edge to all that the access itself has one to, so a
        // cycle, if there is any, can do with one new edge: the two kinds are checked apart.
        if self.after_fence != 0 {
            self.sweep.reset(threads);
            rows.raise(&mut self.sweep.fences, access.clock);
            if self.finds_cycle(access, rows, |marks| marks.eco.max(marks.stored))? {
                return Some(false);
            }
        }
        if access.is_seq_cst && self.after_seq_cst != 0 {
            self.sweep.reset(threads);
            self.sweep.reach(access, rows);
            return Some(!self.finds_cycle(access, rows, |marks| marks.stored)?);
        }
        Some(true)
    }

    /// Sweeps until nothing more is reached, or the `highest` mark at `access`'s location passes it.
    fn finds_cycle(
        &mut self,
        access: &Event,
        rows: &Rows,
        highest: fn(&Marks) -> u64,
    ) -> Option<bool> {
        let now = self.start + self.events.len();
        let own = self.sweep.marks_of(access.location?);
        loop {
            // A path from an overlooked store leads back in time only through an access that
            // overlooked one too. That bounds the sweep, and only that can call for another.
            let mut time = now;
            let mut horizon = access.overtaken_at as usize;
            let mut leads_back = false;
            self.sweep.start_pass();
            while time > horizon {
                if now - horizon > WINDOW {
                    return None;
                }
                time -= 1;
                let event = &self.events[time - self.start];
                horizon = horizon.min(event.overtaken_at as usize);
                leads_back |= event.overtaken_at != u32::MAX;
                self.sweep.visit(event, rows);
                if highest(&self.sweep.marks[own]) > access.rank {
                    return Some(true);
                }
            }
            if !(leads_back && self.sweep.marked) {
                return Some(false);
            }
        }
    }
}

/// What precedes the reached events by way of one location.
#[derive(Debug, Default)]
struct Marks {
    /// Accesses of a lower rank precede one by `mo` or `rb`.
    stored: u64,
    /// Accesses of a lower rank precede a reached fence by `eco;hb`.
    eco: u64,
    /// For each thread, the epoch up to which its accesses precede one by `hb&loc`.
    known: Vec<u32>,
}

/// The SeqCst events that precede the starting point in `psc`, as an epoch for each thread.
#[derive(Default)]
struct Sweep {
    /// SeqCst events up to here are reached.
    events: Vec<u32>,
    /// SeqCst fences up to here are reached.
    fences: Vec<u32>,
    /// Events up to here happen before a reached fence.
    fenced: Vec<u32>,
    /// Events up to here reach an access by `hb;sb≠loc`.
    bridges: Vec<u32>,
    /// The access visited last, as a location and an epoch, and the epoch at which its run ends.
    runs: Vec<(Option<u32>, u32, u32)>,
    marks: Table<Marks>,
    /// Whether this pass has raised a rank.
    marked: bool,
}

impl Sweep {
    fn reset(&mut self, threads: usize) {
        for epochs in [&mut self.events, &mut self.fences, &mut self.fenced, &mut self.bridges] {
            epochs.clear();
            epochs.resize(threads, 0);
        }
        self.marks.clear();
    }

    fn start_pass(&mut self) {
        self.marked = false;
        self.runs.clear();
        self.runs.resize(self.events.len(), (None, 0, 0));
    }

    fn marks_of(&mut self, location: u32) -> u32 {
        self.marks.slot(location as usize, |marks| {
            marks.stored = 0;
            marks.eco = 0;
            marks.known.clear();
            marks.known.resize(self.events.len(), 0);
        })
    }

    fn visit(&mut self, event: &Event, rows: &Rows) {
        let thread = event.clock.thread();
        let epoch = event.clock.epoch;
        let mut reached = epoch <= self.events[thread];
        let Some(location) = event.location else {
            if reached || epoch <= self.fences[thread] {
                self.reach(event, rows);
            }
            return;
        };
        let (next_location, next_epoch, end) = self.runs[thread];
        let end =
            if (next_location, next_epoch) == (event.location, epoch + 1) { end } else { epoch };
        self.runs[thread] = (event.location, epoch, end);
        reached |= end < self.bridges[thread];
        if let Some(slot) = self.marks.find(location as usize) {
            let marks = &self.marks[slot];
            let by_scb = event.rank < marks.stored || epoch <= marks.known[thread];
            if by_scb || event.rank < marks.eco {
                rows.raise(&mut self.fences, event.clock);
            }
            reached |= by_scb;
        }
        if reached && event.is_seq_cst {
            self.reach(event, rows);
        }
        if epoch <= self.fenced[thread] {
            let slot = self.mark(event, location, rows);
            self.marked |= event.rank > self.marks[slot].eco;
            self.marks[slot].eco = self.marks[slot].eco.max(event.rank);
        }
    }

    /// Takes in what directly precedes the SeqCst `event`.
    fn reach(&mut self, event: &Event, rows: &Rows) {
        let thread = event.clock.thread();
        self.events[thread] = self.events[thread].max(event.clock.epoch);
        rows.raise(&mut self.fences, event.before);
        if let Some(location) = event.location {
            rows.raise(&mut self.bridges, event.before_run);
            self.mark(event, location, rows);
        } else {
            rows.raise(&mut self.fenced, event.clock);
            for (other, reached) in self.events.iter_mut().enumerate() {
                *reached = rows.get(event.clock, other).saturating_sub(1).max(*reached);
            }
        }
    }

    /// Marks what precedes `access` by `mo`, `rb` or `hb&loc`.
    fn mark(&mut self, access: &Event, location: u32, rows: &Rows) -> u32 {
        let slot = self.marks_of(location);
        let marks = &mut self.marks[slot];
        if access.is_store() && access.rank > marks.stored {
            marks.stored = access.rank;
            self.marked = true;
        }
        let mut strictly_before = access.clock;
        strictly_before.epoch -= 1;
        rows.raise(&mut marks.known, strictly_before);
        slot
    }
}
