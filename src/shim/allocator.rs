//! A global allocator that lets the simulator follow the heap.

#![cfg(feature = "hooks")]

use crate::seam;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Wraps an allocator so that the simulator sees what a run allocates and frees.
///
/// Memory freed in a simulated run is then kept until the run ends. A use after free, a double free
/// and an object published without ordering become failures that name both sites. Outside the
/// simulator it adds one thread-local read to each call.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: lurcher::Allocator = lurcher::Allocator::system();
/// # fn main() { drop(Box::new(1)) }
/// ```
#[derive(Debug, Default)]
pub struct Allocator<A = System>(A);

impl Allocator {
    /// Wraps the system's allocator.
    pub const fn system() -> Self {
        Self(System)
    }
}

impl<A> Allocator<A> {
    /// Wraps `inner`.
    pub const fn wrapping(inner: A) -> Self {
        Self(inner)
    }
}

static USED: AtomicBool = AtomicBool::new(false);

/// Whether an [`Allocator`] is the global one, or compiler hooks do its work.
pub(crate) fn is_installed() -> bool {
    drop(std::hint::black_box(Box::new(0_u8)));
    USED.load(Relaxed) || seam::is_hooked()
}

#[inline]
fn announce(block: *mut u8, layout: Layout) -> *mut u8 {
    if !USED.load(Relaxed) {
        USED.store(true, Relaxed);
    }
    if !block.is_null() {
        seam::with_listener(|engine| engine.allocated(block, layout.size()));
    }
    block
}

// SAFETY: every block comes from the inner allocator and goes back to it once, with its layout: at
// once, or when the engine that kept it frees it through the global allocator again.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Allocator<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        announce(unsafe { self.0.alloc(layout) }, layout)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        announce(unsafe { self.0.alloc_zeroed(layout) }, layout)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if seam::with_listener(|engine| engine.keeps(block, layout)) != Some(true) {
            // SAFETY: the caller's promises are passed on.
            unsafe { self.0.dealloc(block, layout) }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `block` has `layout`, and that `size` is valid for its
        // alignment. The new block is distinct from the old, and both hold the bytes copied.
        unsafe {
            if seam::with_listener(|engine| engine.scheduler().is_some()) != Some(true) {
                return self.0.realloc(block, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                ptr::copy_nonoverlapping(block, moved, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}
