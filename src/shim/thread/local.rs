//! Thread-locals, of which each simulated thread has its own.

use crate::seam;
use std::cell::{Cell, RefCell};
use std::ptr;

/// Declares thread-locals, as [`std::thread_local!`] does. In the simulator each thread has its own
/// value, which is dropped when the thread ends.
///
/// ```
/// use std::cell::Cell;
///
/// lurcher::thread_local! {
///     static DEPTH: Cell<u32> = const { Cell::new(0) };
/// }
///
/// lurcher::model(|| {
///     DEPTH.set(1);
///     lurcher::thread::spawn(|| assert_eq!(DEPTH.get(), 0));
/// });
/// ```
#[macro_export]
macro_rules! thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr);* $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::thread::LocalKey<$type> = {
            fn __initial() -> $type {
                $value
            }
            ::std::thread_local!(static __REAL: $type = __initial());
            $crate::thread::LocalKey::new(__initial, &__REAL)
        };
    )*};
}

/// [`std::thread::LocalKey`], as [`thread_local!`](crate::thread_local) declares it.
pub struct LocalKey<T: 'static> {
    initial: fn() -> T,
    real: &'static std::thread::LocalKey<T>,
}

/// A thread-local was used during or after its destruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the thread-local has been destroyed")]
#[non_exhaustive]
pub struct AccessError;

impl<T> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(initial: fn() -> T, real: &'static std::thread::LocalKey<T>) -> Self {
        Self { initial, real }
    }

    /// Calls `visit` with this thread's value.
    ///
    /// # Panics
    ///
    /// If the value has been destroyed.
    #[track_caller]
    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, visit: F) -> R {
        self.try_with(visit).expect("cannot use a thread-local during or after its destruction")
    }

    /// Calls `visit` with this thread's value, unless it has been destroyed.
    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, visit: F) -> Result<R, AccessError> {
        let Some(scheduler) = seam::scheduler() else {
            return self.real.try_with(visit).map_err(|_| AccessError);
        };
        let value = scheduler.locals().get(ptr::from_ref(self).addr(), self.initial);
        value.map(|value| visit(&value)).ok_or(AccessError)
    }
}

/// The methods that a thread-local `Cell` and a thread-local `RefCell` share.
macro_rules! cell_methods {
    () => {
        /// Stores `value`.
        pub fn set(&'static self, value: T) {
            drop(self.replace(value));
        }

        /// Stores `value`, and returns the previous one.
        pub fn replace(&'static self, value: T) -> T {
            self.with(|cell| cell.replace(value))
        }

        /// Stores the default, and returns the previous value.
        pub fn take(&'static self) -> T
        where
            T: Default,
        {
            self.with(|cell| cell.take())
        }
    };
}

impl<T> LocalKey<Cell<T>> {
    /// A copy of the value.
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    cell_methods!();
}

impl<T> LocalKey<RefCell<T>> {
    /// Calls `visit` with the value.
    pub fn with_borrow<F: FnOnce(&T) -> R, R>(&'static self, visit: F) -> R {
        self.with(|cell| visit(&cell.borrow()))
    }

    /// Calls `change` with the value.
    pub fn with_borrow_mut<F: FnOnce(&mut T) -> R, R>(&'static self, change: F) -> R {
        self.with(|cell| change(&mut cell.borrow_mut()))
    }

    cell_methods!();
}

print_as_field!(Debug, [T] LocalKey<T>, real);
