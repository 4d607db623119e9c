//! Depth-first search of every run, but for those that differ from another only in the order of
//! independent steps. It uses source sets and sleep sets (Abdulla et al., POPL 2014).
//!
//! Steps are independent unless they are on one object and one of them changes it. That holds on `sc`
//! and on `c11`, where what a step may read follows from the run's graph alone. It does not on `tso`.
//! On `weak` the search is exact only while no load could read a later store.

mod idle;
mod order;
#[cfg(test)]
mod tests;

use super::Loops;
use crate::engine::sim::decide::{Question, Source, Topic, Turn};
use crate::engine::sim::machine::Step;
use crate::engine::sim::program::Reduction;
use crate::engine::sim::threads::{MAX_THREADS, Threads};
use crate::seam::{Access, Kind, Manner};
use idle::Idling;
use order::{Footprint, Order, Past, Race, Use};
use std::cell::RefCell;
use std::ops::Range;

/// A turn or a question on the current path. Its branches are threads, or answers.
#[derive(Clone, Copy, Debug)]
struct Fork {
    taken: usize,
    tried: Threads,
    untried: Threads,
    /// The threads that could run, or the number of answers: to notice a run that does not repeat.
    shape: Threads,
    asleep: Threads,
    idle: Threads,
}

#[derive(Clone, Default)]
struct Thread {
    past: Past,
    /// What it does with its next turn.
    intent: Option<Access>,
    idling: Idling,
    has_failed_spuriously: bool,
}

/// The turn that is under way.
struct Open {
    thread: usize,
    enabled: Threads,
    footprint: Option<Footprint>,
    /// The threads that it has joined after its step.
    joined: Threads,
    /// Whether its thread may be running alone by now, when steps have no turns.
    has_joined: bool,
}

/// What the search has left out, on the grounds that more of the same shows nothing new.
#[derive(Clone, Copy, Debug, Default)]
struct Cuts {
    idle_rounds: bool,
    spurious_failures: bool,
}

/// The search. Tell it of each run's steps, and call [`advance`](Self::advance) after each run.
#[derive(Default)]
pub(crate) struct Reduced {
    path: Vec<Fork>,
    depth: usize,
    threads: Vec<Thread>,
    order: Order,
    /// For each event, the fork at which it got its turn.
    forks: Vec<usize>,
    open: Option<Open>,
    /// The threads whose next step has been tried, with nothing since that it depends on.
    asleep: Threads,
    /// Whether the rest of this run can only repeat another's.
    is_redundant: bool,
    /// Each access of the run with its event, if the heap is followed, and what the open turn has freed.
    touched: Option<Vec<(usize, usize)>>,
    freed: Vec<Range<usize>>,
    loops: Loops,
    cuts: Cuts,
    /// Whether something happened that the search cannot account for, so that it may miss runs.
    pub is_inexact: bool,
}

impl Reduced {
    pub(crate) fn new(follows_heap: bool, loops: Loops) -> Self {
        Self { touched: follows_heap.then(Vec::new), loops, ..Self::default() }
    }

    /// What the search has left out, in words, if it has left out anything.
    pub(crate) fn bounds(&self) -> Option<String> {
        let idle = self.cuts.idle_rounds.then_some("3 idle rounds of each waiting loop");
        let spurious =
            self.cuts.spurious_failures.then_some("1 spurious failure or wake-up a thread");
        let cuts: Vec<&str> = idle.into_iter().chain(spurious).collect();
        (!cuts.is_empty()).then(|| cuts.join(" and "))
    }

    /// Moves on to the next path, and says whether there is one.
    pub(crate) fn advance(&mut self) -> bool {
        self.close(Threads::NONE);
        self.is_inexact |= self.depth < self.path.len();
        self.threads.clear();
        self.order.clear();
        self.forks.clear();
        self.touched.iter_mut().for_each(Vec::clear);
        self.depth = 0;
        self.asleep = Threads::NONE;
        self.is_redundant = false;
        while let Some(fork) = self.path.last_mut() {
            fork.tried.add(fork.taken);
            if let Some(next) = fork.untried.next() {
                fork.taken = next;
                return true;
            }
            self.path.pop();
        }
        false
    }

    fn thread(&mut self, thread: usize) -> &mut Thread {
        if self.threads.len() <= thread {
            self.threads.resize_with(thread + 1, Thread::default);
        }
        &mut self.threads[thread]
    }

    fn record(&mut self, step: &Step) {
        let access = &step.access;
        self.thread(step.thread).intent = None;
        if self.threads[step.thread].idling.follow(step, &self.loops) {
            let others =
                self.threads.iter_mut().enumerate().filter(|(other, _)| *other != step.thread);
            others.for_each(|(_, other)| other.idling.disturb(access.address));
        }
        let Some(open) = &mut self.open else { return };
        if let Some(touched) = &mut self.touched {
            touched.push((access.address, self.order.len()));
        }
        if let Kind::Signal(_, Manner::Joins) = access.kind {
            open.has_joined = true;
            if open.footprint.is_some() {
                open.joined.add(access.address);
            } else {
                self.inherit(step.thread, access.address);
            }
        } else if let Some(footprint) = Footprint::of(step) {
            // A thread that unwinds makes many steps with one turn.
            self.is_inexact |= open.footprint.is_some() && !open.has_joined;
            open.footprint.get_or_insert(footprint);
        }
    }

    fn free(&mut self, block: Range<usize>) {
        if self.open.as_ref().is_some_and(|open| !open.has_joined || open.enabled.len() > 1) {
            self.freed.push(block);
        }
    }

    /// Puts all that `giver` has done before the next event of `heir`.
    fn inherit(&mut self, heir: usize, giver: usize) {
        let past = self.thread(giver).past.clone();
        self.thread(heir).past.merge(&past);
    }

    /// Ends the open turn, after which the threads in `enabled` can run.
    fn close(&mut self, enabled: Threads) {
        let Some(open) = self.open.take() else { return };
        let mut past = std::mem::take(&mut self.thread(open.thread).past);
        if let Some(footprint) = open.footprint {
            self.reverse_races(open.thread, footprint, &mut past);
            self.asleep = self
                .asleep
                .filter(|&thread| !self.may_conflict(thread, footprint))
                .fold(Threads::NONE, with);
        }
        self.order.push(open.thread, open.footprint, &mut past);
        self.threads[open.thread].past = past;
        open.joined.for_each(|ended| self.inherit(open.thread, ended));
        for woken in enabled.minus(open.enabled) {
            if self.awaited_lock(woken).is_none() {
                self.inherit(woken, open.thread);
            }
        }
        // Freeing is no step, so a race with it could not be reversed.
        let past = &self.threads[open.thread].past;
        for block in self.freed.drain(..) {
            let races = |&(address, event): &(usize, usize)| {
                block.contains(&address) && !self.order.precedes(event, past)
            };
            self.is_inexact |= self.touched.iter().flatten().any(races);
        }
    }

    fn may_conflict(&self, thread: usize, footprint: Footprint) -> bool {
        match self.threads.get(thread).and_then(|thread| thread.intent) {
            // After a yield a thread keeps the turn for a step that it has not announced.
            Some(Access { kind: Kind::Spin | Kind::Yield, .. }) => true,
            Some(access) => {
                Footprint::at_most(&access).is_some_and(|own| own.conflicts_with(footprint))
            }
            None => false,
        }
    }

    fn awaited_lock(&self, thread: usize) -> Option<Footprint> {
        let intent = self.threads.get(thread)?.intent?;
        Footprint::at_most(&intent).filter(|footprint| footprint.usage == Use::Locks)
    }

    /// Sees to it that each race of `thread`'s next event is also tried the other way round.
    fn reverse_races(&mut self, thread: usize, footprint: Footprint, past: &mut Past) {
        self.order.place(thread, footprint, past, |Race { event, openers }| {
            let fork = &mut self.path[self.forks[event]];
            let settled = with(fork.tried.or(fork.untried).or(fork.asleep), fork.taken);
            let able = openers.and(fork.shape);
            if !openers.and(settled).is_empty() {
            } else if let Some(opener) = able.minus(fork.idle).next() {
                fork.untried.add(opener);
            } else if able.is_empty() {
                fork.untried = fork.untried.or(fork.shape.minus(fork.idle).minus(settled));
            } else {
                self.cuts.idle_rounds = true;
            }
        });
    }

    /// Gives up the rest of the run. The threads that wait for a lock will never show their races.
    fn abandon(&mut self) {
        self.is_redundant = true;
        for thread in 0..self.threads.len() {
            if let Some(footprint) = self.awaited_lock(thread) {
                self.reverse_races(thread, footprint, &mut self.threads[thread].past.clone());
            }
        }
    }

    /// The fork at the current depth, if an earlier run has come this way.
    fn known_fork(&mut self, shape: Threads) -> Option<Fork> {
        let fork = *self.path.get(self.depth)?;
        if fork.shape != shape {
            self.is_inexact = true;
            self.path.truncate(self.depth);
            return None;
        }
        Some(fork)
    }

    fn take(&mut self, fork: Fork) -> usize {
        if self.depth == self.path.len() {
            self.path.push(fork);
        }
        self.depth += 1;
        fork.taken
    }

    fn schedule(&mut self, turn: &Turn) -> usize {
        self.close(turn.enabled);
        if self.is_redundant {
            return turn.natural();
        }
        let mut idle = turn
            .enabled
            .filter(|&thread| self.thread(thread).idling.is_idle())
            .fold(Threads::NONE, with);
        if idle == turn.enabled {
            idle = Threads::NONE;
        }
        let fork = self.known_fork(turn.enabled).or_else(|| {
            let enabled = turn.enabled.minus(idle).minus(self.asleep);
            self.cuts.idle_rounds |= !idle.is_empty();
            (!enabled.is_empty()).then(|| Fork {
                taken: Turn { enabled, ..*turn }.natural(),
                asleep: self.asleep,
                idle,
                ..Fork::new(turn.enabled)
            })
        });
        let Some(fork) = fork else {
            self.abandon();
            return turn.natural();
        };
        self.forks.push(self.depth);
        self.asleep = self.asleep.or(fork.tried).except(fork.taken);
        self.open = Some(Open {
            thread: fork.taken,
            enabled: turn.enabled,
            footprint: None,
            joined: Threads::NONE,
            has_joined: false,
        });
        self.take(fork)
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        let is_spurious = question.topic == Topic::Fail;
        let own = self.thread(question.at.thread);
        let is_repeating = own.intent.is_some_and(|access| own.idling.keeps_reading(&access));
        let is_cut = if is_spurious { own.has_failed_spuriously } else { is_repeating };
        if self.is_redundant {
            return 0;
        }
        let shape = Threads::of_bits(!(question.options as u64));
        let fork = self.known_fork(shape).unwrap_or_else(|| {
            let answers = (1..question.options.min(MAX_THREADS)).filter(|&answer| allowed(answer));
            let untried = answers.fold(Threads::NONE, with);
            let cut = if is_spurious {
                &mut self.cuts.spurious_failures
            } else {
                &mut self.cuts.idle_rounds
            };
            *cut |= is_cut && !untried.is_empty();
            Fork { untried: if is_cut { Threads::NONE } else { untried }, ..Fork::new(shape) }
        });
        let answer = self.take(fork);
        if answer != 0 && !allowed(answer) {
            self.is_inexact = true;
            return 0;
        }
        self.threads[question.at.thread].has_failed_spuriously |= is_spurious && answer != 0;
        answer
    }
}

impl Fork {
    fn new(shape: Threads) -> Self {
        let none = Threads::NONE;
        Self { taken: 0, tried: none, untried: none, shape, asleep: none, idle: none }
    }
}

fn with(mut threads: Threads, thread: usize) -> Threads {
    threads.add(thread);
    threads
}

impl Source for &RefCell<Reduced> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        Some(self.borrow_mut().schedule(turn))
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if question.topic == Topic::Early {
            self.borrow_mut().is_inexact |= (1..question.options).any(allowed);
            return 0;
        }
        self.borrow_mut().answer(question, allowed)
    }
}

impl Reduction for RefCell<Reduced> {
    fn intend(&self, thread: usize, access: &Access) {
        self.borrow_mut().thread(thread).intent = Some(*access);
    }

    fn record(&self, step: &Step) {
        self.borrow_mut().record(step);
    }

    fn free(&self, block: Range<usize>) {
        // While the search is borrowed, what is freed is its own.
        if let Ok(mut reduced) = self.try_borrow_mut() {
            reduced.free(block);
        }
    }

    /// Nothing that follows can race.
    fn wind_up(&self) {
        self.borrow_mut().close(Threads::NONE);
    }
}
