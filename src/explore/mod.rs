//! The one driver behind every front door. It chooses a program's runs, and shrinks and replays what fails.
//!
//! A [`Runner`] makes single runs of any [`Program`](crate::engine::sim::program::Program). [`search`]
//! chooses them, as a [`strategy`] says. A [`Driver`] does that in a supervised process, and then
//! [shrinks](shrink) or [replays](replay) the failure. It all ends in a [`Report`].

#![cfg(feature = "hooks")]

mod crash;
mod driver;
mod enumeration;
pub(crate) mod replay;
mod report;
mod runner;
mod search;
pub(crate) mod shrink;
mod strategy;
pub(crate) mod unrepeated;

pub(crate) use driver::Driver;
pub use report::{Report, Verdict};
pub(crate) use runner::Runner;
pub(crate) use search::{Plan, search_here};
pub use strategy::Strategy;

use std::time::{Duration, Instant};

/// `time` from now, or a century if that is sooner, which an `Instant` can always hold.
pub(crate) fn deadline(time: Duration) -> Instant {
    Instant::now() + time.min(Duration::from_secs(100 * 365 * 24 * 3600))
}
