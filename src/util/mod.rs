//! Errors, files, JSON, text, sorting, panics and random streams.

#![cfg(feature = "hooks")]

pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod json;
pub(crate) mod panics;
pub(crate) mod random;
pub(crate) mod sort;
pub(crate) mod text;
