//! The faults that the machine finds, in words.

use super::Halt;
use super::state::{Machine, Wait};
use crate::engine::sim::heap::Place;
use crate::engine::sim::race::Touch;
use crate::engine::sim::threads::Threads;
use crate::subject::fault::{FailureKind, Fault};
use std::fmt;

impl fmt::Display for Touch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.writes { "write" } else { "read" };
        write!(f, "thread {}'s {verb} at {}", self.thread, self.site)
    }
}

impl Place {
    /// "thread 1 VERB PREPOSITION FILE:LINE"
    fn doing(self, verb: &str, preposition: &str) -> String {
        let preposition = if self.is_exact { "at" } else { preposition };
        let site = self.after.map(|site| format!(" {preposition} {site}")).unwrap_or_default();
        format!("thread {} {verb}{site}", self.thread)
    }
}

impl Machine {
    /// Keeps the first reason to end the run.
    #[cold]
    pub(super) fn raise(&mut self, halt: Halt) {
        self.halt.get_or_insert(halt);
        self.calm_until = 0;
    }

    #[cold]
    pub(super) fn fail(&mut self, kind: FailureKind, message: String, thread: Option<usize>) {
        self.raise(Halt::Failed(Fault::new(kind, message), thread));
    }

    #[cold]
    pub(super) fn race(&mut self, earlier: Touch, later: Touch) {
        self.fail(
            FailureKind::DataRace,
            format!("nothing orders {earlier} and {later}"),
            Some(later.thread),
        );
    }

    #[cold]
    pub(super) fn unpublished(&mut self, allocated: Place, used: Touch) {
        let allocation = allocated.doing("allocated", "after");
        let message =
            format!("nothing orders {used} after the creation of its object, which {allocation}");
        self.fail(FailureKind::DataRace, message, Some(used.thread));
    }

    #[cold]
    pub(super) fn use_after_free(&mut self, freed: Place, used: Touch) {
        let message = format!("{used} is to memory that {}", freed.doing("freed", "after"));
        self.fail(FailureKind::UseAfterFree, message, Some(used.thread));
    }

    #[cold]
    pub(super) fn double_free(&mut self, first: Place, second: Place) {
        let message = format!(
            "{}, and {}",
            first.doing("freed a block", "after"),
            second.doing("freed it again", "after")
        );
        self.fail(FailureKind::DoubleFree, message, Some(second.thread));
    }

    /// What `thread` is doing, or waiting for.
    fn plight(&self, thread: usize) -> String {
        let place = self.threads[thread].place();
        match self.threads[thread].wait.filter(|_| !self.enabled.has(thread)) {
            None => place.doing("is looping", "at"),
            Some(Wait::Lock(slot)) => {
                let holder = self.locks[slot]
                    .holder
                    .map(|(holder, site)| format!(" that thread {holder} took at {site}"));
                format!("{} for a lock{}", place.doing("waits", "at"), holder.unwrap_or_default())
            }
            Some(Wait::Key(_)) => format!("{} to be woken", place.doing("waits", "at")),
            Some(Wait::End(threads)) => {
                let names =
                    Threads(threads.0 & self.unfinished.0).map(|thread| format!("thread {thread}"));
                format!(
                    "thread {} waits for the end of {}",
                    place.thread,
                    names.collect::<Vec<_>>().join(" and ")
                )
            }
        }
    }

    /// The plights of the unfinished threads, but for a thread 0 that only waits for the rest.
    fn plights(&self) -> String {
        let only_joins =
            matches!(self.threads[0].wait, Some(Wait::End(threads)) if threads == self.unjoined);
        let threads = if only_joins { self.unfinished.except(0) } else { self.unfinished };
        threads.map(|thread| self.plight(thread)).collect::<Vec<_>>().join("; ")
    }

    pub(super) fn deadlock(&mut self) {
        self.fail(FailureKind::Deadlock, self.plights(), None);
    }

    pub(super) fn livelock(&mut self) {
        let message = format!(
            "no operation returned in {} steps of a fair schedule: {}",
            self.stall_limit,
            self.plights()
        );
        self.fail(FailureKind::Livelock, message, None);
    }

    #[cold]
    pub(super) fn blocked(&mut self, thread: usize) {
        let message = format!(
            "an operation that claims not to block cannot finish while the other threads are frozen: {}",
            self.plight(thread)
        );
        self.fail(FailureKind::Blocking, message, Some(self.threads[thread].actor));
    }

    pub(super) fn starved(&mut self, thread: usize, calls: u32) {
        let victim = &self.threads[thread];
        let verb =
            if victim.wait.is_some() { "still waits for a lock" } else { "is still running" };
        let message = format!(
            "the other threads repeat their calls under a fair schedule, and after {calls} of them {}",
            victim.place().doing(verb, "at")
        );
        self.fail(FailureKind::Starvation, message, Some(thread));
    }
}
