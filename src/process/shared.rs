//! Memory that a forked process shares with its parent, and that so outlives its crash.

use rustix::mm::{self, MapFlags, ProtFlags};
use std::{io, ptr, slice};

/// A shared slice. Only the pages in use take memory.
#[derive(Debug)]
pub(crate) struct Shared<T>(*mut [T]);

impl<T> Shared<T> {
    /// Maps `length` values whose bytes are all zero.
    ///
    /// # Safety
    ///
    /// All zeros must be a valid `T`, which must own nothing. Unless `T` is made of atomics, only one
    /// process may use the slice at a time.
    pub(crate) unsafe fn zeroed(length: usize) -> io::Result<Self> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        let sharing = MapFlags::SHARED | MapFlags::NORESERVE;
        let bytes = length * size_of::<T>();
        // SAFETY: this asks for a new mapping, and touches no other.
        let start = unsafe { mm::mmap_anonymous(ptr::null_mut(), bytes, access, sharing) }?;
        Ok(Self(ptr::slice_from_raw_parts_mut(start.cast(), length)))
    }
}

impl<T> std::ops::Deref for Shared<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: the mapping is page-aligned, holds valid values, and lives as long as `self`.
        unsafe { slice::from_raw_parts(self.0.cast(), self.0.len()) }
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `zeroed` made, and nothing refers to it any more.
        let _ = unsafe { mm::munmap(self.0.cast(), self.0.len() * size_of::<T>()) };
    }
}

// SAFETY: it hands out only shared references, as a `Box<[T]>` behind one would.
unsafe impl<T: Sync> Sync for Shared<T> {}
