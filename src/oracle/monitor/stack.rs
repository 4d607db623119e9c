//! The stack monitor, by decrease and conquer.
//!
//! A value can lie at the bottom if both its push and its pop have a moment at which no other value
//! is surely inside. Removing such a value changes no verdict, and frees moments for others. With
//! distinct values, a history is linearizable exactly when this removes them all and no empty reply
//! is false.

use super::items::{Collection, Item, vacancies};
use super::timeline::NEVER;
use super::trees::{Cover, Ranges};
use crate::oracle::problem::Finding;
use crate::oracle::spec::End;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) fn check(mut stack: Collection) -> Option<Finding> {
    // A value whose push and pop overlap fits in anywhere.
    stack.items.retain(|item| item.put.end < item.take.start);
    let Some(&(first_pending, ..)) = stack.unseen.first() else { return Some(settle(&stack)) };
    // Which pending pop took which leftover is a choice. One good guess can clear the history, and
    // lending the first pop to every leftover can convict it.
    let mut leftovers = stack.leftovers();
    sort_by_urgency(&stack, &mut leftovers);
    stack.lend(End::Newest, &leftovers);
    let guessed = settle(&stack);
    if guessed == Finding::Ordered || leftovers.len() <= 1 {
        return Some(guessed);
    }
    leftovers.iter().for_each(|&index| stack.items[index].take.start = first_pending.start);
    Some(settle(&stack)).filter(|&generous| generous != Finding::Ordered)
}

fn settle(stack: &Collection) -> Finding {
    stack.false_empty().or_else(|| peel(stack)).unwrap_or(Finding::Ordered)
}

/// Removes bottom values while there are any, and names the first pop among those that remain.
fn peel(stack: &Collection) -> Option<Finding> {
    let items: Vec<&Item> =
        stack.items.iter().filter(|item| item.put.end < item.take.start).collect();
    // Only the gaps between the moments at which a value comes or goes can differ.
    let mut gaps = vec![0_u32; stack.moments];
    for moment in items.iter().flat_map(|item| [item.put.end, item.take.start]) {
        if let Some(mark) = gaps.get_mut(moment as usize) {
            *mark = 1;
        }
    }
    let mut last = 0;
    for gap in &mut gaps {
        last += *gap;
        *gap = last;
    }
    let gap_after = |moment: u32| gaps.get(moment as usize).copied().unwrap_or(last + 1);
    let inside = |item: &Item| gap_after(item.put.end)..gap_after(item.take.start);
    let mut cover = Cover::new(last + 2, items.iter().map(|item| inside(item)));
    let calls = items.iter().zip(0..).flat_map(|(item, index)| {
        [
            (gap_after(item.put.start)..gap_after(item.put.end), index),
            (gap_after(item.take.start)..gap_after(item.take.end) + 1, index),
        ]
    });
    let mut waiting = Ranges::new(last + 2, calls);
    let mut freed_calls = vec![0_u8; items.len()];
    let mut bottoms = Vec::new();
    loop {
        cover.take_bare(&mut |gap| {
            waiting.take_containing(gap, &mut |index| {
                freed_calls[index as usize] += 1;
                if freed_calls[index as usize] == 2 {
                    bottoms.push(index);
                }
            });
        });
        if bottoms.is_empty() {
            break;
        }
        bottoms.drain(..).for_each(|index| cover.remove(inside(items[index as usize])));
    }
    let remaining = items.iter().zip(freed_calls).filter(|&(_, freed)| freed < 2);
    let first = remaining.map(|(item, _)| item.take).min_by_key(|take| take.end)?;
    Some(Finding::Stuck(first.entry))
}

/// Sorts `leftovers` by when each has to be gone: for an empty reply, or for the pop of a value
/// beneath it.
fn sort_by_urgency(stack: &Collection, leftovers: &mut [usize]) {
    let vacancies = vacancies(stack.occupied_until(|item| item.from.is_some()));
    let mut empties = stack.empties.clone();
    empties.sort_unstable();
    let mut popped: Vec<&Item> = stack.items.iter().filter(|item| item.from.is_some()).collect();
    popped.sort_unstable_by_key(|item| item.put.end);
    let mut popped = popped.into_iter().peekable();
    let mut beneath = BinaryHeap::new();
    leftovers.sort_unstable_by_key(|&index| stack.items[index].put.start);
    let mut deadlines = vec![NEVER; stack.items.len()];
    for &index in &*leftovers {
        let put = stack.items[index].put;
        while let Some(item) = popped.next_if(|item| item.put.end < put.start) {
            beneath.push(Reverse((item.take.end, item.take.start)));
        }
        while beneath.peek().is_some_and(|&Reverse((_, start))| start < put.end) {
            beneath.pop();
        }
        let vacancy = vacancies[put.start as usize];
        let empty = empties.get(empties.partition_point(|empty| empty.start < put.end));
        let limits = [
            beneath.peek().map(|&Reverse((end, _))| end),
            empty.map(|empty| empty.end),
            // Its push never finds the stack bare, so it lies on one value or another.
            (vacancy >= put.end && beneath.is_empty()).then_some(vacancy),
        ];
        deadlines[index] = limits.into_iter().flatten().min().unwrap_or(NEVER);
    }
    leftovers.sort_by_key(|&index| deadlines[index]);
}
