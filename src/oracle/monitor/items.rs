//! Pairs each value of a collection's history with its insertion and its removal.

use super::timeline::{NEVER, Span, Timeline};
use crate::oracle::problem::Finding;
use crate::oracle::spec::{Act, End};
use crate::util::{pages, sort};

/// A value's way through a collection. It is surely inside from `put.end` to `take.start`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub put: Span,
    pub take: Span,
    /// The end from which a finished operation took it. `None` makes it a leftover, whose `take`
    /// never ends, and never starts unless a pending operation is lent to it.
    pub from: Option<End>,
}

pub(super) struct Collection {
    pub items: Vec<Item>,
    /// The operations that found nothing.
    pub empties: Vec<Span>,
    /// For each batch of several values, the indices of its items, in its reply's order.
    pub batches: Vec<Vec<usize>>,
    /// The pending removals by start, with their ends and how many values each may take.
    pub unseen: Vec<(Span, End, usize)>,
    /// All insertions, the pending ones that left no trace included.
    pub insertions: usize,
    pub moments: usize,
}

impl Collection {
    /// Runs `monitor`, unless a value went in twice or the pairing itself fails. `batch` gives
    /// the values that an entry's reply lists.
    pub(super) fn check(
        batch: &dyn Fn(u32) -> Vec<u64>,
        timeline: Timeline,
        monitor: &dyn Fn(Self) -> Option<Finding>,
    ) -> Option<Finding> {
        let Timeline { calls, moments, .. } = timeline;
        let mut collection = Self {
            items: pages::with_capacity(calls.len() / 2),
            empties: Vec::new(),
            batches: Vec::new(),
            unseen: Vec::new(),
            insertions: 0,
            moments,
        };
        // Each mention of a value, and the index of the call that makes it.
        let mut mentioned: Vec<u64> = pages::with_capacity(calls.len());
        let mut mentioners: Vec<u32> = pages::with_capacity(calls.len());
        let mut batches = Vec::new();
        for (&(span, act), call) in calls.iter().zip(0..) {
            match act {
                Act::Put(value) | Act::Take(_, value) => {
                    mentioned.push(value);
                    mentioners.push(call);
                }
                Act::TakeBatch => {
                    let batch = batch(span.entry);
                    mentioned.extend(&batch);
                    mentioners.resize(mentioned.len(), call);
                    batches.extend((batch.len() > 1).then_some(batch));
                }
                Act::TakeUnseen(end, most) => collection.unseen.push((span, end, most)),
                Act::Empty => collection.empties.push(span),
                _ => return None,
            }
        }
        let order = sort::order(mentioned.len(), &|index| mentioned[index]);
        let value = |mention: u32| mentioned[mention as usize];
        let mut values = Vec::new();
        for mentions in order.chunk_by(|&one, &other| value(one) == value(other)) {
            let calls =
                mentions.iter().map(|&mention| calls[mentioners[mention as usize] as usize]);
            let mut puts = calls.clone().filter(|(_, act)| matches!(act, Act::Put(_)));
            let mut takes = calls.filter(|(_, act)| !matches!(act, Act::Put(_)));
            let put = puts.next().map(|(span, _)| span);
            if puts.next().is_some() {
                return None;
            }
            collection.insertions += 1;
            let item = match (put, takes.next(), takes.next()) {
                (Some(put), None, _) if put.end != NEVER => {
                    Item { put, take: Span { start: NEVER, end: NEVER, ..put }, from: None }
                }
                (_, None, _) => continue,
                (Some(put), Some((take, act)), None) if put.start < take.end => {
                    let end = if let Act::Take(end, _) = act { end } else { End::Oldest };
                    Item { put, take, from: Some(end) }
                }
                (_, _, Some((take, _))) | (_, Some((take, _)), _) => {
                    return Some(Finding::Stuck(take.entry));
                }
            };
            collection.items.push(item);
            values.extend((!batches.is_empty()).then_some(value(mentions[0])));
        }
        let item = |&value: &u64| values.partition_point(|&other| other < value);
        collection.batches = batches.iter().map(|batch| batch.iter().map(item).collect()).collect();
        sort::by_key(&mut collection.unseen, |(span, ..)| span.start.into());
        drop((calls, mentioned, mentioners, order));
        monitor(collection)
    }

    /// The indices of the leftovers, in the order in which they are surely inside.
    pub(super) fn leftovers(&self) -> Vec<usize> {
        let mut leftovers: Vec<usize> =
            (0..self.items.len()).filter(|&index| self.items[index].from.is_none()).collect();
        sort::by_key(&mut leftovers, |&index| self.items[index].put.end.into());
        leftovers
    }

    /// Lends the pending removals at `end` to `leftovers`, the earliest to the first.
    pub(super) fn lend(&mut self, end: End, leftovers: &[usize]) {
        let removals = self.unseen.iter().filter(|removal| removal.1 == end);
        let starts = removals.flat_map(|&(span, _, most)| std::iter::repeat_n(span.start, most));
        for (&index, start) in leftovers.iter().zip(starts) {
            self.items[index].take.start = start;
        }
    }

    /// For each moment, until when one of the `chosen` items that are in by then surely stays.
    pub(super) fn occupied_until(&self, chosen: impl Fn(&Item) -> bool) -> Vec<u32> {
        let mut until = pages::filled(0, self.moments);
        for item in self.items.iter().filter(|item| item.put.end != NEVER && chosen(item)) {
            until[item.put.end as usize] = item.take.start;
        }
        let mut latest = 0;
        for moment in &mut until {
            latest = latest.max(*moment);
            *moment = latest;
        }
        until
    }

    /// An operation that found nothing, although at each of its moments some value was surely in.
    pub(super) fn false_empty(&self) -> Option<Finding> {
        if self.empties.is_empty() {
            return None;
        }
        let vacancies = vacancies(self.occupied_until(|_| true));
        let wrong = self.empties.iter().find(|empty| vacancies[empty.start as usize] >= empty.end);
        wrong.map(|empty| Finding::Stuck(empty.entry))
    }
}

/// Turns [`Collection::occupied_until`] into: for each moment, the first from then on after which
/// nothing need be inside.
pub(super) fn vacancies(mut until: Vec<u32>) -> Vec<u32> {
    let mut next = NEVER;
    for (moment, slot) in until.iter_mut().enumerate().rev() {
        if *slot as usize <= moment {
            next = moment as u32;
        }
        *slot = next;
    }
    until
}
