//! The state of a run, in buffers that the next run reuses.

use super::locks::Lock;
use super::roster::Roster;
use super::spin::Spin;
use super::tail::Tail;
use super::waits::Waiting;
use super::{Call, Config, Halt};
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::decide::{Decider, Journal, Point, Position, Source};
use crate::engine::sim::heap::{Heap, Place, Scavenger};
use crate::engine::sim::memory::{Context, Memory};
use crate::engine::sim::race::Races;
use crate::engine::sim::table::Table;
use crate::engine::sim::threads::Threads;
use crate::scenario::engine::Engine;
use crate::seam::Site;
use crate::subject::watch::Activity;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// What a thread needs before its next step.
#[derive(Clone, Copy, Debug)]
pub(super) enum Wait {
    /// The lock in this slot.
    Lock(u32),
    End(Threads),
    Key(Waiting),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Thread {
    pub clock: Clock,
    pub position: Position,
    /// The thread that it passes for: itself, unless it makes a call in another's name.
    pub actor: usize,
    /// What its current call has asked for and claimed.
    pub in_call: bool,
    pub is_fenced: bool,
    pub is_non_blocking: bool,
    pub is_starvation_free: bool,
    /// The site of its latest access.
    pub site: Option<Site>,
    pub wait: Option<Wait>,
    /// Whether it has been given the turn and has made no step yet.
    pub has_turn: bool,
    /// Whether it has offered its turn since it last accessed a cell.
    pub has_stepped: bool,
    pub was_preempted: bool,
    /// Whether it has taken a lock in this call.
    pub has_locked: bool,
    pub spin: Spin,
}

impl Thread {
    /// The thread whose `clock` this is, which makes its first step without offering the turn.
    fn new(clock: Clock) -> Self {
        Self { clock, actor: clock.thread(), has_turn: true, ..Self::default() }
    }

    pub(super) fn place(&self) -> Place {
        Place { thread: self.actor, after: self.site, is_exact: false }
    }
}

#[derive(Default)]
pub(super) struct Machine {
    pub threads: Roster,
    /// What each actor is doing, which is kept up only if the program `inspects` the steps.
    pub activities: Vec<Activity>,
    pub inspects: bool,
    pub current: usize,
    pub unfinished: Threads,
    pub enabled: Threads,
    /// The threads whose end thread 0 does not know of. While there are none, it runs alone on real
    /// memory, and nothing is left to decide.
    pub unjoined: Threads,
    /// The threads that hooked code has spawned, and the numbers that they have skipped.
    pub strays: Threads,
    pub reserved: Threads,
    /// The strays that were still at work when all the program's own threads had ended.
    pub outlived: Threads,
    pub halt: Option<Halt>,
    /// How long the run has slept.
    pub time: Duration,

    pub is_c11: bool,
    pub memory: Memory,
    pub rows: Rows,
    pub races: Races,
    #[cfg(lurcher_instrumented)]
    pub stacks: Vec<super::hooked::Stack>,
    pub locks: Table<Lock>,
    pub heap: Heap,
    pub scavenger: Option<Scavenger>,
    /// Everything that happened before the return of a fenced call.
    pub real_time: Clock,

    pub journal: Journal,
    pub tail: Tail,
    pub accesses: u64,
    pub steps: u32,
    /// Up to this step, the run can be neither stuck nor halted, and owes no sign of life.
    pub calm_until: u32,
    pub turns: u32,
    /// The step at which a call last returned, and the turn at which the current thread took over.
    pub progressed_at: u32,
    pub switched_at: u32,
    pub patience: u32,
    pub stall_limit: u32,
    /// Whether the OS thread was already unwinding when the run began.
    pub began_panicking: bool,
}

impl Machine {
    pub(super) fn reset(&mut self, config: &Config<'_>) {
        self.threads.reset(Thread::new(Clock::of(0)));
        self.inspects = config.inspects;
        for activity in self.activities.iter_mut().filter(|_| config.inspects) {
            activity.held.clear();
            (activity.operation, activity.awaited) = (None, None);
        }
        (self.unfinished, self.enabled) = (Threads::only(0), Threads::only(0));
        (self.unjoined, self.current, self.calm_until) = Default::default();
        (self.accesses, self.steps, self.turns, self.progressed_at, self.switched_at) =
            Default::default();
        (self.strays, self.reserved, self.outlived, self.time) = Default::default();
        self.is_c11 = config.engine == Engine::C11;
        self.memory.reset(config.engine);
        self.rows.reset();
        self.races.clear();
        self.locks.clear();
        self.scavenger = config.scavenges.then(Scavenger::default);
        self.real_time = Clock::EMPTY;
        self.journal.reset();
        self.tail = Tail::new(config.starvation);
        (self.patience, self.stall_limit) = (config.patience, config.stall_limit);
        self.began_panicking = std::thread::panicking();
    }

    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        self.unjoined.is_empty()
    }

    /// Whether the current thread is unwinding. `std` keeps that per OS thread, so it must not be
    /// preempted; nor abandoned, if that can be helped.
    #[inline]
    pub(super) fn is_unwinding(&self) -> bool {
        std::thread::panicking() && !self.began_panicking
    }

    #[inline]
    pub(super) fn thread(&mut self) -> &mut Thread {
        self.threads.running()
    }

    pub(super) fn activity(&mut self, actor: usize) -> &mut Activity {
        if self.activities.len() <= actor {
            self.activities.resize_with(actor + 1, Activity::default);
        }
        &mut self.activities[actor]
    }

    #[inline(always)]
    pub(super) fn context<'a>(
        &'a mut self,
        source: &'a mut dyn Source,
    ) -> (&'a mut Memory, Context<'a>) {
        let thread = self.threads.running();
        let at = Point { turn: self.turns, thread: self.current, position: thread.position };
        let decider = Decider {
            source,
            journal: &mut self.journal,
            at,
            site: thread.site,
            spinning: thread.spin.is_stuck,
        };
        (&mut self.memory, Context { clock: &mut thread.clock, rows: &mut self.rows, decider })
    }

    /// Empties `thread`'s store buffer.
    #[inline]
    pub(super) fn drain(&mut self, source: &mut dyn Source, thread: usize) {
        if self.memory.holds_back(thread) {
            let (memory, mut cx) = self.context(source);
            memory.drain(&mut cx, thread);
        }
    }

    pub(super) fn spawn(&mut self, source: &mut dyn Source, is_idle: bool) {
        self.drain(source, self.current);
        let me = self.current;
        let parent = self.thread();
        parent.clock.tick();
        (parent.has_turn, parent.actor) = (false, me);
        let inherited = parent.clock;
        let child = self.reserved.next().unwrap_or(self.threads.len());
        let mut clock = Clock::of(child);
        self.rows.acquire(&mut clock, inherited);
        match self.threads.get_mut(child) {
            Some(reserved) => *reserved = Thread::new(clock),
            None => self.threads.push(Thread::new(clock)),
        }
        self.memory.admit(child);
        self.unjoined.add(child);
        if !is_idle {
            self.unfinished.add(child);
            self.enabled.add(child);
        }
    }

    /// Learns all that the finished `threads` did.
    pub(super) fn join(&mut self, source: &mut dyn Source, threads: Threads) {
        self.thread().clock.tick();
        for thread in threads {
            self.drain(source, thread);
            let last = self.threads[thread].clock;
            self.rows.acquire(&mut self.threads.running().clock, last);
        }
        if self.current != 0 {
            return;
        }
        for thread in self.unjoined.minus(self.unfinished) {
            if self.rows.covers(self.threads[0].clock, self.threads[thread].clock) {
                self.unjoined.remove(thread);
            }
        }
        if self.is_alone() {
            self.drain(source, 0);
            self.memory.clear();
            self.races.clear();
        }
    }

    /// Ends the current thread, and wakes those that waited only for that.
    pub(super) fn finish(&mut self) {
        self.thread().clock.tick();
        self.unfinished.remove(self.current);
        self.disable(self.current);
        for waiter in self.unfinished.minus(self.enabled) {
            if matches!(self.threads[waiter].wait, Some(Wait::End(threads)) if threads.0 & self.unfinished.0 == 0)
            {
                self.enabled.add(waiter);
            }
        }
    }

    #[inline(always)]
    pub(super) fn begin(&mut self, source: &mut dyn Source, call: Call) {
        let thread = self.thread();
        (thread.actor, thread.is_fenced) = (call.actor, call.is_fenced);
        (thread.is_non_blocking, thread.is_starvation_free) =
            (call.is_non_blocking, call.is_starvation_free);
        (thread.in_call, thread.has_turn, thread.has_locked) = (true, true, false);
        if call.is_fenced && self.is_c11 && !self.is_alone() {
            self.thread().has_turn = false;
            let clock = &mut self.threads.running().clock;
            clock.tick();
            self.rows.acquire(clock, self.real_time);
            self.full_fence(source);
        }
    }

    #[inline(always)]
    pub(super) fn end(&mut self, source: &mut dyn Source) {
        self.progressed_at = self.steps;
        let is_alone = self.is_alone();
        if self.thread().is_fenced && !is_alone && self.memory.heeds_fences(self.current) {
            self.full_fence(source);
            if self.is_c11 {
                self.real_time = self.rows.union(self.threads.running().clock, self.real_time);
            }
        }
        let thread = self.threads.running();
        (thread.in_call, thread.has_turn, thread.is_non_blocking, thread.is_starvation_free) =
            Default::default();
        thread.spin.changed();
        if !is_alone {
            thread.position = Position { call: thread.position.call + 1, step: 0 };
        }
    }

    fn full_fence(&mut self, source: &mut dyn Source) {
        let (memory, mut cx) = self.context(source);
        memory.fence(&mut cx, SeqCst);
    }
}
