//! Cuts off the past of a long history, at an entry that sets the whole state.
//!
//! What finished before such a barrier began cannot matter to what begins after it has ended. So a
//! violation among the entries between a barrier and a suspect is found without searching the rest.

use super::requiring;
use crate::oracle::problem::{Facts, Member};

pub(super) struct Window {
    pub members: Vec<Member>,
    /// It has to stay required, or the past would matter again.
    pub barrier: u32,
}

impl Window {
    /// The window that ends with `suspect`, and begins at the barrier that has `skipped` later ones.
    pub(super) fn before(
        problem: &dyn Facts,
        members: &[Member],
        suspect: u32,
        skipped: usize,
    ) -> Option<Self> {
        let place = |entry: u32| problem.order().places[entry as usize];
        let last = place(suspect);
        let is_barrier = |&entry: &u32| place(entry).end < last.start && problem.overwrites(entry);
        let barrier =
            members.iter().rev().map(|member| member.entry).filter(is_barrier).nth(skipped)?;
        let first = place(barrier);
        let mut required = vec![barrier];
        let mut recent = Vec::new();
        for &member in members {
            let own = place(member.entry);
            if own.end >= first.start {
                recent.push(member);
            }
            if own.start > first.end && own.end <= last.end {
                required.push(member.entry);
            }
        }
        Some(Self { members: requiring(problem, &recent, &required, suspect), barrier })
    }
}
