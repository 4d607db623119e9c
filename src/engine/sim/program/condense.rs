//! Cuts a long trace of hooked code down to the lines around what makes its run unusual.

use super::trace::Event;
use crate::engine::sim::machine::Step;

/// How many lines are kept before a switch of threads or a stale read, and at the end.
const LINES_BEFORE: usize = 3;
const LAST_LINES: usize = 8;
/// Fewer lines than these are not worth leaving out.
const LEAST_GAP: usize = 3;

fn step(event: &Event) -> Option<&Step> {
    if let Event::Step(step) | Event::Library(step) = event { Some(step) } else { None }
}

/// `events`, of which those that are `needed` stay, with a count in the place of each stretch left out.
pub(super) fn condense(events: Vec<(u64, Event)>, needed: &[u64]) -> Vec<(u64, Event)> {
    let mut is_kept = vec![false; events.len()];
    is_kept[events.len().saturating_sub(LAST_LINES)..].fill(true);
    let mut running = None;
    for (index, (number, event)) in events.iter().enumerate() {
        let Some(step) = step(event) else {
            is_kept[index] = !matches!(event, Event::LeftOut(_));
            continue;
        };
        let is_switch = running.replace(step.thread) != Some(step.thread);
        if is_switch || step.effect.missed.is_some() || needed.contains(number) {
            is_kept[index.saturating_sub(LINES_BEFORE)..=index].fill(true);
        }
    }
    let mut condensed = Vec::new();
    let mut events = events.into_iter();
    for stretch in is_kept.chunk_by(|one, other| one == other) {
        let events = events.by_ref().take(stretch.len());
        if stretch[0] || stretch.len() < LEAST_GAP {
            condensed.extend(events);
        } else {
            let count = |(_, event)| if let Event::LeftOut(count) = event { count } else { 1 };
            condensed.push((0, Event::LeftOut(events.map(count).sum())));
        }
    }
    condensed
}
