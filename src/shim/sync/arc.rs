//! Shared ownership, with the happens-before edges that `std`'s gives.

use crate::seam::{self, Access, Kind, Manner, Scheduler, Site};
use std::borrow::Borrow;
use std::ops::Deref;
use std::pin::Pin;
use std::{mem, ptr};

/// [`std::sync::Arc`], visible to the engines: each drop happens before the value's destructor.
///
/// Only `std`'s type can turn into an `Arc<dyn Trait>` by itself; see [`from_std`](Self::from_std).
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Arc<T: ?Sized>(std::sync::Arc<T>);

/// [`std::sync::Weak`], for an [`Arc`] of this module.
#[repr(transparent)]
pub struct Weak<T: ?Sized>(std::sync::Weak<T>);

/// The address that stands for the counts before `value`, which may start with an object of its own.
fn counts<T: ?Sized>(value: *const T) -> usize {
    value.addr() - 1
}

/// Makes a step on the counts of `value`.
#[inline(always)]
#[track_caller]
fn step<'a, T: ?Sized>(
    verb: &'static str,
    manner: Manner,
    value: *const T,
) -> Option<&'a dyn Scheduler> {
    seam::signal((verb, manner), counts(value), Site::caller())
}

impl<T> Arc<T> {
    /// Puts `value` on the heap, with one owner.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from_std(std::sync::Arc::new(value))
    }

    /// As [`new`](Self::new), for a value that `make` builds around a weak pointer to itself.
    #[track_caller]
    pub fn new_cyclic(make: impl FnOnce(&Weak<T>) -> T) -> Self {
        Self::from_std(std::sync::Arc::new_cyclic(|weak| make(&Weak(weak.clone()))))
    }

    /// As [`new`](Self::new), for a value that must not move.
    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: the value stays where it is for as long as it has an owner.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    /// The value, if this is its only owner.
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        if let Some(scheduler) = step("try to unwrap", Manner::Writes, Self::as_ptr(&this)) {
            Self::end_if_last(&this, scheduler);
        }
        std::sync::Arc::try_unwrap(Self::into_std(this)).map_err(Self)
    }

    /// Drops this owner, and returns the value if it was the last.
    #[track_caller]
    pub fn into_inner(this: Self) -> Option<T> {
        Self::leave(&this, Site::caller());
        std::sync::Arc::into_inner(Self::into_std(this))
    }
}

impl<T: Clone> Arc<T> {
    /// The value if this is its only owner, and otherwise a copy.
    #[track_caller]
    pub fn unwrap_or_clone(this: Self) -> T {
        Self::try_unwrap(this).unwrap_or_else(|shared| T::clone(&shared))
    }

    /// The value for changing, after a copy of it has been made if it is shared.
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T {
        if seam::scheduler().is_some() && Self::get_mut(this).is_none() {
            *this = Self::new(T::clone(this));
        }
        std::sync::Arc::make_mut(&mut this.0)
    }
}

impl<T: ?Sized> Arc<T> {
    /// Takes over one of `std`'s, which should have no other owner of `std`'s type.
    ///
    /// ```
    /// use lurcher::sync::Arc;
    ///
    /// let shown: Arc<dyn ToString> = Arc::from_std(std::sync::Arc::new(7));
    /// assert_eq!(shown.to_string(), "7");
    /// ```
    #[inline]
    #[track_caller]
    pub fn from_std(arc: std::sync::Arc<T>) -> Self {
        let address = counts(std::sync::Arc::as_ptr(&arc));
        if let Some(scheduler) = seam::scheduler()
            && std::sync::Arc::strong_count(&arc) == 1
        {
            scheduler.track(address, "Arc", Site::caller());
        }
        Self(arc)
    }

    /// A pointer that does not keep the value alive.
    #[track_caller]
    pub fn downgrade(this: &Self) -> Weak<T> {
        step("downgrade", Manner::Raises, Self::as_ptr(this));
        Weak(std::sync::Arc::downgrade(&this.0))
    }

    /// How many owners there are. Reading that orders nothing.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        step("count the owners of", Manner::Reads, Self::as_ptr(this));
        std::sync::Arc::strong_count(&this.0)
    }

    /// How many weak pointers there are.
    #[track_caller]
    pub fn weak_count(this: &Self) -> usize {
        step("count the weak pointers to", Manner::Reads, Self::as_ptr(this));
        std::sync::Arc::weak_count(&this.0)
    }

    /// The value for changing, if nothing else points to it.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        let address = counts(Self::as_ptr(this));
        let scheduler = step("try to borrow", Manner::Reads, Self::as_ptr(this));
        let value = std::sync::Arc::get_mut(&mut this.0)?;
        scheduler.inspect(|scheduler| scheduler.acquire(address, 0));
        Some(value)
    }

    /// Whether both own the same value.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&this.0, &other.0)
    }

    /// The value's address.
    pub fn as_ptr(this: &Self) -> *const T {
        std::sync::Arc::as_ptr(&this.0)
    }

    /// Turns this owner into a raw pointer, for [`from_raw`](Self::from_raw).
    pub fn into_raw(this: Self) -> *const T {
        std::sync::Arc::into_raw(Self::into_std(this))
    }

    /// Turns a raw pointer back into an owner.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::from_raw`].
    pub unsafe fn from_raw(value: *const T) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { std::sync::Arc::from_raw(value) })
    }

    /// Adds an owner to the value at a raw pointer.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::increment_strong_count`].
    #[track_caller]
    pub unsafe fn increment_strong_count(value: *const T) {
        // SAFETY: the caller's promise. The borrowed owner is not dropped.
        let borrowed = mem::ManuallyDrop::new(unsafe { Self::from_raw(value) });
        mem::forget(Self::clone(&borrowed));
    }

    /// Drops an owner of the value at a raw pointer.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::decrement_strong_count`].
    pub unsafe fn decrement_strong_count(value: *const T) {
        // SAFETY: the caller's promise.
        drop(unsafe { Self::from_raw(value) });
    }

    fn into_std(this: Self) -> std::sync::Arc<T> {
        // SAFETY: the field is read once, and `this` is not dropped.
        unsafe { ptr::read(&mem::ManuallyDrop::new(this).0) }
    }

    /// Makes the step by which this owner goes.
    #[inline(always)]
    fn leave(this: &Self, site: Site) {
        let address = counts(Self::as_ptr(this));
        if let Some(scheduler) = seam::signal(("drop an owner of", Manner::Lowers), address, site) {
            scheduler.release(address, 0);
            Self::end_if_last(this, scheduler);
        }
    }

    fn end_if_last(this: &Self, scheduler: &dyn Scheduler) {
        let address = counts(Self::as_ptr(this));
        if std::sync::Arc::strong_count(&this.0) == 1 {
            scheduler.acquire(address, 0);
            scheduler.untrack(address);
            seam::submit(&mut Access::new(Kind::Forget, address, 0, Site::caller()));
        }
    }
}

/// A destructor is told no site, so a drop counts as happening where the value was made.
#[cfg(feature = "hooks")]
fn origin(address: usize) -> Site {
    seam::scheduler().and_then(|scheduler| scheduler.origin(address)).unwrap_or(Site::caller())
}

#[cfg(feature = "hooks")]
impl<T: ?Sized> Drop for Arc<T> {
    #[inline]
    fn drop(&mut self) {
        Self::leave(self, origin(counts(Self::as_ptr(self))));
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[inline]
    #[track_caller]
    fn clone(&self) -> Self {
        step("clone", Manner::Raises, Self::as_ptr(self));
        Self(std::sync::Arc::clone(&self.0))
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: Default> Default for Arc<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

macro_rules! conversions {
    ($([$($generics:tt)*] $source:ty => $value:ty;)*) => {$(
        impl<$($generics)*> From<$source> for Arc<$value> {
            #[track_caller]
            fn from(source: $source) -> Self {
                Self::from_std(source.into())
            }
        }
    )*};
}

conversions! {
    [T] T => T;
    [T: ?Sized] Box<T> => T;
    [T] Vec<T> => [T];
    [] String => str;
    [] &str => str;
}

impl<T> FromIterator<T> for Arc<[T]> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::from_std(values.into_iter().collect())
    }
}

print_as_field!(Debug, [T: ?Sized] Arc<T>, 0 as std::sync::Arc<T>);
print_as_field!(Display, [T: ?Sized] Arc<T>, 0 as std::sync::Arc<T>);
print_as_field!(Pointer, [T: ?Sized] Arc<T>, 0);

impl<T> Weak<T> {
    /// A pointer to nothing, which never upgrades.
    pub const fn new() -> Self {
        Self(std::sync::Weak::new())
    }
}

impl<T: ?Sized> Weak<T> {
    /// An owner, if the value is still alive.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        let scheduler = step("upgrade", Manner::Writes, self.as_ptr());
        let owner = Arc(self.0.upgrade()?);
        scheduler.inspect(|scheduler| scheduler.acquire(counts(self.as_ptr()), 0));
        Some(owner)
    }

    /// How many owners there are.
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        step("count the owners of", Manner::Reads, self.as_ptr());
        self.0.strong_count()
    }

    /// Whether both point to the same value.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }

    /// The value's address, which may dangle.
    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        step("clone a weak pointer to", Manner::Raises, self.as_ptr());
        Self(self.0.clone())
    }
}

#[cfg(feature = "hooks")]
impl<T: ?Sized> Drop for Weak<T> {
    fn drop(&mut self) {
        let address = counts(self.as_ptr());
        let scheduler =
            seam::signal(("drop a weak pointer to", Manner::Lowers), address, origin(address));
        if let Some(scheduler) = scheduler.filter(|_| self.0.strong_count() > 0) {
            scheduler.release(address, 0);
        }
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

print_as_field!(Debug, [T: ?Sized] Weak<T>, 0);
