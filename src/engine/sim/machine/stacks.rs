//! Puts off the race checks of a hooked thread's accesses to its own stack.
//!
//! Most plain accesses are such, and they cannot race until another thread comes to that stack too.

use super::thread_table::ThreadTable;
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::race::Races;
use crate::seam::Access;
use std::ops::Range;

/// The most accesses to one stack whose checks are put off.
const MOST_UNCHECKED: usize = 1 << 16;

/// The stacks by thread. Only their owners have accessed the private ones.
#[derive(Default)]
pub(super) struct Stacks(Vec<Stack>);

#[derive(Default)]
struct Stack {
    /// The stack's addresses while it is private, and then none.
    private: Range<usize>,
    unchecked: Vec<(Access, Clock)>,
}

impl Stacks {
    pub(super) fn reset(&mut self) {
        for stack in &mut self.0 {
            stack.private = 0..0;
            stack.unchecked.clear();
        }
    }

    pub(super) fn add(&mut self, thread: usize, range: Range<usize>) {
        self.0.resize_with(self.0.len().max(thread + 1), Stack::default);
        self.0[thread].private = range;
    }

    /// Whether `access` needs no check for now. If it ends a stack's privacy, the checks catch up.
    #[inline]
    pub(super) fn defers(
        &mut self,
        access: &Access,
        threads: &mut ThreadTable,
        races: &mut Races,
        rows: &Rows,
    ) -> bool {
        let owner = self.0.iter().position(|stack| stack.private.contains(&access.address));
        let Some(owner) = owner.filter(|_| !threads.is_alone()) else { return owner.is_some() };
        let stack = &mut self.0[owner];
        if owner == threads.current() && stack.unchecked.len() < MOST_UNCHECKED {
            stack.unchecked.push((*access, threads.running().clock.tick()));
            return true;
        }
        stack.private = 0..0;
        for (earlier, clock) in stack.unchecked.drain(..) {
            let checked = races.check(&earlier, clock, rows);
            debug_assert!(checked.is_ok(), "a thread does not race with itself");
        }
        false
    }
}
