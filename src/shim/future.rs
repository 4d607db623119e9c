//! Futures in a [`model`](crate::model()).

#![cfg(feature = "hooks")]

use crate::seam::{self, Manner, Site};
use crate::shim::sync::{Mutex, Notify};
use std::pin::pin;
use std::sync::{Arc, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

struct Wakeup(Notify);

impl Wake for Wakeup {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

/// Polls `future` on this thread until it is ready, and blocks between the polls until it is woken.
/// The simulator also tries one poll that nothing has asked for, as any executor may make.
#[track_caller]
pub fn block_on<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    let wakeup = Arc::new(Wakeup(Notify::new()));
    let waker = Waker::from(Arc::clone(&wakeup));
    let mut was_spurious = false;
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        if !was_spurious && seam::scheduler().is_some_and(|scheduler| scheduler.wakes_spuriously())
        {
            was_spurious = true;
            seam::signal(
                ("wake spuriously on", Manner::Local),
                Arc::as_ptr(&wakeup).addr(),
                Site::caller(),
            );
        } else {
            wakeup.0.wait();
        }
    }
}

/// A place for one task's waker, which any thread may wake.
#[derive(Debug, Default)]
pub struct AtomicWaker(Mutex<Option<Waker>>);

impl AtomicWaker {
    /// One that holds no waker.
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// Makes `waker` the one to be woken.
    #[track_caller]
    pub fn register(&self, waker: Waker) {
        self.replace(Some(waker));
    }

    /// Makes a copy of `waker` the one to be woken.
    #[track_caller]
    pub fn register_by_ref(&self, waker: &Waker) {
        self.register(waker.clone());
    }

    /// Takes the waker out, if there is one, and wakes it.
    #[track_caller]
    pub fn wake(&self) {
        self.take_waker().into_iter().for_each(Waker::wake);
    }

    /// Takes the waker out.
    #[track_caller]
    pub fn take_waker(&self) -> Option<Waker> {
        self.replace(None)
    }

    #[track_caller]
    fn replace(&self, waker: Option<Waker>) -> Option<Waker> {
        std::mem::replace(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner), waker)
    }
}
