//! Errors, files, text, panics and random streams. Nothing here knows of concurrency bugs.

#![cfg(feature = "hooks")]

pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod panics;
pub(crate) mod random;
pub(crate) mod text;
