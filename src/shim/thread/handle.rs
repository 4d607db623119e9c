//! Handles to threads, and parking.

use crate::seam::{self, Scheduler};
use crate::shim::sync::Notify;
use crate::shim::sync::monitor::Timeout;
use std::sync::Arc;
use std::time::Duration;

/// [`std::thread::Thread`], for a real thread or a simulated one.
#[derive(Clone, Debug)]
pub struct Thread(Handle);

#[derive(Clone, Debug)]
enum Handle {
    Real(std::thread::Thread),
    Simulated(Arc<Simulated>),
}

#[derive(Debug)]
struct Simulated {
    number: usize,
    name: Option<String>,
    token: Notify,
}

/// Tells a thread from all others of its process, or of its run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(Id);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Id {
    Real(std::thread::ThreadId),
    Simulated(usize),
}

impl Thread {
    pub(super) fn real(thread: &std::thread::Thread) -> Self {
        Self(Handle::Real(thread.clone()))
    }

    /// The handle of the run's thread `number`, which gets `name` if it has had no handle yet.
    pub(super) fn simulated(
        scheduler: &dyn Scheduler,
        number: usize,
        name: Option<String>,
    ) -> Self {
        let simulated = || Simulated { number, name: name.clone(), token: Notify::new() };
        let new = || Self(Handle::Simulated(Arc::new(simulated())));
        scheduler.globals().get(number, new).map_or_else(new, |thread| Self::clone(&thread))
    }

    /// The thread's identity.
    pub fn id(&self) -> ThreadId {
        ThreadId(match &self.0 {
            Handle::Real(thread) => Id::Real(thread.id()),
            Handle::Simulated(thread) => Id::Simulated(thread.number),
        })
    }

    /// The thread's name, if it was given one.
    pub fn name(&self) -> Option<&str> {
        match &self.0 {
            Handle::Real(thread) => thread.name(),
            Handle::Simulated(thread) => thread.name.as_deref(),
        }
    }

    /// Ends the thread's [`park`], or its next one.
    #[track_caller]
    pub fn unpark(&self) {
        match &self.0 {
            Handle::Real(thread) => thread.unpark(),
            Handle::Simulated(thread) => thread.token.leave("unpark"),
        }
    }
}

/// The handle of the calling thread.
pub fn current() -> Thread {
    match seam::scheduler() {
        Some(scheduler) => {
            // The handle is as good as a thread-local, so the model is told that one has been used.
            scheduler.locals();
            Thread::simulated(scheduler, scheduler.thread(), None)
        }
        None => Thread(Handle::Real(std::thread::current())),
    }
}

/// Blocks until the thread is [unparked](Thread::unpark), unless it has been already.
#[track_caller]
pub fn park() {
    match current().0 {
        Handle::Real(_) => std::thread::park(),
        Handle::Simulated(thread) => thread.token.take("park on", Timeout::Never),
    }
}

/// As [`park`], for at most `time`.
#[track_caller]
pub fn park_timeout(time: Duration) {
    match current().0 {
        Handle::Real(_) => std::thread::park_timeout(time),
        Handle::Simulated(thread) => thread.token.take("park on", Timeout::After(time)),
    }
}
