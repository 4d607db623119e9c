//! The simulator, through the public API, with the system's allocator.

#![cfg(feature = "hooks")]

mod failures;
mod memory;
mod progress;
mod search;
#[path = "../support/threads.rs"]
mod threads;
mod watchers;
