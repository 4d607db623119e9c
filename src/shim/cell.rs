//! Plain, non-atomic data whose accesses are checked for races.

use crate::seam::{self, Access, DropSignal, Kind, Shape, Site};
use std::{cmp, mem, ptr};

/// [`std::cell::UnsafeCell`], with each access declared so that the simulator can check it for data
/// races and the hardware engine can delay it.
#[derive(Default)]
#[repr(C)]
pub struct UnsafeCell<T: ?Sized>(DropSignal<true>, std::cell::UnsafeCell<T>);

/// A pointer for reading an [`UnsafeCell`]. Getting it, and each use of it, counts as a read.
#[derive(Debug)]
pub struct ConstPtr<T: ?Sized>(*const T, Extent);

/// A pointer for writing an [`UnsafeCell`]. Getting it, and each use of it, counts as a write.
#[derive(Debug)]
pub struct MutPtr<T: ?Sized>(*mut T, Extent);

/// The address and the size of a cell.
#[derive(Clone, Copy, Debug)]
struct Extent(usize, usize);

impl Extent {
    #[inline(always)]
    #[track_caller]
    fn declare(self, kind: Kind) -> Self {
        seam::submit(&mut Access::new(kind, self.0, self.1, Site::caller()).shaped(Shape::Cell));
        self
    }
}

impl<T> UnsafeCell<T> {
    /// A new cell.
    pub const fn new(value: T) -> Self {
        Self(DropSignal, std::cell::UnsafeCell::new(value))
    }

    /// Consumes the cell and returns its value.
    pub fn into_inner(self) -> T {
        self.1.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// Declares a read, and calls `read` with a pointer to the value.
    #[inline(always)]
    #[track_caller]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.get().0)
    }

    /// Declares a write, and calls `write` with a pointer to the value.
    #[inline(always)]
    #[track_caller]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.get_mut().0)
    }

    /// Declares a read, and returns a pointer for it.
    #[inline(always)]
    #[track_caller]
    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr(self.1.get(), self.extent().declare(Kind::Read))
    }

    /// Declares a write, and returns a pointer for it.
    #[inline(always)]
    #[track_caller]
    pub fn get_mut(&self) -> MutPtr<T> {
        MutPtr(self.1.get(), self.extent().declare(Kind::Write))
    }

    #[inline(always)]
    fn extent(&self) -> Extent {
        Extent(ptr::from_ref(self).expose_provenance(), size_of_val(self))
    }
}

impl<T: ?Sized> ConstPtr<T> {
    /// The value.
    ///
    /// # Safety
    ///
    /// The cell must be alive, and nothing may write it while the reference is.
    #[inline(always)]
    #[track_caller]
    pub unsafe fn deref(&self) -> &T {
        // SAFETY: the caller's promise.
        self.with(|value| unsafe { &*value })
    }

    /// Calls `read` with the raw pointer.
    #[inline(always)]
    #[track_caller]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        self.1.declare(Kind::Read);
        read(self.0)
    }
}

impl<T: ?Sized> MutPtr<T> {
    /// The value, for changing.
    ///
    /// # Safety
    ///
    /// The cell must be alive, and nothing else may access it while the reference is.
    #[inline(always)]
    #[track_caller]
    #[allow(clippy::mut_from_ref)]
    pub unsafe fn deref(&self) -> &mut T {
        // SAFETY: the caller's promise.
        self.with(|value| unsafe { &mut *value })
    }

    /// Calls `write` with the raw pointer.
    #[inline(always)]
    #[track_caller]
    pub fn with<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        self.1.declare(Kind::Write);
        write(self.0)
    }
}

impl<T> From<T> for UnsafeCell<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

print_as_field!(Debug, [T: ?Sized] UnsafeCell<T>, 1);

/// [`std::cell::Cell`], checked for data races when an `unsafe impl Sync` shares it.
#[derive(Default)]
#[repr(transparent)]
pub struct Cell<T>(UnsafeCell<T>);

impl<T> Cell<T> {
    /// A new cell.
    pub const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    /// A copy of the value.
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: no reference to the value is ever given out through a shared cell.
        self.0.with(|value| unsafe { *value })
    }

    /// Stores `value`.
    #[track_caller]
    pub fn set(&self, value: T) {
        drop(self.replace(value));
    }

    /// Stores `value`, and returns the previous one.
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        // SAFETY: as in `get`.
        self.0.with_mut(|old| mem::replace(unsafe { &mut *old }, value))
    }

    /// Stores the default, and returns the previous value.
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// Exchanges the values of two cells.
    #[track_caller]
    pub fn swap(&self, other: &Self) {
        // SAFETY: as in `get`. The two may be the same cell.
        unsafe { ptr::swap(self.0.get_mut().0, other.0.get_mut().0) }
    }

    /// Consumes the cell and returns its value.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T> From<T> for Cell<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Copy> Clone for Cell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: Copy + PartialEq> PartialEq for Cell<T> {
    #[track_caller]
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Copy + Eq> Eq for Cell<T> {}

impl<T: Copy + PartialOrd> PartialOrd for Cell<T> {
    #[track_caller]
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Copy + Ord> Ord for Cell<T> {
    #[track_caller]
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.get().cmp(&other.get())
    }
}

// Printing a cell is no access, so it shows no value.
print_as_name!(Cell<T>);
