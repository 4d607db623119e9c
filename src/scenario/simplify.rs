//! The scenarios that are one step simpler than a given one.

use super::{Call, Scenario, Step};
use crate::util::sort;
use std::ops::Range;

/// Above this many calls, removing every pair would make too many candidates.
const PAIRS_UP_TO: usize = 14;
/// The most pieces into which the calls are divided.
const MOST_PIECES: usize = 256;

/// One way to simplify a scenario.
enum Edit {
    RemoveThread(usize),
    /// Removes two ranges of calls, numbered as in [`Scenario::calls`], and sets the capacity.
    RemoveCalls([Range<usize>; 2], usize),
    /// Appends the first thread's calls to those of the second, an earlier one in the same role.
    MergeThreads(usize, usize),
    FirstCallToSetup(usize),
    LastCallToDrain(usize),
    DrainOnce,
    /// Numbers the keys, or the values, from 1 in their old order.
    Renumber(fn(&mut Call) -> &mut Option<u32>),
}

impl Scenario {
    /// A measure that each of [`simpler`](Self::simpler)'s scenarios has less of, so that shrinking
    /// ends.
    pub(crate) fn weight(&self) -> [u64; 6] {
        let calls = self.call_count() as u64;
        let repeats = self.drain.iter().filter(|step| step.until_empty).count() as u64;
        let concurrent = calls - (self.setup.len() + self.drain.len()) as u64;
        let mut numbers = 0;
        for call in self.calls() {
            numbers += u64::from(call.key.unwrap_or(0)) + u64::from(call.value.unwrap_or(0));
        }
        [calls, repeats, self.threads.len() as u64, concurrent, self.capacity as u64, numbers]
    }

    /// Simpler scenarios, the largest change first, made as they are needed. Each fits any subject
    /// that this one fits.
    pub(crate) fn simpler(&self) -> impl Iterator<Item = Self> + '_ {
        let weight = self.weight();
        let candidates = self.edits().into_iter().map(|edit| self.edited(edit));
        candidates.filter(move |other| !other.threads.is_empty() && other.weight() < weight)
    }

    fn edits(&self) -> Vec<Edit> {
        let calls = self.call_count();
        let mut edits: Vec<Edit> = (0..self.threads.len()).map(Edit::RemoveThread).collect();
        let mut remove = |ranges| edits.push(Edit::RemoveCalls(ranges, self.capacity));
        let mut size = calls.div_ceil(2).max(1);
        while size > 0 && calls / size <= MOST_PIECES {
            (0..calls).step_by(size).for_each(|at| remove([at..at + size, 0..0]));
            size = if size > 1 { size.div_ceil(2) } else { 0 };
        }
        for one in 0..calls.min(MOST_PIECES) {
            let partners = match calls <= PAIRS_UP_TO {
                true => (one + 1..calls).collect(),
                // In a large scenario a call often matters only to a distant one, as in the drain.
                false => vec![one + 1, self.setup.len(), calls - self.drain.len().max(1)],
            };
            partners.iter().for_each(|&other| remove([one..one + 1, other..other + 1]));
        }
        let mut last = 0;
        for capacity in [1, self.capacity / 2, self.capacity - 1] {
            if capacity > last {
                // A smaller capacity is tried with a set-up that is shorter by as much, and alone.
                let spare = (self.capacity - capacity).min(self.setup.len());
                edits.push(Edit::RemoveCalls([0..spare, 0..0], capacity));
                edits.push(Edit::RemoveCalls([0..0, 0..0], capacity));
                last = capacity;
            }
        }
        for (from, thread) in self.threads.iter().enumerate() {
            let into = self.threads[..from].iter().rposition(|other| other.role == thread.role);
            edits.extend(into.map(|into| Edit::MergeThreads(from, into)));
        }
        for thread in (0..self.threads.len()).filter(|&at| !self.threads[at].calls.is_empty()) {
            edits.push(Edit::FirstCallToSetup(thread));
            edits.push(Edit::LastCallToDrain(thread));
        }
        edits.push(Edit::DrainOnce);
        edits.push(Edit::Renumber(|call| &mut call.key));
        edits.push(Edit::Renumber(|call| &mut call.value));
        edits
    }

    fn edited(&self, edit: Edit) -> Self {
        let mut new = self.clone();
        match edit {
            Edit::RemoveThread(thread) => new.remove_thread(thread),
            Edit::RemoveCalls(ranges, capacity) => {
                let mut next = 0;
                let mut keep = || {
                    next += 1;
                    !ranges.iter().any(|range| range.contains(&(next - 1)))
                };
                new.setup.retain(|_| keep());
                new.threads.iter_mut().for_each(|thread| thread.calls.retain(|_| keep()));
                new.drain.retain(|_| keep());
                new.capacity = capacity;
            }
            Edit::MergeThreads(from, into) => {
                new.remove_thread(from);
                new.threads[into].calls.extend_from_slice(&self.threads[from].calls);
            }
            Edit::FirstCallToSetup(thread) => {
                let call = new.threads[thread].calls.remove(0);
                new.setup.push(Step { thread, call, until_empty: false });
            }
            Edit::LastCallToDrain(thread) => {
                let call = new.threads[thread].calls.pop().expect("the thread has a call");
                new.drain.insert(0, Step { thread, call, until_empty: false });
            }
            Edit::DrainOnce => new.drain.iter_mut().for_each(|step| step.until_empty = false),
            Edit::Renumber(argument) => new.renumber(argument),
        }
        new
    }

    /// Removes a thread. Another in the same role takes over its part in set-up and drain.
    fn remove_thread(&mut self, gone: usize) {
        let role = self.threads.remove(gone).role;
        let heir = self.threads.iter().position(|thread| thread.role == role);
        for steps in [&mut self.setup, &mut self.drain] {
            steps.retain_mut(|step| {
                let moved = step.thread - usize::from(step.thread > gone);
                let thread = if step.thread == gone { heir } else { Some(moved) };
                thread.inspect(|&thread| step.thread = thread).is_some()
            });
        }
    }

    fn renumber(&mut self, argument: fn(&mut Call) -> &mut Option<u32>) {
        let mut numbers: Vec<&mut u32> = Vec::new();
        for step in self.setup.iter_mut().chain(&mut self.drain) {
            numbers.extend(argument(&mut step.call));
        }
        for call in self.threads.iter_mut().flat_map(|thread| &mut thread.calls) {
            numbers.extend(argument(call));
        }
        let mut used: Vec<u32> = numbers.iter().map(|number| **number).collect();
        sort::by_key(&mut used, |&number| number.into());
        used.dedup();
        for number in numbers {
            *number = used.partition_point(|used| used <= number) as u32;
        }
    }
}
