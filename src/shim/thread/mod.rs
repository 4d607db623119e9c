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
    AccessError, Builder, JoinHandle, LocalKey, Scope, ScopedJoinHandle, Thread, ThreadId, current,
    park, park_timeout, scope, spawn,
};
pub use std::thread::{Result, available_parallelism, panicking};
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

/// Sleeps, as [`std::thread::sleep`] does. A sleep orders nothing, so in the simulator it is a yield
/// that moves the run's clock on and takes no real time.
#[inline]
#[track_caller]
pub fn sleep(time: Duration) {
    match seam::scheduler() {
        Some(scheduler) => {
            scheduler.pass(time);
            yield_now();
        }
        None => std::thread::sleep(time),
    }
}

/// Declares thread-locals, as [`std::thread_local!`] does.
#[cfg(not(feature = "hooks"))]
#[macro_export]
macro_rules! thread_local {
    ($($declarations:tt)*) => {
        ::std::thread_local! { $($declarations)* }
    };
}
