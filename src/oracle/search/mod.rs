//! The general search: depth first through the orders that the history allows, never twice through
//! the same dead end.
//!
//! Only dead ends are remembered, so a search that never turns back hashes nothing.

mod guide;
mod longest;
mod memo;
mod plan;
mod spent;

use super::Undecided;
use super::budget::Meter;
use super::problem::{Finding, Member, Problem};
use crate::oracle::spec::Spec;
use guide::Guide;
use longest::Longest;
use memo::{Memo, Position};
use plan::{NONE, Node, Plan};
use spent::Spent;
use std::iter::successors;

#[derive(Clone, Copy)]
enum Move {
    /// Orders the head of a chain.
    Head(u32),
    /// Lets a pending step take effect.
    Pending(u32),
}

/// A state in which the search has a choice. The indices point into the search's stacks.
struct Frame<State> {
    state: State,
    /// The length of the trail before the moves that led here.
    trail: usize,
    /// Where its untried chains begin.
    candidates: usize,
    /// Where the untried results of `current` begin.
    results: usize,
    current: Move,
    next_pending: u32,
    /// No step that starts later than this can come next.
    horizon: u64,
}

pub(super) struct Search<S: Spec> {
    plan: Plan<S::Op>,
    guide: Guide,
    memo: Memo<S::State>,
    frames: Vec<Frame<S::State>>,
    trail: Vec<Move>,
    /// Chains, each after its urgency: 0 if its head is sure, and otherwise by its head's end.
    candidates: Vec<(u64, u32)>,
    results: Vec<S::State>,
    progress: Vec<u64>,
    spent: Spent,
    /// The finished steps that are not yet ordered.
    remaining: usize,
    /// The fewest remaining steps at any dead end, and the entry that could not follow there.
    furthest: (usize, u32),
    /// The state there.
    furthest_state: Option<S::State>,
    /// A run gives up once it has taken so many steps without coming any further.
    pub patience: u64,
    /// Only there while an order is wanted.
    longest: Option<Longest>,
    frame_bytes: usize,
}

impl<S: Spec> Default for Search<S> {
    fn default() -> Self {
        Self {
            plan: Plan::default(),
            guide: Guide::default(),
            memo: Memo::default(),
            frames: Vec::new(),
            trail: Vec::new(),
            candidates: Vec::new(),
            results: Vec::new(),
            progress: Vec::new(),
            spent: Spent::default(),
            remaining: 0,
            furthest: (0, NONE),
            furthest_state: None,
            patience: u64::MAX,
            longest: None,
            frame_bytes: 0,
        }
    }
}

impl<S: Spec> Search<S> {
    /// A guided search pays for some analysis first, and then turns back far less on collections.
    pub(super) fn run(
        &mut self,
        problem: &Problem<'_, S>,
        members: &[Member],
        guided: bool,
        meter: &mut Meter,
    ) -> Result<Finding, Undecided> {
        meter.hold(members.len() * 2 * size_of::<Node>())?;
        self.reset(problem, members);
        if guided {
            self.guide.derive(problem, &self.plan, members, meter)?;
            self.frame_bytes += self.guide.bytes();
        }
        self.enter(problem, problem.spec.initial(), 0, meter)?;
        let mut fewest = self.remaining;
        let mut advanced_at = meter.used();
        while self.remaining > 0 {
            if self.remaining < fewest {
                fewest = self.remaining;
                advanced_at = meter.used();
            } else if meter.used() - advanced_at > self.patience {
                return Err(Undecided::Steps);
            }
            let Some(frame) = self.frames.last() else {
                return if self.furthest.1 == NONE {
                    Err(Undecided::Malformed)
                } else {
                    Ok(Finding::Stuck(self.furthest.1))
                };
            };
            if self.results.len() > frame.results
                && let Some(state) = self.results.pop()
            {
                let trail = self.trail.len();
                self.make(problem, frame.current);
                self.enter(problem, state, trail, meter)?;
            } else if self.try_head(problem) || self.try_pending(problem) {
                meter.spend(1)?;
            } else {
                self.retreat(problem);
            }
        }
        Ok(Finding::Ordered)
    }

    /// The entries of the longest order that a run comes to before it ends or the meter stops it,
    /// and whether that order is whole.
    #[cfg(feature = "cli")]
    pub(super) fn longest_order(
        &mut self,
        problem: &Problem<'_, S>,
        members: &[Member],
        guided: bool,
        meter: &mut Meter,
    ) -> (Vec<usize>, bool) {
        self.longest = Some(Longest::new());
        let whole = self.run(problem, members, guided, meter) == Ok(Finding::Ordered);
        (self.longest.take().map_or_else(Vec::new, |longest| longest.entries(&self.plan)), whole)
    }

    /// The entry that could not follow at the last run's furthest dead end, if it met one.
    pub(super) fn suspect(&self) -> Option<u32> {
        Some(self.furthest.1).filter(|&entry| entry != NONE)
    }

    /// After a run that got stuck, the state at the end of the longest order.
    pub(super) fn take_furthest_state(&mut self) -> Option<S::State> {
        self.furthest_state.take()
    }

    fn reset(&mut self, problem: &Problem<'_, S>, members: &[Member]) {
        self.plan.lay_out(problem.spec, problem.history, problem.order, members);
        self.guide.clear();
        self.memo.clear();
        self.frames.clear();
        self.trail.clear();
        self.candidates.clear();
        self.results.clear();
        self.progress.clear();
        self.progress.resize(self.plan.words, 0);
        self.spent.reset(&self.plan.pending);
        self.remaining = self.plan.nodes.len() - self.plan.chains.len();
        self.furthest = (usize::MAX, NONE);
        self.frame_bytes = self.plan.bytes();
    }

    fn frame_bytes(&self, spec: &S, state: &S::State) -> usize {
        size_of::<Frame<S::State>>() + spec.heap_bytes(state) + 16 * self.plan.chains.len()
    }

    /// Goes on from `state`, unless that is a known dead end.
    fn enter(
        &mut self,
        problem: &Problem<'_, S>,
        state: S::State,
        trail: usize,
        meter: &mut Meter,
    ) -> Result<(), Undecided> {
        let horizon = self.pass_observers(problem, &state, meter)?;
        if let Some(longest) = &mut self.longest {
            longest.offer(&self.trail, self.remaining);
        }
        if self.remaining == 0 {
            return Ok(());
        }
        if self.memo.covers(Position { progress: &self.progress, spent: &self.spent }, &state) {
            self.undo(trail);
            return Ok(());
        }
        let candidates = self.candidates.len();
        for chain in 0..self.plan.chains.len() {
            let head = self.plan.head(chain);
            if head.start <= horizon && head.entry != NONE && !head.observes {
                let urgency = if self.guide.is_sure(&self.plan, chain) {
                    0
                } else {
                    head.end.saturating_add(1)
                };
                self.candidates.push((urgency, chain as u32));
            }
        }
        self.frame_bytes += self.frame_bytes(problem.spec, &state);
        let results = self.results.len();
        self.frames.push(Frame {
            state,
            trail,
            candidates,
            results,
            current: Move::Head(0),
            next_pending: 0,
            horizon,
        });
        meter.hold(self.frame_bytes + self.memo.bytes() + self.spent.bytes())
    }

    /// Orders every step that can come next and changes nothing: no order is lost by that. Returns
    /// the horizon.
    fn pass_observers(
        &mut self,
        problem: &Problem<'_, S>,
        state: &S::State,
        meter: &mut Meter,
    ) -> Result<u64, Undecided> {
        let results = self.results.len();
        loop {
            let horizon = self.horizon(problem);
            let before = self.remaining;
            for chain in 0..self.plan.chains.len() {
                while let head = self.plan.head(chain)
                    && head.observes
                    && self.ready(problem, head, horizon)
                {
                    meter.spend(1)?;
                    let (op, reply) = self.plan.call(problem.history, head);
                    problem.spec.step(state, op, reply, &mut self.results);
                    if self.results.len() == results {
                        break;
                    }
                    self.results.truncate(results);
                    self.make(problem, Move::Head(chain as u32));
                }
            }
            if self.remaining == before {
                return Ok(horizon);
            }
        }
    }

    fn horizon(&self, problem: &Problem<'_, S>) -> u64 {
        let Some(slack) = problem.slack else { return u64::MAX };
        let ends = (0..self.plan.chains.len()).map(|chain| self.plan.head(chain).end);
        ends.min().unwrap_or(u64::MAX).saturating_add(slack)
    }

    /// Whether all that precedes `node` in other threads is ordered.
    #[inline]
    fn ready(&self, problem: &Problem<'_, S>, node: &Node, horizon: u64) -> bool {
        if node.start > horizon {
            return false;
        }
        let Some(clocks) = &problem.history.clocks else { return true };
        let row = clocks.row(node.entry as usize).unwrap_or_default();
        self.plan.chains.iter().enumerate().all(|(index, chain)| {
            index == node.chain as usize
                || row
                    .get(chain.thread as usize)
                    .is_none_or(|&returned| self.plan.head(index).rank >= returned)
        })
    }

    /// Tries the top frame's most urgent untried chain, if it has one.
    fn try_head(&mut self, problem: &Problem<'_, S>) -> bool {
        let top = self.frames.len() - 1;
        let frame = &self.frames[top];
        let untried = frame.candidates..self.candidates.len();
        let Some(urgent) = untried.min_by_key(|&index| self.candidates[index].0) else {
            return false;
        };
        let (urgency, chain) = self.candidates.swap_remove(urgent);
        let head = self.plan.head(chain as usize);
        if self.guide.allows(&self.plan, chain as usize) && self.ready(problem, head, frame.horizon)
        {
            let (op, reply) = self.plan.call(problem.history, head);
            problem.spec.step(&frame.state, op, reply, &mut self.results);
            if head.optional {
                self.results.push(frame.state.clone());
            }
            if urgency == 0 && self.results.len() > frame.results {
                self.candidates.truncate(frame.candidates);
                self.frames[top].next_pending = NONE;
            }
            self.frames[top].current = Move::Head(chain);
        }
        true
    }

    /// Tries the top frame's next pending step, if it has one.
    fn try_pending(&mut self, problem: &Problem<'_, S>) -> bool {
        let top = self.frames.len() - 1;
        let frame = &self.frames[top];
        let available = |index: u32| {
            let node = &self.plan.pending[index as usize].node;
            !self.spent.has(index)
                && self.plan.head(node.chain as usize).rank >= node.rank
                && self.ready(problem, node, frame.horizon)
        };
        let first = self.spent.next_open(frame.next_pending);
        let Some((pending, index)) = successors(first, |index| self.spent.next_open(index + 1))
            .map(|index| (&self.plan.pending[index as usize], index))
            .take_while(|(pending, _)| pending.node.start <= frame.horizon)
            .find(|&(pending, index)| {
                available(index) && (pending.twin == NONE || !available(pending.twin))
            })
        else {
            return false;
        };
        let (op, _) = self.plan.call(problem.history, &pending.node);
        problem.spec.step(&frame.state, op, None, &mut self.results);
        // A result is of no use if it can be had with fewer pending steps: with none, or with this
        // one in place of the pending step that led here.
        let reached = self.results.len();
        if reached > frame.results && self.only_spent(top) {
            problem.spec.step(&self.frames[top - 1].state, op, None, &mut self.results);
        }
        let mut kept = frame.results;
        for result in frame.results..reached {
            let state = &self.results[result];
            let mut unmoved = successors(Some(top), |&at| self.only_spent(at).then(|| at - 1));
            if unmoved.all(|at| self.frames[at].state != *state)
                && !self.results[reached..].contains(state)
            {
                self.results.swap(kept, result);
                kept += 1;
            }
        }
        self.results.truncate(kept);
        self.frames[top].current = Move::Pending(index);
        self.frames[top].next_pending = index + 1;
        true
    }

    /// Whether nothing but a pending step led to the frame at `index` from the one before.
    fn only_spent(&self, index: usize) -> bool {
        let end = self.frames.get(index + 1).map_or(self.trail.len(), |next| next.trail);
        matches!(self.trail[self.frames[index].trail..end], [Move::Pending(_)])
    }

    /// Leaves the top frame, which is a dead end.
    fn retreat(&mut self, problem: &Problem<'_, S>) {
        // A pending step that led nowhere does not belong to the longest order.
        let is_furthest =
            self.remaining < self.furthest.0 && !self.only_spent(self.frames.len() - 1);
        let Some(frame) = self.frames.pop() else { return };
        if is_furthest {
            let heads = (0..self.plan.chains.len()).map(|chain| self.plan.head(chain));
            let blocked =
                heads.filter(|head| head.entry != NONE && self.ready(problem, head, frame.horizon));
            self.furthest = (
                self.remaining,
                blocked.min_by_key(|head| head.end).map_or(NONE, |head| head.entry),
            );
            self.furthest_state = Some(frame.state.clone());
        }
        self.frame_bytes -= self.frame_bytes(problem.spec, &frame.state);
        let heap_bytes = problem.spec.heap_bytes(&frame.state);
        self.memo.insert(
            Position { progress: &self.progress, spent: &self.spent },
            frame.state,
            heap_bytes,
        );
        self.undo(frame.trail);
    }

    #[inline]
    fn make(&mut self, problem: &Problem<'_, S>, chosen: Move) {
        match chosen {
            Move::Head(chain) => {
                let chain = &mut self.plan.chains[chain as usize];
                chain.head += 1;
                self.progress[chain.word as usize] += chain.unit;
                self.remaining -= 1;
            }
            Move::Pending(_) if problem.lenient => {}
            Move::Pending(index) => self.spent.push(index, &self.plan.pending),
        }
        self.trail.push(chosen);
    }

    fn undo(&mut self, trail: usize) {
        if let Some(longest) = &mut self.longest {
            longest.cut(trail);
        }
        for made in self.trail.drain(trail..) {
            match made {
                Move::Head(chain) => {
                    let chain = &mut self.plan.chains[chain as usize];
                    chain.head -= 1;
                    self.progress[chain.word as usize] -= chain.unit;
                    self.remaining += 1;
                }
                Move::Pending(_) => self.spent.pop(&self.plan.pending),
            }
        }
    }
}
