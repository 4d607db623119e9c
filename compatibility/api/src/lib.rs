//! Each line of the modules builds only while one public item of the release can be used as it could then.
//!
//! The lines name every path, call every function with its released signature, match every struct and
//! enum, implement every trait, and ask of every type the traits that it had, `Send` and `Sync` too.

#![allow(warnings)]

mod always;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "hooks")]
mod hooks;
#[cfg(not(feature = "hooks"))]
mod without_hooks;
