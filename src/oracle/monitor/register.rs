//! The register monitor, after Gibbons and Korach.
//!
//! With distinct values, a write and its reads stand together in any order. They surely occupy the
//! register from the first of their returns to the last of their calls. The history is linearizable
//! unless a read precedes its write, or two such groups each have to come before the other.

use super::timeline::{Span, Timeline};
use crate::oracle::problem::Finding;
use crate::oracle::spec::Act;
use crate::util::sort;

/// A write and its reads.
#[derive(Clone)]
struct Zone {
    first_return: u32,
    last_call: Span,
}

pub(super) fn check(timeline: &Timeline, initial: Option<u64>) -> Option<Finding> {
    // Each value, then whether the operation reads it.
    let mut mentions = vec![(initial, false, Span::default())];
    for &(span, act) in &timeline.calls {
        mentions.push(match act {
            Act::Put(value) => (Some(value), false, span),
            Act::See(value) => (Some(value), true, span),
            Act::Empty => (None, true, span),
            _ => return None,
        });
    }
    sort::by_key(&mut mentions, |&(value, reads, _)| {
        2 * u64::from(value.is_some()) + u64::from(reads)
    });
    sort::by_key(&mut mentions, |&(value, ..)| value.unwrap_or(0));
    let mut zones = Vec::new();
    for mentions in mentions.chunk_by(|one, other| one.0 == other.0) {
        let (_, unwritten, write) = mentions[0];
        if mentions.get(1).is_some_and(|&(_, reads, _)| !reads) {
            return None;
        }
        let spans = mentions.iter().map(|&(.., span)| span);
        if let Some(read) = spans.clone().find(|read| unwritten || read.end < write.start) {
            return Some(Finding::Stuck(read.entry));
        }
        zones.push(Zone {
            first_return: spans.clone().map(|span| span.end).min()?,
            last_call: spans.max()?,
        });
    }
    let (mut held, brief): (Vec<_>, Vec<_>) =
        zones.into_iter().partition(|zone| zone.first_return < zone.last_call.start);
    sort::by_key(&mut held, |zone| zone.first_return.into());
    let overlapped = held.windows(2).find(|pair| pair[1].first_return < pair[0].last_call.start);
    let interrupted = || {
        brief.iter().find_map(|zone| {
            let before = held.partition_point(|other| other.first_return < zone.last_call.start);
            held[..before].last().filter(|other| zone.first_return < other.last_call.start)
        })
    };
    let stale = overlapped.map(|pair| &pair[0]).or_else(interrupted);
    Some(stale.map_or(Finding::Ordered, |zone| Finding::Stuck(zone.last_call.entry)))
}
