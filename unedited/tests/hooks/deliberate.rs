//! A file whose races are allowed.

/// # Safety
///
/// `word` must be live.
// Inlined, the read can be merged into its caller's code and take the caller's line.
#[inline(never)]
pub unsafe fn read(word: *const u64) -> u64 {
    // SAFETY: the caller's promise.
    std::hint::black_box(unsafe { *word })
}
