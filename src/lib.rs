//! Lurcher hunts concurrency bugs in Rust data structures.

pub mod cell;
pub mod hint;
mod seam;
pub mod sync;
pub mod thread;

#[cfg(feature = "hooks")]
mod allocator;
#[cfg(feature = "hooks")]
pub mod catalogue;
#[cfg(feature = "hooks")]
mod engine;
#[cfg(feature = "hooks")]
mod error;
#[cfg(feature = "hooks")]
mod failure;
#[cfg(feature = "hooks")]
mod fault;
#[cfg(feature = "hooks")]
mod files;
#[cfg(feature = "hooks")]
pub mod fuzz;
#[cfg(feature = "hooks")]
mod generate;
#[cfg(feature = "hooks")]
pub mod history;
#[cfg(feature = "hooks")]
pub mod hunt;
#[cfg(feature = "hooks")]
mod hw;
#[cfg(all(feature = "hooks", lurcher_instrumented))]
mod instrumented;
#[cfg(feature = "hooks")]
pub mod model;
#[cfg(feature = "hooks")]
pub mod oracle;
#[cfg(feature = "hooks")]
mod panics;
#[cfg(feature = "hooks")]
mod payload;
#[cfg(feature = "hooks")]
mod random;
#[cfg(feature = "hooks")]
pub mod scenario;
#[cfg(feature = "hooks")]
mod script;
#[cfg(feature = "hooks")]
mod search;
#[cfg(feature = "hooks")]
mod sim;
#[cfg(feature = "hooks")]
pub mod spec;
#[cfg(feature = "hooks")]
pub mod subject;
#[cfg(feature = "hooks")]
mod testing;
#[cfg(feature = "hooks")]
mod text;
#[cfg(feature = "hooks")]
pub mod watch;
#[cfg(feature = "hooks")]
mod worker;

#[cfg(feature = "cli")]
mod campaign;
#[cfg(feature = "cli")]
pub mod check;
#[cfg(feature = "cli")]
pub mod cli;
#[cfg(feature = "cli")]
mod fences;
#[cfg(feature = "cli")]
mod litmus;

#[cfg(feature = "hooks")]
pub use {
    allocator::Allocator,
    engine::{Engine, Mode},
    error::Error,
    failure::Failure,
    fault::FailureKind,
    history::Reply,
    hunt::{Hunt, Verdict},
    model::{MAX_THREADS, alloc, explore, future, model, skip_branch, stop_exploring},
    payload::Payload,
    scenario::{Call, Scenario},
    seam::tweak::Tweak,
    sim::subject::Strategy,
    subject::Subject,
};
