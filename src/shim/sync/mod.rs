//! `std::sync`'s types, with every access visible to the engines.
//!
//! Outside a run they behave as `std`'s do, and without the `hooks` feature they compile to the
//! same code.

/// Lets a guard read and print as its field `inner` does, and with `mut` change the value too.
macro_rules! guard_traits {
    ($guard:ident) => {
        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.inner
            }
        }

        print_as_field!(Debug, [T: ?Sized + std::fmt::Debug] $guard<'_, T>, inner);
        print_as_field!(Display, [T: ?Sized + std::fmt::Display] $guard<'_, T>, inner);
    };
    (mut $guard:ident) => {
        guard_traits!($guard);

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                &mut self.inner
            }
        }
    };
}

/// Defines a lock around `std`'s of the same name, with the methods that make no step.
macro_rules! lock_type {
    ($(#[$doc:meta])* $lock:ident) => {
        $(#[$doc])*
        #[derive(Default)]
        #[repr(C)]
        pub struct $lock<T: ?Sized>(seam::DropSignal<false>, std::sync::$lock<T>);

        impl<T> $lock<T> {
            /// A new lock, which is unlocked.
            pub const fn new(value: T) -> Self {
                Self(seam::DropSignal, std::sync::$lock::new(value))
            }

            /// Consumes the lock and returns its value.
            pub fn into_inner(self) -> LockResult<T> {
                self.1.into_inner()
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// The value, through exclusive access.
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.1.get_mut()
            }

            /// Whether a thread panicked while it had exclusive access.
            pub fn is_poisoned(&self) -> bool {
                self.1.is_poisoned()
            }

            /// Forgets that a thread panicked while it had exclusive access.
            pub fn clear_poison(&self) {
                self.1.clear_poison();
            }
        }

        impl<T> From<T> for $lock<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        print_as_field!(Debug, [T: ?Sized + std::fmt::Debug] $lock<T>, 1);
    };
}

mod arc;
pub mod atomic;
#[cfg(feature = "hooks")]
mod barrier;
mod condvar;
pub(crate) mod monitor;
#[cfg(all(feature = "hooks", not(lurcher_instrumented)))]
pub mod mpsc;
mod mutex;
mod notify;
mod rwlock;

pub use crate::shim::cell::UnsafeCell;
pub use arc::{Arc, Weak};
#[cfg(feature = "hooks")]
pub use barrier::{Barrier, BarrierWaitResult};
pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
pub use notify::Notify;
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
#[cfg(any(not(feature = "hooks"), lurcher_instrumented))]
pub use std::sync::mpsc;
#[cfg(not(feature = "hooks"))]
pub use std::sync::{Barrier, BarrierWaitResult};
pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use crate::seam::{self, Manner, Scheduler, Site};

fn address_of<T: ?Sized>(object: &T) -> usize {
    std::ptr::from_ref(object).expose_provenance()
}

/// Makes a step that is about to change `object`, and returns the simulator if there is one.
#[inline(always)]
fn change<'a, T: ?Sized>(
    object: &T,
    step: (&'static str, Manner),
    site: Site,
) -> Option<&'a dyn Scheduler> {
    let scheduler = seam::signal(step, address_of(object), site)?;
    scheduler.preserve(address_of(object), size_of_val(object));
    Some(scheduler)
}

/// Changes what a lock gave, whether or not it is poisoned.
#[inline(always)]
fn map_guard<T, U>(result: LockResult<T>, wrap: impl FnOnce(T) -> U) -> LockResult<U> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(poison) => Err(PoisonError::new(wrap(poison.into_inner()))),
    }
}

/// What an attempt to lock gave, or `None` if it would have blocked.
#[inline(always)]
fn obtained<T>(attempt: TryLockResult<T>) -> Option<LockResult<T>> {
    match attempt {
        Ok(guard) => Some(Ok(guard)),
        Err(TryLockError::Poisoned(poison)) => Some(Err(poison)),
        Err(TryLockError::WouldBlock) => None,
    }
}
