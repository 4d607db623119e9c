//! Undoes what a run did to memory that is older than the run, such as statics and what they own.

use std::mem::MaybeUninit;
use std::{ptr, slice};

#[derive(Default)]
pub(crate) struct UndoLog {
    /// The address and the size of each write, and what it replaced.
    writes: Vec<(usize, usize)>,
    replaced: Vec<MaybeUninit<u8>>,
}

impl UndoLog {
    pub(crate) fn saved(&self) -> &[(usize, usize)] {
        &self.writes
    }

    /// # Safety
    ///
    /// The bytes must be writable, and must stay mapped until they have been put back.
    pub(crate) unsafe fn save(&mut self, address: usize, size: usize) {
        if self.writes.last() != Some(&(address, size)) {
            // SAFETY: the caller's promise.
            let old = unsafe { slice::from_raw_parts(ptr::with_exposed_provenance(address), size) };
            self.replaced.extend_from_slice(old);
            self.writes.push((address, size));
        }
    }

    /// Drops the entries that an earlier one for the same bytes makes needless.
    #[cfg(all(feature = "hooks", lurcher_instrumented))]
    pub(crate) fn compact(&mut self) {
        let Self { writes, replaced } = std::mem::take(self);
        let mut seen = rustc_hash::FxHashSet::default();
        let mut rest = &replaced[..];
        for write in writes {
            let old = rest.split_off(..write.1).expect("each write has its bytes");
            if seen.insert(write) {
                self.writes.push(write);
                self.replaced.extend_from_slice(old);
            }
        }
    }

    /// Empties the log, and puts back the old bytes of each address that `wanted` accepts.
    pub(crate) fn undo_if(&mut self, wanted: impl Fn(usize, &[MaybeUninit<u8>]) -> bool) {
        while let Some((address, size)) = self.writes.pop() {
            let old = self.replaced.drain(self.replaced.len() - size..);
            if wanted(address, old.as_slice()) {
                // SAFETY: `save`'s caller keeps the bytes mapped, and the run's threads have ended.
                unsafe {
                    old.as_slice().as_ptr().copy_to(ptr::with_exposed_provenance_mut(address), size)
                };
            }
        }
    }
}
