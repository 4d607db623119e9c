//! The threads of a run: which exist, which can take a step, and which one is running.

use super::Call;
use super::spin::Spin;
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::decide::Position;
use crate::engine::sim::heap::Place;
use crate::engine::sim::threads::{MAX_THREADS, Threads};
use crate::seam::Site;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// A run gives its first so many threads a number each. Later ones take over those of threads that are gone.
const UNIQUE_NUMBERS: usize = 64;

/// What a thread needs before its next step.
#[derive(Clone, Copy, Debug)]
pub(super) enum Wait {
    /// The lock in this slot.
    Lock(u32),
    /// The end of these threads.
    End(Threads),
    /// A wake-up or a timeout.
    Wake,
    /// The end of its sleep.
    Time,
}

/// Whose a new thread is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The program's own.
    Own,
    /// The program's own, with nothing to do. It takes up a number, and has ended at once.
    Idle,
    /// Hooked code has spawned it. The numbers below this one are kept for the program's own threads.
    #[cfg_attr(not(lurcher_instrumented), allow(dead_code))]
    Background(usize),
}

/// The record of one thread.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Thread {
    pub clock: Clock,
    pub position: Position,
    /// The thread that reports name: itself, unless it makes a call in another's name.
    pub actor: usize,
    pub call: Option<Call>,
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
    /// A thread that makes its first step without offering the turn.
    fn new(number: usize) -> Self {
        Self { clock: Clock::of(number), actor: number, has_turn: true, ..Self::default() }
    }

    pub(super) fn place(&self) -> Place {
        Place { thread: self.actor, after: self.site, is_exact: false }
    }

    #[inline(always)]
    pub(super) fn is_non_blocking(&self) -> bool {
        self.call.is_some_and(|call| call.is_non_blocking)
    }

    #[inline(always)]
    pub(super) fn is_fenced(&self) -> bool {
        self.call.is_some_and(|call| call.is_fenced)
    }
}

/// There is always a thread 0, and only unfinished threads are enabled.
pub(super) struct ThreadTable {
    /// The vector never outgrows its first buffer.
    all: Vec<Thread>,
    current: usize,
    /// Points to `all[current]`, which every step reaches for several times.
    running: NonNull<Thread>,
    unfinished: Threads,
    enabled: Threads,
    /// The threads whose end thread 0 does not know of.
    unjoined: Threads,
    background: Threads,
    /// The background threads that were unfinished when all the program's own had ended.
    left_behind: Threads,
    /// The background threads that have been joined or detached, the longest ago first.
    retired: Vec<usize>,
    /// How many threads of its own the program has.
    own: usize,
}

impl ThreadTable {
    /// A table of thread 0 alone, kept in the buffer of `all`.
    fn new(mut all: Vec<Thread>) -> Self {
        all.clear();
        all.push(Thread::new(0));
        Self {
            running: NonNull::new(all.as_mut_ptr()).expect("a buffer is never null"),
            all,
            current: 0,
            unfinished: Threads::only(0),
            enabled: Threads::only(0),
            unjoined: Threads::NONE,
            background: Threads::NONE,
            left_behind: Threads::NONE,
            retired: Vec::new(),
            own: 1,
        }
    }

    pub(super) fn reset(&mut self) {
        *self = Self::new(std::mem::take(&mut self.all));
    }

    #[inline]
    pub(super) fn current(&self) -> usize {
        self.current
    }

    #[inline(always)]
    pub(super) fn running(&mut self) -> &mut Thread {
        // SAFETY: it points to a thread in `all`, whose buffer stays in place and is borrowed with `self`.
        unsafe { self.running.as_mut() }
    }

    #[inline]
    pub(super) fn switch_to(&mut self, thread: usize) {
        assert!(thread < self.all.len());
        self.current = thread;
        // SAFETY: it is in bounds. The pointer comes from the buffer's own, so other borrows leave it valid.
        self.running = unsafe { NonNull::new_unchecked(self.all.as_mut_ptr().add(thread)) };
    }

    #[inline]
    pub(super) fn enabled(&self) -> Threads {
        self.enabled
    }

    #[inline]
    pub(super) fn unfinished(&self) -> Threads {
        self.unfinished
    }

    /// Whether thread 0 knows that all others have ended. It then runs on real memory, and nothing is
    /// left to decide.
    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        self.unjoined.is_empty()
    }

    /// Whether thread 0 does nothing but wait for the end of all the others.
    pub(super) fn first_only_joins(&self) -> bool {
        matches!(self.all[0].wait, Some(Wait::End(threads)) if threads == self.unjoined)
    }

    #[inline]
    pub(super) fn enable(&mut self, threads: Threads) {
        self.enabled = self.enabled.or(threads);
    }

    #[inline]
    pub(super) fn disable(&mut self, thread: usize) {
        self.enabled.remove(thread);
    }

    /// The number that the next thread in `role` gets, which may be [`MAX_THREADS`]. Of the numbers that
    /// are free again, it prefers one whose thread's end the running thread knows of.
    pub(super) fn next_number(&self, role: Role, rows: &Rows) -> usize {
        let Role::Background(first) = role else { return self.own };
        let reuses = self.all.len() >= UNIQUE_NUMBERS;
        let mut free = self.retired.iter().filter(|&&gone| reuses && !self.unfinished.has(gone));
        let known = free.clone().find(|&&gone| self.knows_end_of(gone, rows));
        known.or(free.next()).copied().unwrap_or(self.all.len().max(first))
    }

    /// Whether all that had the number `thread` happens before the running thread's next step.
    pub(super) fn knows_end_of(&self, thread: usize, rows: &Rows) -> bool {
        self.all
            .get(thread)
            .is_none_or(|gone| rows.covers(self.all[self.current].clock, gone.clock))
    }

    /// Notes that nobody will join `thread` from now on.
    #[cfg(lurcher_instrumented)]
    pub(super) fn retire(&mut self, thread: usize) {
        if self.background.has(thread) && !self.retired.contains(&thread) {
            self.retired.push(thread);
        }
    }

    /// Lets every thread know all that has happened, by counting events from 0 again.
    #[cfg(lurcher_instrumented)]
    pub(super) fn restart_clocks(&mut self) {
        self.all
            .iter_mut()
            .enumerate()
            .for_each(|(number, thread)| thread.clock = Clock::of(number));
    }

    /// Adds a thread that knows all that the running one has done, and all that had its `number` before.
    pub(super) fn spawn(&mut self, role: Role, number: usize, rows: &mut Rows) {
        assert!(number < MAX_THREADS, "a spawn checks the limit on threads");
        if let Role::Background(_) = role {
            self.background.add(number);
        } else {
            self.own += 1;
            self.running().actor = self.current;
        }
        let mut child = Thread::new(number);
        if let Some(place) = self.retired.iter().position(|&gone| gone == number) {
            self.retired.remove(place);
            child.clock = self.all[number].clock;
            child.clock.tick();
            child.position = self.all[number].position;
        }
        let parent = self.running();
        parent.has_turn = false;
        rows.acquire(&mut child.clock, parent.clock.tick());
        self.all.resize_with(self.all.len().max(number + 1), Thread::default);
        self.all[number] = child;
        self.unjoined.add(number);
        if role != Role::Idle {
            self.unfinished.add(number);
            self.enabled.add(number);
        }
    }

    /// Ends the running thread, and enables those that waited only for that.
    pub(super) fn finish(&mut self) {
        self.running().clock.tick();
        self.unfinished.remove(self.current);
        self.enabled.remove(self.current);
        for waiter in self.unfinished.minus(self.enabled) {
            if let Some(Wait::End(threads)) = self.all[waiter].wait
                && threads.and(self.unfinished).is_empty()
            {
                self.enabled.add(waiter);
            }
        }
    }

    /// Notes which threads' ends thread 0 has learnt of.
    pub(super) fn update_unjoined(&mut self, rows: &Rows) {
        for thread in self.unjoined.minus(self.unfinished) {
            if rows.covers(self.all[0].clock, self.all[thread].clock) {
                self.unjoined.remove(thread);
            }
        }
    }

    /// Whether all the program's own threads have ended.
    pub(super) fn has_only_background(&self) -> bool {
        self.unfinished.minus(self.background).is_empty()
    }

    /// Gives up the unfinished threads, as a process does when it exits.
    pub(super) fn leave_behind(&mut self) {
        self.left_behind = std::mem::take(&mut self.unfinished);
        self.enabled = Threads::NONE;
    }

    /// The threads whose stacks still hold frames.
    pub(super) fn under_way(&self) -> impl Iterator<Item = usize> {
        self.unfinished.chain(self.left_behind)
    }
}

impl Default for ThreadTable {
    fn default() -> Self {
        Self::new(Vec::with_capacity(MAX_THREADS))
    }
}

impl Deref for ThreadTable {
    type Target = [Thread];

    #[inline]
    fn deref(&self) -> &[Thread] {
        &self.all
    }
}

impl DerefMut for ThreadTable {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Thread] {
        &mut self.all
    }
}
