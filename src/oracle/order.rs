//! The order among a history's entries, in a form that is quick to ask.

use super::Undecided;
use crate::oracle::history::History;
use crate::util::pages;
use rustc_hash::FxHashMap;

/// Where an entry stands in the order.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    /// Its thread, renumbered densely.
    pub thread_index: u32,
    /// How many finished entries of its thread come before it.
    pub rank: u32,
    /// Its times, narrowed so that neither runs backwards along a thread. Any subset of the entries
    /// then keeps the order that went through the others.
    pub start: u64,
    pub end: u64,
}

#[derive(Debug, Default)]
pub(super) struct Order {
    pub places: Vec<Place>,
    pub threads: usize,
    /// For each thread, the finished entries so far and a bound on times.
    progress: Vec<(u32, u64)>,
    sparse: FxHashMap<u32, u32>,
}

impl Order {
    /// Threads below this number are their own indices.
    const DENSE: u32 = 256;

    pub(super) fn read<Op>(&mut self, history: &History<Op>) -> Result<(), Undecided> {
        let entries = &history.entries;
        if entries.len() > (u32::MAX / 4) as usize {
            return Err(Undecided::Memory);
        }
        if let (Some(clocks), Some(last)) = (&history.clocks, entries.len().checked_sub(1)) {
            clocks.row(last).ok_or(Undecided::Malformed)?;
        }
        let timed = history.clocks.is_none();
        self.places.clear();
        pages::reserve(&mut self.places, entries.len());
        self.progress.clear();
        self.sparse.clear();
        for entry in entries {
            let thread_index = self.index_of(entry.thread);
            let (finished, latest_start) = &mut self.progress[thread_index as usize];
            let start = entry.start.max(*latest_start);
            let mut place = Place { thread_index, rank: *finished, start, end: u64::MAX };
            if entry.reply.is_some() {
                if timed && start > entry.end {
                    return Err(Undecided::Malformed);
                }
                place.end = entry.end;
                *finished += 1;
                *latest_start = start;
            }
            self.places.push(place);
        }
        self.threads = self.progress.len();
        self.progress.fill((0, u64::MAX));
        for (place, entry) in self.places.iter_mut().zip(entries).rev() {
            if entry.reply.is_some() {
                let earliest_end = &mut self.progress[place.thread_index as usize].1;
                place.end = place.end.min(*earliest_end);
                *earliest_end = place.end;
            }
        }
        Ok(())
    }

    fn index_of(&mut self, thread: u32) -> u32 {
        let fresh = Self::DENSE + self.sparse.len() as u32;
        let thread_index =
            if thread < Self::DENSE { thread } else { *self.sparse.entry(thread).or_insert(fresh) };
        if self.progress.len() <= thread_index as usize {
            self.progress.resize(thread_index as usize + 1, (0, 0));
        }
        thread_index
    }

    /// Whether the entry at `first` must take effect before the one at `second`.
    pub(super) fn precedes<Op>(&self, history: &History<Op>, first: usize, second: usize) -> bool {
        let before = self.places[first];
        let after = self.places[second];
        let entry = &history.entries[first];
        match &history.clocks {
            _ if entry.reply.is_none() => false,
            _ if before.thread_index == after.thread_index => first < second,
            None => before.end < after.start,
            Some(clocks) => clocks
                .row(second)
                .and_then(|row| row.get(entry.thread as usize))
                .is_some_and(|&returned| returned > before.rank),
        }
    }
}
