//! The methods that all atomic types share.

use super::Ordering;

/// Refuses the orderings that `std` refuses for a load, which a simulated load would let through.
#[inline(always)]
#[track_caller]
pub(super) fn check_load(order: Ordering) {
    assert!(!matches!(order, Ordering::Release | Ordering::AcqRel), "a load cannot release");
}

/// Refuses the orderings that `std` refuses for a store.
#[inline(always)]
#[track_caller]
pub(super) fn check_store(order: Ordering) {
    assert!(!matches!(order, Ordering::Acquire | Ordering::AcqRel), "a store cannot acquire");
}

/// A read-modify-write method that `std`'s type has under the same name.
macro_rules! update_method {
    ($name:ident, $update:expr, $value:ty) => {
        #[doc = concat!("As `std`'s `", stringify!($name), "`: returns the previous value.")]
        #[inline(always)]
        #[track_caller]
        pub fn $name(&self, value: $value, order: Ordering) -> $value {
            let mut access = self.access(Kind::Update($update, value.to_bits()), order);
            match seam::submit(&mut access) {
                Some(outcome) => Bits::from_bits(outcome.value),
                None => self.0.$name(value, access.ordering),
            }
        }
    };
}

macro_rules! exchange_method {
    ($name:ident, $weak:literal, $value:ty) => {
        #[doc = concat!("As `std`'s `", stringify!($name), "`: stores `new` if the value is `current`.")]
        #[inline(always)]
        #[track_caller]
        pub fn $name(&self, current: $value, new: $value, success: Ordering, failure: Ordering) -> Result<$value, $value> {
            check_load(failure);
            let kind = Kind::CompareExchange { expected: current.to_bits(), new: new.to_bits(), failure, weak: $weak };
            let mut access = self.access(kind, success);
            match seam::submit(&mut access) {
                Some(outcome) if outcome.success => Ok(Bits::from_bits(outcome.value)),
                Some(outcome) => Err(Bits::from_bits(outcome.value)),
                None => self.0.$name(current, new, access.ordering, access.failure_ordering()),
            }
        }
    };
}

/// An atomic type around `std`'s type of the same name.
macro_rules! atomic_type {
    ($name:ident $(<$param:ident>)?, $value:ty) => {
        #[doc = concat!("[`std::sync::atomic::", stringify!($name), "`], with every access visible to the engines.")]
        #[repr(transparent)]
        pub struct $name$(<$param>)?(std::sync::atomic::$name$(<$param>)?);

        impl$(<$param>)? $name$(<$param>)? {
            /// A new atomic that holds `value`.
            #[inline(always)]
            pub const fn new(value: $value) -> Self {
                Self(std::sync::atomic::$name::new(value))
            }

            #[inline(always)]
            #[track_caller]
            fn access(&self, kind: Kind, order: Ordering) -> Access {
                Access::to(self, kind, order).shaped(<$value>::SHAPE)
            }

            /// The value, through exclusive access.
            #[inline(always)]
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $value {
                seam::submit(&mut Access::to(self, Kind::Forget, Ordering::Relaxed));
                self.0.get_mut()
            }

            /// Calls `change` with the value, through exclusive access.
            #[inline(always)]
            #[track_caller]
            pub fn with_mut<R>(&mut self, change: impl FnOnce(&mut $value) -> R) -> R {
                change(self.get_mut())
            }

            /// Loads the value as if it were plain data. In a model, a store that is not ordered with
            /// this load is a data race.
            ///
            /// # Safety
            ///
            /// Every store must happen before this load, or after it.
            #[inline(always)]
            #[track_caller]
            pub unsafe fn unsync_load(&self) -> $value {
                let value = self.load(Ordering::Relaxed);
                #[cfg(feature = "hooks")]
                if let Some(scheduler) = seam::any_scheduler() {
                    let load = self.access(Kind::Load, Ordering::Relaxed);
                    seam::own(|| scheduler.check_unsynchronized(&load));
                }
                value
            }

            /// Consumes the atomic and returns its value.
            #[inline(always)]
            pub fn into_inner(mut self) -> $value {
                *self.0.get_mut()
            }

            /// A raw pointer to the value. The engines do not see what is done through it.
            #[inline(always)]
            pub const fn as_ptr(&self) -> *mut $value {
                self.0.as_ptr()
            }

            /// Loads the value.
            #[inline(always)]
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                check_load(order);
                let mut access = self.access(Kind::Load, order);
                match seam::submit(&mut access) {
                    Some(outcome) => Bits::from_bits(outcome.value),
                    None => self.0.load(access.ordering),
                }
            }

            /// Stores `value`.
            #[inline(always)]
            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                check_store(order);
                let mut access = self.access(Kind::Store(value.to_bits()), order);
                if seam::submit(&mut access).is_none() {
                    self.0.store(value, access.ordering);
                }
            }

            update_method!(swap, Update::Swap, $value);
            exchange_method!(compare_exchange, false, $value);
            exchange_method!(compare_exchange_weak, true, $value);

            /// As `std`'s `fetch_update`: retries `change` until its result is stored or is `None`.
            #[inline]
            #[track_caller]
            pub fn fetch_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut seen = self.load(fetch_order);
                loop {
                    let new = change(seen).ok_or(seen)?;
                    match self.compare_exchange_weak(seen, new, set_order, fetch_order) {
                        Ok(previous) => return Ok(previous),
                        Err(actual) => seen = actual,
                    }
                }
            }

            /// The newer name of [`fetch_update`](Self::fetch_update).
            #[inline]
            #[track_caller]
            pub fn try_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                self.fetch_update(set_order, fetch_order, change)
            }

            /// Retries `change` until its result is stored, and returns the previous value.
            #[inline]
            #[track_caller]
            pub fn update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut change: impl FnMut($value) -> $value,
            ) -> $value {
                let (Ok(previous) | Err(previous)) =
                    self.fetch_update(set_order, fetch_order, |value| Some(change(value)));
                previous
            }

            /// Stores `new` if the value is `current`, and returns the previous value. It is the
            /// older form of [`compare_exchange`](Self::compare_exchange).
            #[inline(always)]
            #[track_caller]
            pub fn compare_and_swap(&self, current: $value, new: $value, order: Ordering) -> $value {
                let failure = match order {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcqRel => Ordering::Acquire,
                    other => other,
                };
                let (Ok(previous) | Err(previous)) = self.compare_exchange(current, new, order, failure);
                previous
            }
        }

        impl$(<$param>)? Default for $name$(<$param>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl$(<$param>)? From<$value> for $name$(<$param>)? {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        print_as_field!(Debug, [$($param)?] $name$(<$param>)?, 0);

        #[cfg(feature = "hooks")]
        impl$(<$param>)? Drop for $name$(<$param>)? {
            #[inline]
            fn drop(&mut self) {
                self.get_mut();
            }
        }
    };
}
