//! The monitor of a work-stealing deque whose pushes and pops do not overlap.
//!
//! The owner's order fixes the order of the values, so nothing is left to choose. A history with
//! distinct values is linearizable exactly when
//!
//! 1. between a popped value's push and its pop, the owner pushes only values that it also pops,
//!    and pops them newest first: a thief could not get at a value above one that stays;
//! 2. the other values pass through as through a queue;
//! 3. no empty reply is false.
//!
//! To see that these suffice, push each value as late and steal it as early as its interval and the
//! steals before it allow. Then the deque holds a value only while it surely holds one.

use super::items::Collection;
use super::queue::overtaker;
use super::timeline::Span;
use crate::oracle::problem::Finding;
use crate::oracle::spec::End;
use crate::util::{pages, sort};

pub(super) fn check(mut deque: Collection) -> Option<Finding> {
    let owner = owner_calls(&deque)?;
    let leftovers = deque.leftovers();
    deque.lend(End::Oldest, &leftovers);
    lend_pending_pop(&mut deque, &leftovers);
    let stuck = misnested(&deque, &owner)
        .or_else(|| disordered_batch(&deque))
        .or_else(|| overtaker(&deque, |item| item.from != Some(End::Newest)))
        .or_else(|| deque.false_empty());
    Some(stuck.unwrap_or(Finding::Ordered))
}

/// The pushes and pops of the items in order, with their items, unless two overlap.
fn owner_calls(deque: &Collection) -> Option<Vec<(Span, u32)>> {
    let mut calls = pages::with_capacity(2 * deque.items.len());
    for (item, index) in deque.items.iter().zip(0..) {
        calls.push((item.put, index));
        calls.extend((item.from == Some(End::Newest)).then_some((item.take, index)));
    }
    sort::by_key(&mut calls, |(span, _)| span.start.into());
    let mut last_end = 0;
    let mut follows = |span: Span| std::mem::replace(&mut last_end, span.end) < span.start;
    let in_turn = calls.iter().all(|call| follows(call.0))
        && deque.unseen.iter().all(|removal| removal.1 != End::Newest || follows(removal.0));
    in_turn.then_some(calls)
}

/// A pending pop is the owner's last call. It can take the newest leftover, unless a newer value
/// was stolen: then that leftover was stolen first.
fn lend_pending_pop(deque: &mut Collection, leftovers: &[usize]) {
    let pop = deque.unseen.iter().find(|removal| removal.1 == End::Newest);
    let Some(&(pop, ..)) = pop else { return };
    let Some(&newest) = leftovers.last() else { return };
    let put = deque.items[newest].put;
    if deque.items.iter().all(|item| item.from != Some(End::Oldest) || item.put < put) {
        let take = &mut deque.items[newest].take;
        take.start = take.start.min(pop.start);
    }
}

fn misnested(deque: &Collection, owner: &[(Span, u32)]) -> Option<Finding> {
    let mut held = Vec::new();
    for &(span, index) in owner {
        if span == deque.items[index as usize].put {
            held.push(index);
        } else if held.pop() != Some(index) {
            return Some(Finding::Stuck(span.entry));
        }
    }
    None
}

fn disordered_batch(deque: &Collection) -> Option<Finding> {
    let mut batches = deque.batches.iter();
    let wrong = batches.find(|batch| !batch.is_sorted_by_key(|&item| deque.items[item].put))?;
    Some(Finding::Stuck(deque.items[wrong[0]].take.entry))
}
