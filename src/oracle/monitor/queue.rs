//! The queue monitor. With distinct values, a queue's history is linearizable unless one value
//! overtakes another or an empty reply is false.

use super::items::{Collection, Item};
use crate::oracle::problem::Finding;
use crate::oracle::spec::End;
use crate::util::sort;

pub(super) fn check(mut queue: Collection, capacity: Option<usize>) -> Option<Finding> {
    // Whatever needs a leftover gone needs the leftovers before it gone too.
    queue.lend(End::Oldest, &queue.leftovers());
    if !queue.batches.is_empty()
        && let Finding::Stuck(entry) = make_batches_atomic(&mut queue)?
    {
        return Some(Finding::Stuck(entry));
    }
    let roomy = capacity.is_none_or(|capacity| queue.insertions <= capacity);
    overtaker(&queue, |_| true)
        .or_else(|| queue.false_empty())
        .or(roomy.then_some(Finding::Ordered))
}

/// The removal of one of the `chosen` items that went in after another and came out before it.
pub(super) fn overtaker(queue: &Collection, chosen: impl Fn(&Item) -> bool) -> Option<Finding> {
    let until = queue.occupied_until(&chosen);
    let overtakes = |item: &&Item| chosen(item) && until[item.put.start as usize] > item.take.end;
    queue.items.iter().find(overtakes).map(|item| Finding::Stuck(item.take.entry))
}

/// A batch is one step if its values are neighbours and it waits for the last of them. That is known
/// only if the insertions do not overlap.
fn make_batches_atomic(queue: &mut Collection) -> Option<Finding> {
    let mut puts: Vec<_> = queue.items.iter().map(|item| item.put).collect();
    sort::by_key(&mut puts, |put| put.start.into());
    if puts.windows(2).any(|pair| pair[0].end > pair[1].start) {
        return None;
    }
    for batch in &queue.batches {
        let first = queue.items[batch[0]];
        let neighbours = &puts[puts.partition_point(|put| *put < first.put)..];
        if !batch.iter().map(|&item| &queue.items[item].put).eq(neighbours.iter().take(batch.len()))
        {
            return Some(Finding::Stuck(first.take.entry));
        }
        let start = first.take.start.max(neighbours[batch.len() - 1].start);
        batch.iter().for_each(|&item| queue.items[item].take.start = start);
    }
    Some(Finding::Ordered)
}
