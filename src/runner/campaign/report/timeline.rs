//! Lays a failure out as bars, one row a thread, in columns that keep which operations overlap.

use crate::failure::Failure;
use crate::failure::table::{Phase, ShownCall};
use serde::Serialize;
use std::collections::VecDeque;

/// A longer stretch of operations that are not to blame is drawn as its ends and one bar between.
const LONGEST_STRETCH: usize = 6;
/// A failure with more bars than this is shown as text alone.
const MOST_BARS: usize = 400;

#[derive(Serialize)]
pub(super) struct Timeline {
    roles: Vec<String>,
    phases: Vec<Span>,
    bars: Vec<Bar>,
}

#[derive(Serialize)]
struct Span {
    title: &'static str,
    from: usize,
    to: usize,
}

#[derive(Clone, Debug, Serialize)]
struct Bar {
    thread: usize,
    text: String,
    /// `plain`, `culprit`, `marked`, or `absent` for what did not run or is left out.
    style: &'static str,
    /// The first of its columns, and the first after them.
    from: usize,
    to: usize,
    #[serde(skip)]
    phase: Phase,
    #[serde(skip)]
    times: [u64; 2],
}

impl Timeline {
    pub(super) fn of(failure: &Failure) -> Option<Self> {
        let mut bars = abridge(&bars(failure));
        if bars.is_empty() || bars.len() > MOST_BARS {
            return None;
        }
        let threads = &failure.scenario().threads;
        place(&mut bars, threads.len());
        let span = |phase: Phase| {
            let own = || bars.iter().filter(move |bar| bar.phase == phase);
            let from = own().map(|bar| bar.from).min()?;
            Some(Span { title: phase.title(), from, to: own().map(|bar| bar.to).max()? })
        };
        let phases = Phase::ALL.into_iter().filter_map(span).collect();
        let roles = threads.iter().map(|thread| thread.role.clone()).collect();
        Some(Self { roles, phases, bars })
    }
}

fn bars(failure: &Failure) -> Vec<Bar> {
    let Failure { fault, history, .. } = failure;
    let bars = failure.shown_calls().into_iter().map(|ShownCall { thread, phase, text, entry }| {
        let style = match entry {
            None => "absent",
            entry if entry == fault.marked => "marked",
            Some(entry) if fault.culprits.contains(&entry) => "culprit",
            Some(_) => "plain",
        };
        let times = match entry {
            Some(at) if phase == Phase::Concurrent => {
                [history.entries[at].start, history.entries[at].end]
            }
            // Outside the concurrent phase, the history's order is the order in which they ran.
            Some(entry) => [entry as u64; 2],
            None => [u64::MAX; 2],
        };
        Bar { thread, text, style, from: 0, to: 0, phase, times }
    });
    bars.collect()
}

fn abridge(bars: &[Bar]) -> Vec<Bar> {
    let alike = |one: &Bar, next: &Bar| {
        (one.thread, one.phase, one.style) == (next.thread, next.phase, next.style)
            && ["plain", "absent"].contains(&one.style)
    };
    let shorten = |stretch: &[Bar]| match stretch {
        [first, second, .., last_but_one, last] if stretch.len() > LONGEST_STRETCH => {
            let text = format!("{} more", stretch.len() - 2);
            let times = [second.times[0], last_but_one.times[1]];
            let between = Bar { text, times, style: "absent", ..second.clone() };
            vec![first.clone(), between, last.clone()]
        }
        _ => stretch.to_vec(),
    };
    bars.chunk_by(alike).flat_map(shorten).collect()
}

/// Merges the threads' starts and ends by time. A new column begins when a start follows an end.
fn place(bars: &mut [Bar], threads: usize) {
    // The starts and ends that each thread has left: a bar's index, and whether it is the end.
    let mut by_thread: Vec<VecDeque<(usize, bool)>> = vec![VecDeque::new(); threads];
    for (index, bar) in bars.iter().enumerate() {
        by_thread[bar.thread].extend([(index, false), (index, true)]);
    }
    let mut column = 0;
    let mut after_end = false;
    loop {
        // Among equal times, the thread with the most left to do goes first.
        let order = |events: &&mut VecDeque<(usize, bool)>| {
            let (index, is_end) = events[0];
            let bar = &bars[index];
            (bar.phase, bar.times[usize::from(is_end)], is_end, usize::MAX - events.len())
        };
        let earliest = by_thread.iter_mut().filter(|events| !events.is_empty()).min_by_key(order);
        let Some((index, is_end)) = earliest.and_then(VecDeque::pop_front) else { return };
        if is_end {
            bars[index].to = column + 1;
        } else {
            column += usize::from(after_end);
            bars[index].from = column;
        }
        after_end = is_end;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bar(thread: usize, times: [u64; 2]) -> Bar {
        let phase = Phase::Concurrent;
        Bar { thread, text: String::new(), style: "plain", from: 0, to: 0, phase, times }
    }

    #[test]
    fn bars_share_a_column_exactly_when_their_operations_overlap() {
        let mut bars = [
            bar(0, [0, 9]),
            bar(0, [12, 13]),
            bar(1, [1, 2]),
            bar(1, [3, 4]),
            bar(1, [10, 12]),
            bar(2, [4, 10]),
        ];
        place(&mut bars, 3);
        for (one, other) in bars.iter().flat_map(|one| bars.iter().map(move |other| (one, other))) {
            assert_eq!(one.to <= other.from, one.times[1] < other.times[0], "{one:?} {other:?}");
        }
    }

    #[test]
    fn a_threads_operations_keep_their_order_when_their_times_are_equal() {
        let mut bars = [bar(0, [1, 5]), bar(0, [1, 5]), bar(1, [1, 5])];
        place(&mut bars, 2);
        assert!(bars[0].to <= bars[1].from && bars[2].from < bars[0].to, "{bars:?}");
    }

    #[test]
    fn a_long_burst_is_abridged_but_a_culprit_in_it_stays() {
        let mut bars: Vec<Bar> = (0..64).map(|time| bar(0, [time; 2])).collect();
        bars[30].style = "culprit";
        let styles: Vec<&str> = abridge(&bars).iter().map(|bar| bar.style).collect();
        assert_eq!(styles, ["plain", "absent", "plain", "culprit", "plain", "absent", "plain"]);
    }
}
