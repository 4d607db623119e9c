//! Plain, non-atomic data whose accesses are checked for races.

use crate::seam::{self, Access, Kind, Shape, Tomb};
use std::fmt;
use std::sync::atomic::Ordering;

/// [`std::cell::UnsafeCell`], with each access declared so that the simulator can check it for data
/// races and the hardware engine can delay it.
#[derive(Default)]
#[repr(C)]
pub struct UnsafeCell<T>(Tomb<true>, std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    /// A new cell.
    pub const fn new(value: T) -> Self {
        Self(Tomb, std::cell::UnsafeCell::new(value))
    }

    /// Consumes the cell and returns its value.
    pub fn into_inner(self) -> T {
        self.1.into_inner()
    }

    /// The value, through exclusive access.
    #[inline(always)]
    #[track_caller]
    pub fn get_mut(&mut self) -> &mut T {
        seam::submit(&mut Access::to(self, Kind::Write, Ordering::Relaxed).shaped(Shape::Cell));
        self.1.get_mut()
    }

    /// Declares a read, and calls `read` with a pointer to the value.
    #[inline(always)]
    #[track_caller]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        seam::submit(&mut Access::to(self, Kind::Read, Ordering::Relaxed).shaped(Shape::Cell));
        read(self.1.get())
    }

    /// Declares a write, and calls `write` with a pointer to the value.
    #[inline(always)]
    #[track_caller]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        seam::submit(&mut Access::to(self, Kind::Write, Ordering::Relaxed).shaped(Shape::Cell));
        write(self.1.get())
    }
}

impl<T> From<T> for UnsafeCell<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> fmt::Debug for UnsafeCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.1.fmt(f)
    }
}
