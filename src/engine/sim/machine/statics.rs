//! Puts back what a run has changed in the executable's statics, so that each run starts alike.

use crate::seam::{self, UndoLog};
use std::mem::MaybeUninit;
use std::ptr;

/// Copies the live object at `address`, unless that has been done.
#[cold]
pub(super) fn preserve(log: &mut UndoLog, address: usize, size: usize) {
    if !log.saved().contains(&(address, size)) {
        // SAFETY: the object is a static that can change, and only this thread runs.
        unsafe { log.save(address, size) };
    }
}

/// Undoes the changes. What the objects came to own is leaked. One that pointed into the heap
/// before the run stays as it is, because the run may have freed that memory.
#[inline]
pub(super) fn restore(mut log: UndoLog) {
    log.undo_if(|address, bytes| {
        let aligned = bytes.get(address.wrapping_neg() % size_of::<usize>()..).unwrap_or_default();
        // SAFETY: the chunk is as long as a word. The load is volatile, since it may be of padding.
        let word = |chunk: &[MaybeUninit<u8>]| unsafe {
            usize::from_ne_bytes(ptr::read_volatile(chunk.as_ptr().cast()))
        };
        !aligned.chunks_exact(size_of::<usize>()).map(word).any(points_into_heap)
    });
}

fn points_into_heap(word: usize) -> bool {
    /// No process has a heap below this.
    const LOWEST: usize = 1 << 20;
    if word < LOWEST || seam::is_static(word) {
        return false;
    }
    // SAFETY: `mincore` only asks whether one page is mapped, and writes one byte.
    unsafe {
        let page = word & !(libc::sysconf(libc::_SC_PAGESIZE) as usize - 1);
        libc::mincore(ptr::without_provenance_mut(page), 1, &mut 0) == 0
    }
}
