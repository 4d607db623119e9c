//! The monitor of one bit: a key of a set, or a lock.
//!
//! It flips the bit only when an operation is about to return and needs that, and then spends the
//! running operation that returns soonest. Values need not be distinct.

use super::timeline::Timeline;
use crate::oracle::problem::Finding;
use crate::oracle::spec::Act;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Default)]
struct Flag {
    set: bool,
    flipped_at: u32,
    /// The returns of the running, unspent operations that clear the flag, and that set it.
    unspent: [BinaryHeap<Reverse<u32>>; 2],
}

impl Flag {
    fn flip(&mut self, now: u32) -> bool {
        self.set = !self.set;
        self.flipped_at = now;
        self.unspent[usize::from(self.set)].pop().is_some()
    }
}

pub(super) fn check(timeline: &Timeline) -> Finding {
    let mut call_at = vec![0_u32; timeline.moments];
    for ((span, _), call) in timeline.calls.iter().zip(0..) {
        for moment in [span.start, span.end] {
            if let Some(slot) = call_at.get_mut(moment as usize) {
                *slot = call;
            }
        }
    }
    let mut flag = Flag::default();
    for (&call, now) in call_at.iter().zip(0..).skip(1) {
        let (span, act) = timeline.calls[call as usize];
        let explained = match act {
            Act::Flip(to) if now == span.start => {
                flag.unspent[usize::from(to)].push(Reverse(span.end));
                true
            }
            Act::Flip(to) if flag.unspent[usize::from(to)].peek() == Some(&Reverse(now)) => {
                (flag.set != to || flag.flip(now)) && flag.flip(now)
            }
            Act::Find(found) if now == span.end => {
                flag.set == found || flag.flipped_at > span.start || flag.flip(now)
            }
            _ => true,
        };
        if !explained {
            return Finding::Stuck(span.entry);
        }
    }
    Finding::Ordered
}
