//! The part of a pass that the next one repeats, so that a load can read a store that came too late.

use super::cycles::{Cycles, Pair};
use super::log::{Event, Log, Turn, is_address};
use crate::engine::sim::clock::Rows;
use crate::engine::sim::decide::site_number;
use crate::util::random::child;

/// Events are named by their indices in the earlier pass. The *late* thread is the load's.
pub(in crate::engine::sim) struct Script {
    pub(super) load: usize,
    pub(super) store: usize,
    /// The turns and the events that come first, in their old order.
    pub(super) turns: Vec<Turn>,
    pub(super) events: Vec<usize>,
    /// Those of the late thread, from the load to its last store that another thread reads.
    pub(super) late_turns: Vec<Turn>,
    pub(super) late_events: Vec<usize>,
    /// Whether the store is an update that read one of the late events, and now has to go before them.
    pub(super) is_store_moved: bool,
    /// Whether its thread then waits until the pass is valid. What it does with its new value may be a
    /// failure, which before that would only drop the pass.
    pub(super) store_pauses: bool,
    /// Scripts that lead to the same state have the same one.
    pub fingerprint: u64,
    /// A number for the sites of the load and the store.
    pub sites: u64,
}

impl Script {
    /// `None` if the load happens before something that the store needs, or no promise is needed.
    pub(super) fn new(log: &Log, rows: &Rows, cycles: &Cycles, pair: Pair) -> Option<Self> {
        let [load, store] = [pair.load, pair.store].map(usize::from);
        let late_thread = log.events[load].thread();
        let first_late = log.events[load].turn;
        let is_late = |id: &usize| {
            log.events[*id].thread() == late_thread && log.events[*id].turn >= first_late
        };
        let is_store_moved = log.events[store].source().as_ref().is_some_and(is_late);
        let moved = is_store_moved.then_some(store);
        let needed = needed(log, rows, cycles, [load, store], moved);
        let is_needed = |turn: &Turn| turn.start < needed[usize::from(turn.thread)];
        let ids =
            (0..log.events.len()).filter(|&id| is_needed(&log.turns[log.events[id].turn as usize]));
        let (late_events, events): (Vec<_>, Vec<_>) = ids.partition(is_late);
        let mut has_promise = false;
        for &id in &events {
            let event = &log.events[id];
            let clock = if moved == Some(id) { event.before } else { event.clock };
            let reads_promise = moved != Some(id) && event.source().as_ref().is_some_and(is_late);
            if rows.get(clock, late_thread) > log.turns[first_late as usize].start
                || reads_promise && event.location == log.events[load].location
            {
                return None;
            }
            has_promise |= reads_promise;
        }
        if !has_promise || late_events.first() != Some(&load) {
            return None;
        }
        let mut turns = Vec::new();
        let mut late_turns = Vec::new();
        let mut store_pauses = is_store_moved;
        for (index, turn) in (0..).zip(&log.turns).skip(1).filter(|(_, turn)| is_needed(turn)) {
            let thread = usize::from(turn.thread);
            let is_late = thread == late_thread && index >= first_late;
            if is_late { &mut late_turns } else { &mut turns }.push(*turn);
            store_pauses &= thread != log.events[store].thread() || index <= log.events[store].turn;
        }
        let [load_site, store_site] =
            [load, store].map(|id| u64::from(site_number(log.events[id].site)));
        let mut script = Self {
            load,
            store,
            turns,
            events,
            late_turns,
            late_events,
            is_store_moved,
            store_pauses,
            fingerprint: 0,
            sites: load_site << 32 | store_site,
        };
        script.fingerprint = script.digest(log, rows);
        Some(script)
    }

    /// A hash of the events' graph, and of how far each thread gets. The order of the turns is not in it.
    fn digest(&self, log: &Log, rows: &Rows) -> u64 {
        let name = |id: usize| {
            let Event { clock, .. } = log.events[id];
            u64::from(clock.epoch) << 16 | clock.thread() as u64
        };
        let mut ids = [&self.events[..], &self.late_events].concat();
        ids.sort_unstable_by_key(|&id| (log.events[id].location, log.events[id].rank));
        let mut sum = child(name(self.load), name(self.store));
        let mut last_store: Option<usize> = None;
        for id in ids {
            let event = &log.events[id];
            let follows = last_store.filter(|&last| log.events[last].location == event.location);
            last_store = event.written.map(|_| id).or(last_store);
            let value = event.written.or(event.read).filter(|&value| !is_address(value));
            let parts = [
                follows.map_or(0, name),
                event.source().is_some_and(|source| source > id).into(),
                site_number(event.site).into(),
                value.unwrap_or(0),
            ];
            let known = (0..log.threads).map(|thread| rows.get(event.before, thread).into());
            let known =
                known.zip(0..).filter(|&(count, _)| count != 0).map(|(count, at)| child(at, count));
            sum = sum.wrapping_add(parts.into_iter().chain(known).fold(name(id), child));
        }
        let turn = |turn: &Turn| {
            child(
                u64::from(turn.start) << 16 | u64::from(turn.thread),
                turn.fails_spuriously.into(),
            )
        };
        self.turns.iter().map(turn).fold(sum, u64::wrapping_add)
    }
}

/// For each thread, how many of its events the `pair` depends on, and the cycles that the pass has already.
/// What the `moved` store has read does not count.
fn needed(
    log: &Log,
    rows: &Rows,
    cycles: &Cycles,
    pair: [usize; 2],
    moved: Option<usize>,
) -> Vec<u32> {
    // A thread that has made no access can still be waited for.
    let threads = log.turns.iter().map(|turn| usize::from(turn.thread) + 1).max().unwrap_or(0);
    let mut needed = vec![0; threads.max(log.threads)];
    let need = |needed: &mut [u32], id: usize| {
        let clock = log.events[id].clock;
        needed[clock.thread()] = needed[clock.thread()].max(clock.epoch);
    };
    let promised = log
        .events
        .iter()
        .enumerate()
        .filter_map(|(id, it)| it.source().filter(|&source| source > id));
    pair.into_iter().chain(promised).for_each(|id| need(&mut needed, id));
    let mut taken = vec![0; cycles.by_thread.len()];
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (thread, ids) in cycles.by_thread.iter().enumerate() {
            while let Some(id) = ids.get(taken[thread]).copied().map(usize::from)
                && let event = &log.events[id]
                && log.turns[event.turn as usize].start < needed[thread]
            {
                rows.raise(&mut needed, event.before);
                if let Some(source) = event.source().filter(|_| moved != Some(id)) {
                    need(&mut needed, source);
                }
                taken[thread] += 1;
                has_grown = true;
            }
        }
    }
    needed
}
