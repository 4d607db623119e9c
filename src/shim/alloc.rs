//! Allocations and values whose leak fails a [`model`](crate::model()).

#![cfg(feature = "hooks")]

pub use std::alloc::Layout;

use crate::seam::{self, Site};

#[track_caller]
fn track(block: *mut u8, name: &'static str) -> *mut u8 {
    if let Some(scheduler) = seam::scheduler().filter(|_| !block.is_null()) {
        scheduler.track(block.addr(), name, Site::caller());
    }
    block
}

fn untrack(block: *const u8) {
    seam::scheduler().inspect(|scheduler| scheduler.untrack(block.addr()));
}

/// Allocates a block that the run must give to [`dealloc`].
///
/// # Safety
///
/// As for [`std::alloc::alloc`].
#[track_caller]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    track(unsafe { std::alloc::alloc(layout) }, "allocation")
}

/// As [`alloc`], for a block of zeros.
///
/// # Safety
///
/// As for [`std::alloc::alloc_zeroed`].
#[track_caller]
pub unsafe fn alloc_zeroed(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    track(unsafe { std::alloc::alloc_zeroed(layout) }, "allocation")
}

/// Frees a block.
///
/// # Safety
///
/// As for [`std::alloc::dealloc`].
pub unsafe fn dealloc(block: *mut u8, layout: Layout) {
    untrack(block);
    // SAFETY: the caller's promise.
    unsafe { std::alloc::dealloc(block, layout) }
}

/// A value that the run must drop, or take out again.
#[derive(Debug)]
pub struct Track<T>(T, Tag);

/// A byte on the heap, whose address stays the same when the value moves.
#[derive(Debug)]
struct Tag(Box<u8>);

impl Drop for Tag {
    fn drop(&mut self) {
        untrack(&*self.0);
    }
}

impl<T> Track<T> {
    /// Starts to track `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        let mut tag = Tag(Box::new(0));
        track(&mut *tag.0, "tracked value");
        Self(value, tag)
    }

    /// The value.
    pub fn get_ref(&self) -> &T {
        &self.0
    }

    /// The value, for changing.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.0
    }

    /// Ends the tracking, and returns the value.
    pub fn into_inner(self) -> T {
        drop(self.1);
        self.0
    }
}
