//! Lurcher hunts concurrency bugs in Rust data structures.

pub mod cell;
pub mod hint;
mod seam;
pub mod sync;
pub mod thread;

#[cfg(feature = "hooks")]
mod engine;
#[cfg(feature = "hooks")]
mod error;
#[cfg(feature = "hooks")]
pub mod history;
#[cfg(feature = "hooks")]
pub mod oracle;
#[cfg(feature = "hooks")]
mod payload;
#[cfg(feature = "hooks")]
mod random;
#[cfg(feature = "hooks")]
pub mod scenario;
#[cfg(feature = "hooks")]
mod sim;
#[cfg(feature = "hooks")]
pub mod spec;
#[cfg(feature = "hooks")]
pub mod subject;
#[cfg(feature = "hooks")]
pub mod watch;

#[cfg(feature = "cli")]
mod check;
#[cfg(feature = "cli")]
pub mod cli;
#[cfg(feature = "cli")]
mod litmus;

#[cfg(feature = "hooks")]
pub use {
    engine::{Engine, Mode},
    error::Error,
    history::Reply,
    payload::Payload,
    scenario::{Call, Scenario},
    seam::tweak::Tweak,
    subject::Subject,
};
