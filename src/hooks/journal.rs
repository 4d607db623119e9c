//! Undoes what a run did to memory that is older than the run, such as statics and what they own.

use std::mem::MaybeUninit;
use std::{ptr, slice};

#[derive(Default)]
pub(super) struct Journal {
    /// The address and the size of each write, and what it replaced.
    writes: Vec<(usize, usize)>,
    replaced: Vec<MaybeUninit<u8>>,
}

impl Journal {
    /// # Safety
    ///
    /// The bytes must be about to be written, and must stay mapped until [`undo`](Self::undo).
    pub(super) unsafe fn note(&mut self, address: usize, size: usize) {
        if self.writes.last() != Some(&(address, size)) {
            // SAFETY: the caller's promise.
            let old = unsafe { slice::from_raw_parts(ptr::with_exposed_provenance(address), size) };
            self.replaced.extend_from_slice(old);
            self.writes.push((address, size));
        }
    }

    pub(super) fn undo(&mut self) {
        for (address, size) in self.writes.drain(..).rev() {
            let kept = self.replaced.len() - size;
            let place = ptr::with_exposed_provenance_mut(address);
            // SAFETY: `note`'s caller keeps the bytes mapped, and the run's threads have ended.
            unsafe { self.replaced[kept..].as_ptr().copy_to_nonoverlapping(place, size) };
            self.replaced.truncate(kept);
        }
    }
}
