//! The scenarios that are one step simpler than a given one.

use super::{Call, Scenario, Step};
use std::collections::BTreeSet;
use std::ops::Range;

/// Above this many calls, removing every pair would make too many candidates.
const PAIRS_UP_TO: usize = 14;
/// The most pieces into which the calls are cut.
const FINEST_CUT: usize = 256;

impl Scenario {
    /// A measure that each of [`simpler`](Self::simpler)'s scenarios has less of, so that shrinking
    /// ends.
    pub(crate) fn weight(&self) -> impl Ord + use<> {
        let concurrent: usize = self.threads.iter().map(|thread| thread.calls.len()).sum();
        let repeats = self.drain.iter().filter(|step| step.until_empty).count();
        let numbers = self.calls().flat_map(|call| [call.key, call.value]).flatten();
        let numbers: u64 = numbers.map(u64::from).sum();
        (self.calls().count(), repeats, self.threads.len(), concurrent, self.capacity, numbers)
    }

    /// Simpler scenarios, the boldest first, made as they are needed. Each fits any subject that this
    /// one fits.
    pub(crate) fn simpler(&self) -> impl Iterator<Item = Self> + '_ {
        let calls = self.calls().count();
        let threads = (0..self.threads.len()).map(|thread| self.without_thread(thread));
        let sizes = std::iter::successors(Some(calls.div_ceil(2).max(1)), |&size| {
            (size > 1).then(|| size.div_ceil(2))
        });
        let sizes = sizes.take_while(move |size| calls / size <= FINEST_CUT);
        let pieces = sizes.flat_map(move |size| {
            (0..calls)
                .step_by(size)
                .map(move |at| self.without(|call| (at..at + size).contains(&call)))
        });
        let small = if calls <= PAIRS_UP_TO { calls } else { 0 };
        let pairs = (0..small).flat_map(move |one| {
            (one + 1..small).map(move |other| self.without(|call| call == one || call == other))
        });
        // In a larger scenario, a call often matters only to one at the far end, such as the drain's.
        let far_pairs =
            (0..if small == 0 { calls.min(FINEST_CUT) } else { 0 }).flat_map(move |one| {
                [one + 1, self.setup.len(), calls - self.drain.len().max(1)]
                    .map(|other| self.without(|call| call == one || call == other))
            });
        let rearranged =
            self.smaller_capacities().chain(self.merged_threads()).chain(self.less_concurrent());
        let all = threads
            .chain(pieces)
            .chain(pairs)
            .chain(far_pairs)
            .chain(rearranged)
            .chain(self.plainer());
        let weight = self.weight();
        all.filter(move |candidate| !candidate.threads.is_empty() && candidate.weight() < weight)
    }

    /// Without the calls whose place in [`calls`](Self::calls) is `doomed`.
    fn without(&self, doomed: impl Fn(usize) -> bool) -> Self {
        let mut simpler = self.clone();
        let mut places = 0..;
        let mut keep = || !places.next().is_some_and(&doomed);
        simpler.setup.retain(|_| keep());
        for thread in &mut simpler.threads {
            thread.calls.retain(|_| keep());
        }
        simpler.drain.retain(|_| keep());
        simpler
    }

    /// Without one thread. Another in the same role takes over its part in set-up and drain.
    fn without_thread(&self, gone: usize) -> Self {
        let mut simpler = self.clone();
        let role = simpler.threads.remove(gone).role;
        let heir = simpler.threads.iter().position(|thread| thread.role == role);
        for steps in [&mut simpler.setup, &mut simpler.drain] {
            steps.retain_mut(|step| {
                let thread = if step.thread == gone {
                    heir
                } else {
                    Some(step.thread - usize::from(step.thread > gone))
                };
                thread.inspect(|&thread| step.thread = thread).is_some()
            });
        }
        simpler
    }

    /// A smaller capacity, alone and with a set-up that is shorter by as much.
    fn smaller_capacities(&self) -> impl Iterator<Item = Self> + '_ {
        let smaller = BTreeSet::from([1, self.capacity / 2, self.capacity - 1]);
        smaller.into_iter().filter(|&capacity| capacity > 0).flat_map(move |capacity| {
            let spare: [Range<usize>; 2] =
                [0..(self.capacity - capacity).min(self.setup.len()), 0..0];
            spare.map(|spare| Self { capacity, ..self.without(|call| spare.contains(&call)) })
        })
    }

    /// One thread's calls handed to an earlier thread in the same role.
    fn merged_threads(&self) -> impl Iterator<Item = Self> + '_ {
        (0..self.threads.len()).filter_map(|from| {
            let into = self.threads[..from]
                .iter()
                .rposition(|thread| thread.role == self.threads[from].role)?;
            let mut simpler = self.without_thread(from);
            simpler.threads[into].calls.extend_from_slice(&self.threads[from].calls);
            Some(simpler)
        })
    }

    /// A thread's first call moved into the set-up, or its last into the drain.
    fn less_concurrent(&self) -> impl Iterator<Item = Self> + '_ {
        (0..self.threads.len()).filter(|&thread| !self.threads[thread].calls.is_empty()).flat_map(
            |thread| {
                let step = |call: Call| Step { thread, call, until_empty: false };
                let (mut early, mut late) = (self.clone(), self.clone());
                early.setup.push(step(early.threads[thread].calls.remove(0)));
                late.drain.splice(0..0, late.threads[thread].calls.pop().map(step));
                [early, late]
            },
        )
    }

    /// Drains that do not repeat, and keys and values numbered from 1 in their old order.
    fn plainer(&self) -> [Self; 3] {
        let mut once = self.clone();
        for step in &mut once.drain {
            step.until_empty = false;
        }
        [once, self.renumbered(|call| &mut call.key), self.renumbered(|call| &mut call.value)]
    }

    fn renumbered(&self, argument: fn(&mut Call) -> &mut Option<u32>) -> Self {
        let mut simpler = self.clone();
        let concurrent = simpler.threads.iter_mut().flat_map(|thread| &mut thread.calls);
        let calls = simpler
            .setup
            .iter_mut()
            .chain(&mut simpler.drain)
            .map(|step| &mut step.call)
            .chain(concurrent);
        let numbers: Vec<&mut u32> = calls.filter_map(|call| argument(call).as_mut()).collect();
        let used: Vec<u32> =
            numbers.iter().map(|number| **number).collect::<BTreeSet<_>>().into_iter().collect();
        for number in numbers {
            *number = used.partition_point(|used| used <= number) as u32;
        }
        simpler
    }
}
