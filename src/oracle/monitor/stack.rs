//! The stack monitor, by decrease and conquer.
//!
//! A value can lie at the bottom if both its push and its pop have a moment at which no other value
//! is surely inside. Removing such a value changes no verdict, and frees moments for others. With
//! distinct values, a history is linearizable exactly when this removes them all and no empty reply
//! is false.

use super::items::{Collection, Item};
use super::lending;
use super::timeline::Span;
use super::trees::{Cover, Ranges};
use crate::oracle::problem::Finding;
use crate::util::pages;
use std::collections::BinaryHeap;

pub(super) fn check(mut stack: Collection) -> Option<Finding> {
    // A value whose push and pop overlap fits in anywhere.
    stack.items.retain(|item| item.put.end < item.take.start);
    if stack.unseen.is_empty() { Some(settle(&stack)) } else { lending::check(stack) }
}

/// Decides a history in which no pending pop is left to choose a value for.
pub(super) fn settle(stack: &Collection) -> Finding {
    stack.false_empty().or_else(|| peel(stack, &[], &mut |_, _| {})).unwrap_or(Finding::Ordered)
}

/// Removes bottom values while there are any, and names the first pop among those that remain.
///
/// The `probes` are pushes of other values. When one gets a bare moment, `freed` hears its index,
/// and the earliest to end of the pops that were removed for that. To make this as late as it can
/// be, the values whose pops end last go first.
pub(super) fn peel(
    stack: &Collection,
    probes: &[Span],
    freed: &mut dyn FnMut(usize, Option<Span>),
) -> Option<Finding> {
    let items: Vec<&Item> =
        stack.items.iter().filter(|item| item.put.end < item.take.start).collect();
    // Only the gaps between the moments at which a value comes or goes can differ.
    let mut gaps = pages::filled(0_u32, stack.moments);
    for item in &items {
        gaps[item.put.end as usize] = 1;
        if let Some(mark) = gaps.get_mut(item.take.start as usize) {
            *mark = 1;
        }
    }
    let mut last = 0;
    for gap in &mut gaps {
        last += *gap;
        *gap = last;
    }
    let gap_after = |moment: u32| gaps.get(moment as usize).copied().unwrap_or(last + 1);
    let during = |span: Span| gap_after(span.start)..gap_after(span.end - 1) + 1;
    let inside = |item: &Item| gap_after(item.put.end)..gap_after(item.take.start);
    let mut cover = Cover::new(last + 2, items.iter().map(|item| inside(item)));
    let mut calls = pages::with_capacity(2 * items.len() + probes.len());
    for (item, index) in items.iter().zip(0..) {
        calls.push((during(item.put), index));
        calls.push((during(item.take), index));
    }
    for (&probe, index) in probes.iter().zip(items.len() as u32..) {
        calls.push((during(probe), index));
    }
    let mut waiting = Ranges::new(last + 2, calls);
    let mut freed_calls = vec![0_u8; items.len()];
    let mut bottoms = Vec::new();
    let mut deferred = BinaryHeap::new();
    let mut earliest: Option<Span> = None;
    loop {
        cover.take_bare(&mut |gap| {
            waiting.take_containing(gap, &mut |index| match freed_calls.get_mut(index as usize) {
                Some(count) => {
                    *count += 1;
                    bottoms.extend((*count == 2).then_some(index as usize));
                }
                None => freed(index as usize - items.len(), earliest),
            });
        });
        if !probes.is_empty() {
            deferred.extend(bottoms.drain(..).map(|index| (items[index].take.end, index)));
            if let Some((end, index)) = deferred.pop() {
                earliest = earliest.filter(|pop| pop.end < end).or(Some(items[index].take));
                bottoms.push(index);
            }
        }
        if bottoms.is_empty() {
            break;
        }
        bottoms.drain(..).for_each(|index| cover.remove(inside(items[index])));
    }
    let remaining = items.iter().zip(freed_calls).filter(|&(_, freed)| freed < 2);
    let first = remaining.map(|(item, _)| item.take).min_by_key(|take| take.end)?;
    Some(Finding::Stuck(first.entry))
}
