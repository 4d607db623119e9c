//! Errors, files, JSON, text, sorting, deadlines, panics and random streams.

#![cfg(feature = "hooks")]

mod deadline;
pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod json;
pub(crate) mod pages;
pub(crate) mod panics;
pub(crate) mod random;
pub(crate) mod sort;
pub(crate) mod text;

pub(crate) use deadline::Deadline;
pub(crate) use error::{Error, Result, within};
pub(crate) use text::Plain;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks `mutex`, even if a thread has panicked while it held it.
#[inline]
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
