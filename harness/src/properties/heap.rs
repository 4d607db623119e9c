//! The thesis's predicates on the shape of a list or skiplist, evaluated on the real heap.

use super::{Check, own, require};
use crate::structures::chain::{Chain, Node};
use lurcher::watch::{AccessKind, Event, Moment};
use lurcher::{Payload, Reply};
use std::{fmt, iter, ptr};

/// Where a node belongs in the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    Head,
    Key(u64),
    Tail,
}

impl fmt::Display for Rank {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Head => f.write_str("the head"),
            Self::Key(key) => write!(f, "node {key}"),
            Self::Tail => f.write_str("the tail"),
        }
    }
}

/// The nodes that one level leads through. It stops after the first node that is out of order, so
/// it ends even in a cycle. No thread may be running.
pub(super) fn path(
    chain: &Chain<Payload>,
    level: usize,
) -> impl Iterator<Item = (Rank, &Node<Payload>)> {
    let mut before = None;
    iter::successors(Some((Rank::Head, chain.head())), move |&(rank, node)| {
        if before.replace(rank) >= Some(rank) {
            return None;
        }
        // SAFETY: no thread is running, and a node is freed only once no level leads to it.
        let next = node.levels.get(level)?.next.with(|next| unsafe { (*next).as_ref() })?;
        // A torn value has no place in the order.
        let rank = |val: &Payload| val.value().map_or(Rank::Head, Rank::Key);
        Some((next.val.as_ref().map_or(Rank::Tail, rank), next))
    })
}

pub(super) fn height(chain: &Chain<Payload>) -> usize {
    chain.head().levels.len()
}

fn changed_a_link(moment: &Moment<'_>) -> bool {
    matches!(moment.event(), Event::Access(access) if access.kind() == AccessKind::Write)
}

/// `List` and `SkipList`. Each level is in strict order, reaches the tail, ends there, and is a
/// sublist of the level below.
pub(crate) fn shape(chain: &Chain<Payload>, moment: &Moment<'_>) -> Check {
    if !changed_a_link(moment) {
        return Ok(());
    }
    for level in 0..height(chain) {
        let mut below = level.checked_sub(1).map(|below| path(chain, below));
        let mut last = None;
        for (rank, node) in path(chain, level) {
            if let Some(last) = last.replace(rank) {
                require!(last < rank, "level {level} is out of order: {rank} follows {last}");
            }
            require!(
                below.as_mut().is_none_or(|below| below.any(|(_, n)| ptr::eq(n, node))),
                "level {level} is no sublist: the level below lacks {rank}"
            );
        }
        require!(last == Some(Rank::Tail), "level {level} does not reach the tail");
    }
    Ok(())
}

/// The ghost region `r`, and for each thread whether its operation has changed it.
#[derive(Default)]
pub(crate) struct Region {
    keys: Vec<u64>,
    changed: Vec<bool>,
}

/// The reachable nodes are the region `r`. A successful insert adds its node and a successful
/// remove takes its node out, each in one step, and nothing else changes what can be reached.
pub(crate) fn region(region: &mut Region, chain: &Chain<Payload>, moment: &Moment<'_>) -> Check {
    let changed = own(&mut region.changed, moment);
    match moment.event() {
        _ if changed_a_link(moment) => {
            let reachable = || {
                path(chain, 0).filter_map(|(rank, _)| match rank {
                    Rank::Key(key) => Some(key),
                    Rank::Head | Rank::Tail => None,
                })
            };
            if reachable().eq(region.keys.iter().copied()) {
                return Ok(());
            }
            if !std::mem::replace(changed, true)
                && let Some(operation) = moment.operation(moment.thread())
                && let Some(key) = operation.key
            {
                match region.keys.binary_search(&key) {
                    Ok(at) if operation.name == "remove" => drop(region.keys.remove(at)),
                    Err(at) if operation.name.starts_with("insert") => region.keys.insert(at, key),
                    _ => {}
                }
            }
            require!(
                reachable().eq(region.keys.iter().copied()),
                "{:?} can be reached, where the region is {:?}",
                reachable().collect::<Vec<_>>(),
                region.keys
            );
        }
        Event::End(operation, reply) => {
            let claimed = operation.name != "contains" && *reply == Reply::Bool(true);
            let (name, did) = (operation.name, std::mem::take(changed));
            let what = if did { "changed" } else { "did not change" };
            require!(claimed == did, "{name} returned {reply}, but {what} what can be reached");
        }
        _ => {}
    }
    Ok(())
}
