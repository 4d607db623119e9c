//! `std::thread`'s functions, visible to the engines.
//!
//! In a `lurcher::model` the threads are the simulator's. Anywhere else they are `std`'s, and
//! without the `hooks` feature this module only passes `std`'s items on.

#[cfg(feature = "hooks")]
mod handle;
pub(crate) mod lazy;
#[cfg(feature = "hooks")]
mod local;
#[cfg(feature = "hooks")]
mod scoped;
#[cfg(feature = "hooks")]
mod spawn;

#[cfg(not(feature = "hooks"))]
pub use std::thread::{
    AccessError, Builder, JoinHandle, LocalKey, Scope, ScopedJoinHandle, Thread, ThreadId,
    available_parallelism, current, park, park_timeout, scope, spawn,
};
pub use std::thread::{Result, panicking};
#[cfg(feature = "hooks")]
pub use {
    handle::{Thread, ThreadId, current, park, park_timeout},
    local::{AccessError, LocalKey},
    scoped::{Scope, ScopedJoinHandle, scope},
    spawn::{Builder, JoinHandle, spawn},
};

#[doc(hidden)]
pub use lazy::Lazy;

use crate::seam::{self, Access, Kind};
use std::sync::atomic::Ordering;
use std::time::Duration;

/// Lets another thread run, as [`std::thread::yield_now`] does.
#[inline]
#[track_caller]
pub fn yield_now() {
    if seam::submit(&mut Access::event(Kind::Yield, Ordering::Relaxed)).is_none() {
        std::thread::yield_now();
    }
}

/// Sleeps, as [`std::thread::sleep`] does. In the simulator a sleep orders nothing and takes no real time.
#[inline]
#[track_caller]
pub fn sleep(time: Duration) {
    match seam::scheduler() {
        Some(scheduler) => scheduler.sleep(time, seam::Site::caller()),
        None => std::thread::sleep(time),
    }
}

/// How many threads can run at once, as [`std::thread::available_parallelism`] says. In the simulator it
/// is 2, so that a run is the same on every machine.
#[cfg(feature = "hooks")]
pub fn available_parallelism() -> std::io::Result<std::num::NonZero<usize>> {
    if seam::any_scheduler().is_some() {
        return Ok(seam::SIMULATED_CORES);
    }
    // The hardware engine pins a worker's threads, but not its parent.
    let parent = rustix::process::getppid().filter(|_| seam::is_worker());
    let cores = parent.and_then(|parent| rustix::thread::sched_getaffinity(Some(parent)).ok());
    let count = cores.and_then(|cores| std::num::NonZero::new(cores.count() as usize));
    count.map_or_else(std::thread::available_parallelism, Ok)
}

/// Declares thread-locals, as [`std::thread_local!`] does.
#[cfg(not(feature = "hooks"))]
#[macro_export]
macro_rules! thread_local {
    ($($declarations:tt)*) => {
        ::std::thread_local! { $($declarations)* }
    };
}
