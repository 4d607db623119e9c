//! Finds the stores that came too late for a load: had it read one, `sb | rf` would have a cycle.

use super::log::{Event, Log};
use crate::engine::sim::clock::Rows;
use crate::engine::sim::memory::c11::promises::{Id, UNNUMBERED};

/// How many of the latest reads of its location are paired with a store.
const MOST_READS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Pair {
    pub load: Id,
    pub store: Id,
}

#[derive(Default)]
pub(super) struct Cycles {
    /// In the order of their loads.
    pub pairs: Vec<Pair>,
    /// Each thread's events.
    pub by_thread: Vec<Vec<Id>>,
    /// For each event and thread, the epoch up to which that thread's events lead to it by `sb`, `rf` and
    /// happens-before. `behind` leaves out the event itself and what it reads.
    past: Vec<u32>,
    behind: Vec<u32>,
    /// The last read of each location, and for each event the last one before it.
    last_read: Vec<Id>,
    previous_read: Vec<Id>,
    /// Each thread's last event that has been traced.
    latest: Vec<Id>,
}

fn raise(counts: &mut [u32], others: &[u32]) {
    counts.iter_mut().zip(others).for_each(|(count, other)| *count = (*count).max(*other));
}

impl Cycles {
    /// Finds the pairs of a pass, which may have cycles already if it `is_rerun`. Says if they are all.
    pub(super) fn find(&mut self, log: &Log, rows: &Rows, is_rerun: bool) -> bool {
        self.pairs.clear();
        if !log.has_unordered_read && !is_rerun {
            return true;
        }
        self.index(log);
        self.trace(log, rows);
        if is_rerun {
            let mut known = Vec::new();
            while known != self.past {
                known.clone_from(&self.past);
                self.trace(log, rows);
            }
        }
        let mut is_whole = true;
        for id in (0..log.events.len()).filter(|&id| !log.events[id].is_load) {
            is_whole &= self.pair(log, rows, id, is_rerun);
        }
        self.pairs.sort_unstable_by_key(|pair| u32::from(pair.load) << 16 | u32::from(pair.store));
        is_whole && self.pairs.windows(64).all(|pairs| pairs[0].load != pairs[63].load)
    }

    fn index(&mut self, log: &Log) {
        self.by_thread.resize_with(self.by_thread.len().max(log.threads), Vec::new);
        self.by_thread.iter_mut().for_each(Vec::clear);
        self.last_read.clear();
        self.last_read.resize(log.locations as usize, UNNUMBERED);
        self.previous_read.clear();
        for (id, event) in (0..).zip(&log.events) {
            self.by_thread[event.thread()].push(id);
            let last = &mut self.last_read[event.location as usize];
            self.previous_read.push(*last);
            if event.read.is_some() {
                *last = id;
            }
        }
        for counts in [&mut self.past, &mut self.behind] {
            counts.clear();
            counts.resize(log.events.len() * log.threads, 0);
        }
    }

    /// Carries each event's past forward, in the order in which they ran.
    fn trace(&mut self, log: &Log, rows: &Rows) {
        let row = |id: usize| id * log.threads..(id + 1) * log.threads;
        self.latest.clear();
        self.latest.resize(log.threads, UNNUMBERED);
        for (id, event) in log.events.iter().enumerate() {
            let behind = &mut self.behind[row(id)];
            let previous = std::mem::replace(&mut self.latest[event.thread()], id as Id);
            if previous != UNNUMBERED {
                raise(behind, &self.past[row(previous.into())]);
            }
            for thread in (0..log.threads).filter(|&thread| thread != event.thread()) {
                let known = rows.get(event.before, thread);
                // A lock, a spawn or a join leads here from events that no read does.
                if known > behind[thread] {
                    let ids = &self.by_thread[thread];
                    let count =
                        ids.partition_point(|&id| log.events[usize::from(id)].clock.epoch <= known);
                    if let Some(&last) = ids[..count].last() {
                        raise(behind, &self.past[row(last.into())]);
                    }
                    behind[thread] = behind[thread].max(known);
                }
            }
            for (thread, &count) in behind.iter().enumerate() {
                let read = event.source().map_or(0, |source| self.past[row(source).start + thread]);
                let own = if thread == event.thread() { event.clock.epoch } else { 0 };
                self.past[row(id).start + thread] = count.max(read).max(own);
            }
        }
    }

    /// Pairs the store `id` with the latest reads of its location, and says if that was all of them.
    fn pair(&mut self, log: &Log, rows: &Rows, id: usize, is_rerun: bool) -> bool {
        let store = &log.events[id];
        let mut last = match is_rerun {
            true => self.last_read[store.location as usize],
            false => self.previous_read[id],
        };
        let source = store.source().map(|source| &log.events[source]);
        let [past, behind] =
            [&self.past, &self.behind].map(|counts| &counts[id * log.threads..][..log.threads]);
        let known = |thread: usize| rows.get(store.before, thread);
        let is_hopeless = |thread: usize| match source.filter(|it| it.thread() == thread) {
            Some(_) if !is_rerun => behind[thread] <= known(thread),
            _ => past[thread] <= known(thread),
        };
        if (0..log.threads).all(|thread| thread == store.thread() || is_hopeless(thread)) {
            return true;
        }
        let fits = |load: &Event| {
            let thread = load.thread();
            let epoch = load.clock.epoch;
            // An update that has read the load's own store, or a later one of its thread, will read
            // something older. Only then can a compare-exchange that has failed become a store.
            let moves = source.is_some_and(|it| it.thread() == thread && it.clock.epoch >= epoch);
            // Its new source is then the load's old one, which may be on a cycle already.
            let old = || load.source().map_or(0, |old| self.past[old * log.threads + thread]);
            thread != store.thread()
                && known(thread) < epoch
                && epoch <= if moves { behind[thread].max(old()) } else { past[thread] }
                && (moves || store.written.is_some())
                && load.picked_rank < store.rank
                && !load.site.is_library_wait()
        };
        for _ in 0..MOST_READS {
            let Some(load) = log.events.get(usize::from(last)) else { return true };
            if fits(load) {
                self.pairs.push(Pair { load: last, store: id as Id });
            }
            last = self.previous_read[usize::from(last)];
        }
        last == UNNUMBERED
    }
}
