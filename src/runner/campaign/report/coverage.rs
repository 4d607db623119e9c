//! How coverage grew with the simulator's time, added up over all workers and shards.
//!
//! Against wall-clock time the curves would lie flat whenever hardware had the cores, as if saturated.

use super::merged::{Entry, Merged};
use crate::engine::sim::coverage::Coverage;
use crate::scenario::Engine;
use serde::Serialize;
use std::collections::BTreeMap;

/// A curve has at most about this many points.
const POINTS: f64 = 200.0;

#[derive(Serialize)]
pub(super) struct Growth {
    /// All the time that the simulator searched.
    pub seconds: f64,
    /// The sums over all subjects.
    pub all: Vec<Point>,
    pub subjects: BTreeMap<String, Vec<Point>>,
}

/// The distinct events seen by some time.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Point {
    pub seconds: f64,
    pub reads_from: usize,
    pub stale_reads: usize,
    pub preemptions: usize,
}

impl Point {
    pub(super) fn total(&self) -> usize {
        self.reads_from + self.stale_reads + self.preemptions
    }
}

impl Growth {
    pub(super) fn of(merged: &Merged<'_>) -> Self {
        let mut entries = Vec::from_iter(&merged.entries);
        entries.retain(|entry| entry.outcome.cell.engine != Engine::Hw);
        entries.sort_by(|one, other| one.outcome.elapsed.total_cmp(&other.outcome.elapsed));
        let time = |entry: &Entry<'_>| if entry.repeat { 0.0 } else { entry.outcome.seconds };
        let seconds = entries.iter().map(|entry| time(entry)).sum();
        let mut now = 0.0;
        let mut coverage = Self { seconds, all: Vec::new(), subjects: BTreeMap::new() };
        let mut seen: BTreeMap<&str, Coverage> = BTreeMap::new();
        for entry @ Entry { outcome, .. } in entries {
            now += time(entry);
            let subject = &outcome.cell.subject;
            let new = seen.entry(subject).or_default().absorb(&outcome.coverage);
            if !new.is_empty() {
                let own = coverage.subjects.entry(subject.clone()).or_default();
                extend(own, now, &new, seconds / POINTS);
                extend(&mut coverage.all, now, &new, seconds / POINTS);
            }
        }
        coverage
    }
}

/// Adds `new` at `seconds`, in place of the last point if both fall in one `step`.
fn extend(curve: &mut Vec<Point>, seconds: f64, new: &Coverage, step: f64) {
    let last = curve.last().copied().unwrap_or_default();
    if (last.seconds / step).floor() == (seconds / step).floor() {
        curve.pop();
    }
    curve.push(Point {
        seconds,
        reads_from: last.reads_from + new.reads_from.len(),
        stale_reads: last.stale_reads + new.stale_reads.len(),
        preemptions: last.preemptions + new.preemptions.len(),
    });
}
