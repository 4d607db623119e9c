//! Chooses which of a stack's pending pops took which leftover, a value that no finished pop returned.
//!
//! A leftover has a deadline, when a value beneath it is popped or the stack is found empty. The
//! earliest pending pops go to the earliest deadlines. If they do not suffice, that is a violation.
//! Leftovers can also hinder each other, which their deadlines do not show. Then a few values are
//! found that cannot be ordered, and each leftover among them is tried with an earlier deadline.

use super::items::{Collection, Item, vacancies};
use super::stack::{peel, settle};
use super::timeline::{NEVER, Span};
use crate::oracle::problem::Finding;
use crate::oracle::reduce::reduce;
use crate::util::sort;

/// A leftover needs a pop that starts before `moment`, or else `entry` is impossible.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Deadline {
    moment: u32,
    entry: u32,
}

struct Lending {
    /// Holds the items of one trial at a time.
    stack: Collection,
    /// The leftovers, and then the other values.
    items: Vec<Item>,
    /// When the pending pops start, in order, and then `NEVER`.
    starts: Vec<u32>,
    /// The work that is left before the monitor declines.
    effort: usize,
}

pub(super) fn check(mut stack: Collection) -> Option<Finding> {
    let (mut items, popped): (Vec<Item>, Vec<Item>) =
        stack.items.iter().partition(|item| item.from.is_none());
    stack.items = popped;
    let deadlines = match deadlines(&stack, &items) {
        Ok(deadlines) => deadlines,
        Err(stuck) => return Some(stuck),
    };
    items.append(&mut stack.items);
    let starts = stack.unseen.iter().map(|(pop, ..)| pop.start).chain([NEVER]).collect();
    let effort = 64 * stack.moments + (1 << 20);
    Lending { stack, items, starts, effort }.search(deadlines)
}

/// The deadline that each leftover would have by itself, unless `stack` is wrong even without them.
fn deadlines(stack: &Collection, leftovers: &[Item]) -> Result<Vec<Deadline>, Finding> {
    let mut deadlines = vec![Deadline { moment: NEVER, entry: 0 }; leftovers.len()];
    let pushes: Vec<Span> = leftovers.iter().map(|item| item.put).collect();
    let mut beneath = |index: usize, pop: Option<Span>| {
        if let Some(pop) = pop {
            deadlines[index] =
                Deadline { moment: pop.end.max(pushes[index].end), entry: pop.entry };
        }
    };
    if let Some(stuck) = stack.false_empty().or_else(|| peel(stack, &pushes, &mut beneath)) {
        return Err(stuck);
    }
    // For each empty reply, the first moment that suits it, and the first end of this or a later one.
    let vacancies = vacancies(stack.occupied_until(|_| true));
    let of_empty = |empty: &Span| {
        (vacancies[empty.start as usize], Deadline { moment: empty.end, entry: empty.entry })
    };
    let mut empties: Vec<(u32, Deadline)> = stack.empties.iter().map(of_empty).collect();
    sort::by_key(&mut empties, |&(vacancy, _)| vacancy.into());
    for index in (1..empties.len()).rev() {
        empties[index - 1].1 = empties[index - 1].1.min(empties[index].1);
    }
    for (deadline, push) in deadlines.iter_mut().zip(pushes) {
        let later = empties.get(empties.partition_point(|&(vacancy, _)| vacancy < push.end));
        *deadline = later.map_or(*deadline, |&(_, empty)| empty.min(*deadline));
    }
    Ok(deadlines)
}

impl Lending {
    fn search(mut self, deadlines: Vec<Deadline>) -> Option<Finding> {
        let leftovers = deadlines.len();
        let mut all: Vec<u32> = (0..self.items.len() as u32).collect();
        sort::by_key(&mut all, |&index| self.items[index as usize].put.start.into());
        let mut untried = vec![deadlines];
        let mut refuted = None;
        while let Some(deadlines) = untried.pop() {
            if let Some(missed) = self.lend(&deadlines) {
                refuted.get_or_insert(missed.entry);
                continue;
            }
            let Finding::Stuck(entry) = self.trial(&all)? else { return Some(Finding::Ordered) };
            refuted.get_or_insert(entry);
            let core = reduce(all.clone(), |kept| Some(self.trial(kept)? != Finding::Ordered));
            for &leftover in core.iter().filter(|&&index| (index as usize) < leftovers) {
                let moment = self.earliest_that_fails(&core, leftover as usize)?;
                let mut tighter = deadlines.clone();
                tighter[leftover as usize] = Deadline { moment, entry };
                untried.push(tighter);
            }
        }
        refuted.map(Finding::Stuck)
    }

    /// Lends the pops by deadline, and returns the first deadline that is missed.
    fn lend(&mut self, deadlines: &[Deadline]) -> Option<Deadline> {
        let mut urgent: Vec<(Deadline, usize)> = deadlines.iter().copied().zip(0..).collect();
        sort::by_key(&mut urgent, |(deadline, _)| deadline.moment.into());
        for (turn, (deadline, leftover)) in urgent.into_iter().enumerate() {
            let start = self.starts.get(turn).copied().unwrap_or(NEVER);
            if deadline.moment != NEVER && start >= deadline.moment {
                return Some(deadline);
            }
            self.items[leftover].take.start = start;
        }
        None
    }

    /// Gives `leftover` the earliest pop with which `core` is still stuck, and returns a deadline
    /// that only earlier pops meet.
    fn earliest_that_fails(&mut self, core: &[u32], leftover: usize) -> Option<u32> {
        let lent = self.items[leftover].take.start;
        let mut works = 0;
        let mut fails = self.starts.partition_point(|&start| start < lent);
        while works < fails {
            let middle = works.midpoint(fails);
            self.items[leftover].take.start = self.starts[middle];
            match self.trial(core)? {
                Finding::Ordered => works = middle + 1,
                Finding::Stuck(_) => fails = middle,
            }
        }
        self.items[leftover].take.start = self.starts[fails];
        Some(self.starts[fails].min(NEVER - 1))
    }

    /// Checks the `kept` items alone. `None` once the effort is spent.
    fn trial(&mut self, kept: &[u32]) -> Option<Finding> {
        self.effort = self.effort.checked_sub(16 + kept.len() + self.stack.moments / 32)?;
        self.stack.items.clear();
        self.stack.items.extend(kept.iter().map(|&index| self.items[index as usize]));
        Some(settle(&self.stack))
    }
}
