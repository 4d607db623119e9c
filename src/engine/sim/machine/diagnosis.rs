//! Puts into words why the threads of a run are getting nowhere.

use super::Halt;
use super::fallback::Starved;
use super::locks::Locks;
use super::thread_table::{ThreadTable, Wait};
use crate::engine::sim::threads::Threads;
use crate::subject::fault::FailureKind;

/// What `thread` is doing, or waiting for.
fn describe(threads: &ThreadTable, locks: &Locks, thread: usize) -> String {
    let place = threads[thread].place();
    let waits = place.describe("waits", "at");
    match threads[thread].wait.filter(|_| !threads.enabled().has(thread)) {
        None => place.describe("is looping", "at"),
        Some(Wait::Lock(slot)) => match locks.holder(slot) {
            Some((holder, site)) => {
                format!("{waits} for a lock that thread {holder} took at {site}")
            }
            None => format!("{waits} for a lock"),
        },
        Some(Wait::Wake) => format!("{waits} to be woken"),
        Some(Wait::Time) => place.describe("sleeps", "at"),
        Some(Wait::End(awaited)) => {
            let names = awaited.and(threads.unfinished()).map(|thread| format!("thread {thread}"));
            let names = names.collect::<Vec<_>>().join(" and ");
            format!("thread {} waits for the end of {names}", place.thread)
        }
    }
}

/// Describes the unfinished threads, but for a thread 0 that only waits for the rest.
fn describe_all(threads: &ThreadTable, locks: &Locks) -> String {
    let shown = threads.unfinished().filter(|&thread| thread != 0 || !threads.first_only_joins());
    shown.map(|thread| describe(threads, locks, thread)).collect::<Vec<_>>().join("; ")
}

/// The note on the `blocked` threads, which nobody has joined.
pub(super) fn left_blocked(threads: &ThreadTable, locks: &Locks, blocked: Threads) -> String {
    let described: Vec<_> = blocked.map(|thread| describe(threads, locks, thread)).collect();
    format!("a run ended with threads left blocked: {}", described.join("; "))
}

pub(super) fn deadlock(threads: &ThreadTable, locks: &Locks) -> Halt {
    Halt::failed(FailureKind::Deadlock, describe_all(threads, locks), None)
}

pub(super) fn livelock(threads: &ThreadTable, locks: &Locks, steps: u32) -> Halt {
    let threads = describe_all(threads, locks);
    let message = format!("no operation returned in {steps} steps of a fair schedule: {threads}");
    Halt::failed(FailureKind::Livelock, message, None)
}

#[cold]
pub(super) fn blocking(threads: &ThreadTable, locks: &Locks, thread: usize) -> Halt {
    let message = format!(
        "an operation that claims not to block cannot finish while the other threads are frozen: {}",
        describe(threads, locks, thread)
    );
    Halt::failed(FailureKind::Blocking, message, Some(threads[thread].actor))
}

#[cold]
pub(super) fn starvation(threads: &ThreadTable, Starved { victim, calls }: Starved) -> Halt {
    let thread = &threads[victim];
    let verb = if thread.wait.is_some() { "still waits for a lock" } else { "is still running" };
    let message = format!(
        "the other threads repeat their calls under a fair schedule, and after {calls} of them {}",
        thread.place().describe(verb, "at")
    );
    Halt::failed(FailureKind::Starvation, message, Some(victim))
}
