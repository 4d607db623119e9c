//! Depth-first search of every run within bounds.
//!
//! It makes no choice within `std`'s own bookkeeping of threads, which is taken to be right. On `tso` it
//! does, because those steps empty the store buffer.

use crate::engine::sim::decide::{Question, Source, Turn};
use crate::engine::sim::threads::Threads;
use crate::scenario::engine::Engine;
use crate::seam::Site;
use crate::util::random::child;
use rustc_hash::FxHashSet;

/// How far a run may depart from running each thread in turn on sequentially consistent memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    /// Switches away from a thread that could go on. A spinning thread gives way to the next for
    /// free, and any other choice there counts.
    pub preemptions: u32,
    /// Answers other than 0: stale reads, early stores, late commits and spurious failures.
    pub deviations: u32,
}

impl Bounds {
    pub(crate) const NONE: Self = Self { preemptions: u32::MAX, deviations: u32::MAX };

    pub(crate) fn at_most(self, most: u32) -> Self {
        Self { preemptions: self.preemptions.min(most), deviations: self.deviations.min(most) }
    }
}

#[derive(Clone, Copy, Debug)]
struct Fork {
    taken: usize,
    /// The other branches, as a set of threads or of answers.
    untried: Threads,
    /// What the fork looked like, to notice a program that does not repeat itself.
    shape: u64,
}

/// A source that takes each path once. Call [`advance`](Self::advance) after each run.
#[derive(Debug)]
pub(crate) struct Exhaustive {
    bounds: Bounds,
    left: Bounds,
    path: Vec<Fork>,
    depth: usize,
    skips_bookkeeping: bool,
    /// The threads whose next step is such bookkeeping.
    in_bookkeeping: Threads,
    /// The scripts of further passes that some path takes, each with what was left of the bounds.
    scripts: FxHashSet<u64>,
    /// Whether a bound has cut off a branch.
    pub was_bounded: bool,
    /// Whether the same decisions once led to a different run, so that paths may have been missed.
    pub diverged: bool,
}

impl Exhaustive {
    pub(crate) fn new(bounds: Bounds, engine: Engine) -> Self {
        let path = Vec::new();
        Self {
            bounds,
            left: bounds,
            path,
            depth: 0,
            skips_bookkeeping: engine != Engine::Tso,
            in_bookkeeping: Threads::NONE,
            scripts: FxHashSet::default(),
            was_bounded: false,
            diverged: false,
        }
    }

    /// Moves on to the next path, and says whether there is one.
    pub(crate) fn advance(&mut self) -> bool {
        self.diverged |= self.depth < self.path.len();
        self.path.truncate(self.depth);
        self.left = self.bounds;
        self.depth = 0;
        self.in_bookkeeping = Threads::NONE;
        while let Some(fork) = self.path.last_mut() {
            if let Some(next) = fork.untried.next() {
                fork.taken = next;
                return true;
            }
            self.path.pop();
        }
        false
    }

    fn is_bookkeeping(&self, site: Option<Site>) -> bool {
        self.skips_bookkeeping && site.is_some_and(Site::is_bookkeeping)
    }

    fn fork(&mut self, shape: u64, first: usize, others: impl FnOnce() -> Threads) -> usize {
        if self.path.get(self.depth).is_some_and(|fork| fork.shape != shape) {
            self.diverged = true;
            self.path.truncate(self.depth);
        }
        if self.depth == self.path.len() {
            self.path.push(Fork { taken: first, untried: others(), shape });
        }
        self.depth += 1;
        self.path[self.depth - 1].taken
    }
}

impl Source for Exhaustive {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        let natural = turn.natural();
        let others = turn.enabled.except(natural);
        let costs = turn.enabled.has(turn.at.thread) && !turn.is_first();
        let is_bookkeeping = self.is_bookkeeping(turn.site);
        self.in_bookkeeping.remove(turn.at.thread);
        if is_bookkeeping {
            self.in_bookkeeping.add(turn.at.thread);
        }
        // Such a step can go first whatever follows. Within bounds that would use up a free switch.
        let mut eager = turn.enabled.and(self.in_bookkeeping);
        if self.bounds == Bounds::NONE && !turn.enabled.has(turn.at.thread) && !eager.is_empty() {
            return eager.next();
        }
        if others.is_empty() || (turn.is_local || is_bookkeeping) && turn.flows() {
            return Some(natural);
        }
        if costs && self.left.preemptions == 0 {
            self.was_bounded = true;
            return Some(natural);
        }
        let next = self.fork(turn.enabled.digest(), natural, || others);
        self.left.preemptions -= u32::from(costs && next != natural);
        Some(if turn.enabled.has(next) { next } else { natural })
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if self.is_bookkeeping(question.site) {
            return 0;
        }
        let mut answers = 1..question.options;
        if self.left.deviations == 0 {
            self.was_bounded = self.was_bounded || answers.any(allowed);
            return 0;
        }
        let others = || answers.filter(|&answer| allowed(answer)).collect();
        let answer = self.fork(!(question.options as u64), 0, others);
        if answer != 0 && !(answer < question.options && allowed(answer)) {
            self.diverged = true;
            return 0;
        }
        self.left.deviations -= u32::from(answer != 0);
        answer
    }

    /// Many passes lead to the same script, and only the first of them goes on with it.
    fn answer_early(
        &mut self,
        question: &Question,
        scripts: &mut dyn FnMut(usize) -> Option<u64>,
    ) -> usize {
        let is_old_fork = self.depth < self.path.len();
        let Bounds { preemptions, deviations } = self.left;
        let left = u64::from(preemptions) << 32 | u64::from(deviations);
        let left = if self.bounds == Bounds::NONE { 0 } else { left };
        let mut known = std::mem::take(&mut self.scripts);
        let answer = self.answer(question, &mut |answer| {
            scripts(answer).is_some_and(|script| is_old_fork || known.insert(child(script, left)))
        });
        self.scripts = known;
        answer
    }
}
