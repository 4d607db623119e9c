//! A file whose races are allowed.

/// # Safety
///
/// `word` must be live.
pub unsafe fn read(word: *const u64) -> u64 {
    // SAFETY: the caller's promise.
    std::hint::black_box(unsafe { *word })
}
