//! A file whose races are allowed.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// # Safety
///
/// `word` must be live.
// Inlined, the read can be merged into its caller's code and take the caller's line.
#[inline(never)]
pub unsafe fn read(word: *const u64) -> u64 {
    // SAFETY: the caller's promise.
    std::hint::black_box(unsafe { *word })
}

/// # Safety
///
/// `word` must be live.
#[inline(never)]
pub unsafe fn write(word: *mut u64, value: u64) {
    // SAFETY: the caller's promise.
    unsafe { *word = value };
    std::hint::black_box(());
}

/// # Safety
///
/// `half` must be live and aligned.
#[inline(never)]
pub unsafe fn load_32(half: *mut u32, ordering: Ordering) -> u32 {
    // SAFETY: the caller's promise.
    std::hint::black_box(unsafe { AtomicU32::from_ptr(half) }.load(ordering))
}

/// # Safety
///
/// `half` must be live and aligned.
#[inline(never)]
pub unsafe fn load_64(half: *mut u64, ordering: Ordering) -> u64 {
    // SAFETY: the caller's promise.
    std::hint::black_box(unsafe { AtomicU64::from_ptr(half) }.load(ordering))
}
