//! Says which load has read which later store, and which processors may do that.
//!
//! A processor can show a cycle in `sb | rf` only if some store on it passes an earlier load of its thread.
//! The usual mappings prevent that with any fence, an acquiring load, a releasing store, or if both are
//! to one location. On POWER a releasing or SeqCst access starts with a fence, which holds back all that
//! follows, and so does the branch in each update's loop. An exchange that fails has been compiled with
//! both its orderings. Other dependencies prevent it too, but they cannot be seen here.

use super::log::Event;
use crate::engine::sim::clock::Rows;
use crate::engine::sim::memory::c11::{acquires, releases};
use std::sync::atomic::Ordering::SeqCst;

/// How many loads are described.
const MOST_LOADS: usize = 4;

/// Which pairs of a thread's accesses stay in order.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Program,
    Aarch64,
    Power,
}

/// What a thread's events so far hold back.
#[derive(Clone, Default)]
struct Held {
    /// The epoch of the first that has been reached, and how many fences came before it.
    first: Option<(u32, u32)>,
    everything: bool,
    locations: Vec<u32>,
}

/// The events that follow `start` by `order` and happens-before and, if `follows_reads`, by `rf`.
fn after(
    events: &[Event],
    rows: &Rows,
    start: usize,
    order: Order,
    follows_reads: bool,
) -> Vec<bool> {
    let mut reached = vec![false; events.len()];
    reached[start] = true;
    let threads = events.iter().map(|event| event.thread() + 1).max().unwrap_or(0);
    loop {
        let mut has_grown = false;
        let mut held = vec![Held::default(); threads];
        for (id, event) in events.iter().enumerate() {
            let is_known = |(thread, held): (usize, &Held)| {
                thread != event.thread()
                    && held.first.is_some_and(|(epoch, _)| rows.get(event.before, thread) >= epoch)
            };
            let is_led_to = follows_reads
                && (event.source().is_some_and(|source| reached[source])
                    || held.iter().enumerate().any(is_known));
            let held = &mut held[event.thread()];
            let is_release = event.written.is_some() && releases(event.ordering);
            if let Some((_, fences)) = held.first {
                held.everything |= order == Order::Program
                    || event.fences > fences
                    || order == Order::Power && (is_release || event.success == SeqCst);
            }
            let is_held = held.everything
                || held.first.is_some() && is_release
                || event.written.is_some() && held.locations.contains(&event.location);
            if is_led_to || is_held {
                has_grown |= !std::mem::replace(&mut reached[id], true);
            }
            if reached[id] {
                held.first.get_or_insert((event.clock.epoch, event.fences));
                let has_branch = order == Order::Power && !event.is_load;
                let is_acquire = acquires(event.ordering) || acquires(event.success);
                held.everything |= event.read.is_some() && (is_acquire || has_branch);
                held.locations.push(event.location);
            }
        }
        if !has_grown {
            return reached;
        }
    }
}

pub(super) fn explain(events: &[Event], rows: &Rows) -> String {
    // Each store that was promised, with its first reader.
    let mut promises: Vec<(usize, usize)> = Vec::new();
    for (reader, event) in events.iter().enumerate() {
        let is_new = |store: &usize| promises.iter().all(|known| known.0 != *store);
        if let Some(store) = event.source().filter(|&store| store > reader).filter(is_new) {
            promises.push((store, reader));
        }
    }
    promises.sort_unstable();
    let mut sentences: Vec<(usize, String)> = Vec::new();
    for &(promise, reader) in promises.iter().rev() {
        let later = after(events, rows, promise, Order::Program, true);
        for load in
            (reader..promise).filter(|&load| events[load].thread() == events[promise].thread())
        {
            let is_foreign =
                |&store: &usize| later[store] && events[store].thread() != events[load].thread();
            if let Some(store) = events[load].source().filter(is_foreign)
                && sentences.len() < MOST_LOADS
                && sentences.iter().all(|known| known.0 != load)
            {
                sentences.push((load, describe(events, rows, [load, store, promise, reader])));
            }
        }
    }
    sentences.sort();
    Vec::from_iter(sentences.into_iter().map(|(_, sentence)| sentence)).join("\n")
}

fn describe(events: &[Event], rows: &Rows, [load, store, promise, reader]: [usize; 4]) -> String {
    let name = |id: usize, noun: &str| {
        format!("thread {}'s {noun} at {}", events[id].thread(), events[id].site)
    };
    let thread = events[load].thread();
    let cycle = format!(
        "Load buffering: {} read a later store, {}. That store follows {}, which read the store that thread {thread} makes only afterwards, at {}.",
        name(load, "load"),
        name(store, "store"),
        name(reader, "load"),
        events[promise].site,
    );
    let [aarch64, power] = [Order::Aarch64, Order::Power].map(|order| {
        let is_forbidden = after(events, rows, load, order, true)[store];
        (!is_forbidden).then(|| !after(events, rows, load, order, false)[promise])
    });
    let passes = format!(
        "no barrier keeps thread {thread}'s store behind its load, unless the compiled code has a dependency or a lock between them"
    );
    let verdict = match (aarch64, power) {
        (Some(true), _) if events[promise].follows_branch => format!(
            "The language allows this. Thread {thread} branches between its load and its store, so aarch64 and POWER allow it only if the compiler moves that store, which both paths make, before the branch."
        ),
        (None, _) => "Only the language allows this: on aarch64 and POWER, barriers keep each store of the cycle behind its thread's load.".to_owned(),
        (Some(true), Some(true)) => format!("The aarch64 and POWER mappings allow this: {passes}."),
        (Some(true), None) => format!("The aarch64 mapping allows this, and POWER's does not: {passes}."),
        (Some(true), Some(false)) => format!("The aarch64 mapping allows this: {passes}. POWER's has a barrier there."),
        (Some(false), _) => format!(
            "The language allows this. On aarch64 and POWER a barrier keeps thread {thread}'s store behind its load, so they show it only if another store of the cycle has no dependency on its own thread's load, which Lurcher cannot tell."
        ),
    };
    format!("{cycle}\n{verdict}")
}
