//! Lurcher hunts concurrency bugs in Rust data structures.
//!
#![cfg_attr(feature = "hooks", doc = include_str!("../docs/overview.md"))]
#![cfg_attr(
    not(feature = "hooks"),
    doc = "Without the `hooks` feature, it has only types that compile to `std`'s code."
)]

// The folders in the order of the pipeline. Each imports only from those above it. Those from `hooks`
// on need a feature or a `cfg`, which their own `mod.rs` names.

mod util;

mod seam;

mod hooks;
mod shim;

pub mod oracle;

pub mod scenario;
pub mod subject;

mod failure;

mod process;

mod engine;

mod explore;

mod runner;

pub mod cli;

pub use shim::{cell, hint, sync, thread};

#[cfg(feature = "cli")]
pub use runner::check;
#[cfg(feature = "hooks")]
#[doc(hidden)]
pub use runner::suite;
#[cfg(feature = "hooks")]
#[doc(inline)]
pub use {
    explore::Strategy,
    failure::Failure,
    oracle::history::{self, Reply},
    oracle::spec,
    runner::hunt::{Hunt, Verdict},
    runner::model::{self, MAX_THREADS, explore, model, skip_branch, stop_exploring},
    runner::{catalogue, fuzz, hunt},
    scenario::engine::{Engine, Mode},
    scenario::{Call, Scenario},
    seam::tweak::Tweak,
    shim::allocator::Allocator,
    shim::{alloc, future},
    subject::fault::FailureKind,
    subject::payload::Payload,
    subject::{Subject, watch},
    util::error::Error,
};
