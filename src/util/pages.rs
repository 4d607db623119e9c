//! Buffers for millions of items.
//!
//! To fill fresh memory costs a page fault every 4 KiB, which for a long history takes as long as the
//! check itself. These buffers ask the kernel for all their pages at once, and for huge ones.

/// An empty vector that is about to get `capacity` items.
pub(crate) fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut items = Vec::new();
    reserve(&mut items, capacity);
    items
}

/// `length` copies of `item`.
pub(crate) fn filled<T: Copy>(item: T, length: usize) -> Vec<T> {
    let mut items = with_capacity(length);
    items.resize(length, item);
    items
}

/// Makes room in a vector that is about to get `additional` items.
#[inline]
pub(crate) fn reserve<T>(items: &mut Vec<T>, additional: usize) {
    const LARGE: usize = 1 << 20;
    items.reserve(additional);
    if additional * size_of::<T>() >= LARGE {
        // Advice on only a part would split the mapping, which could then not grow without a copy.
        advise(items.as_ptr().addr(), items.capacity() * size_of::<T>(), libc::MADV_HUGEPAGE);
        let end = items.as_ptr_range().end.addr();
        advise(end, additional * size_of::<T>(), libc::MADV_POPULATE_WRITE);
    }
}

fn advise(address: usize, bytes: usize, advice: libc::c_int) {
    // SAFETY: this has no preconditions.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let start = address - address % page;
    let range = std::ptr::without_provenance_mut(start);
    // SAFETY: neither advice changes any content, and a kernel that does not know it refuses it.
    unsafe { libc::madvise(range, address + bytes - start, advice) };
}
