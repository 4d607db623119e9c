//! Buffers for millions of items.
//!
//! To fill fresh memory costs a page fault every 4 KiB, which for a long history takes as long as the
//! check itself. These buffers ask for huge pages, where the kernel gives them only on request.

/// An empty vector with room for `capacity` items.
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

/// As `Vec::reserve`.
#[inline]
pub(crate) fn reserve<T>(items: &mut Vec<T>, additional: usize) {
    if items.capacity() - items.len() < additional {
        items.reserve(additional);
        advise(items.as_ptr().addr(), items.capacity() * size_of::<T>());
    }
}

fn advise(address: usize, bytes: usize) {
    const LARGE: usize = 4 << 20;
    if bytes >= LARGE {
        // SAFETY: this has no preconditions.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let start = address - address % page;
        let range = std::ptr::without_provenance_mut(start);
        // SAFETY: the advice changes no content, and the kernel may refuse it.
        unsafe { libc::madvise(range, address + bytes - start, libc::MADV_HUGEPAGE) };
    }
}
