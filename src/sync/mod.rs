//! `std::sync`'s types, with every access visible to the engines.
//!
//! Outside a run they behave as `std`'s do, and without the `hooks` feature they compile to the
//! same code.

pub mod atomic;
mod mutex;

pub use crate::cell::UnsafeCell;
pub use mutex::{Mutex, MutexGuard};
pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};
