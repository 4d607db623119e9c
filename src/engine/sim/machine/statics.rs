//! Puts back what a run has changed in the executable's statics, so that each run starts alike.

use crate::seam;
use std::mem::MaybeUninit;
use std::ptr;

/// The bytes of each changed object, from before its first change.
#[derive(Default)]
pub(super) struct Statics(Vec<(usize, Box<[MaybeUninit<u8>]>)>);

impl Statics {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Copies the live object at `address`, unless that has been done.
    #[cold]
    pub(super) fn preserve(&mut self, address: usize, size: usize) {
        if !self.0.iter().any(|(start, bytes)| (*start, bytes.len()) == (address, size)) {
            // SAFETY: the front door holds a reference to the object, and only this thread runs.
            let bytes =
                unsafe { std::slice::from_raw_parts(ptr::with_exposed_provenance(address), size) };
            self.0.push((address, bytes.into()));
        }
    }

    /// Undoes the changes. What the objects came to own is leaked. One that pointed into the heap
    /// before the run stays as it is, because the run may have freed that memory.
    #[inline]
    pub(super) fn restore(self) {
        for (address, bytes) in self.0.into_iter().rev() {
            let aligned =
                bytes.get(address.wrapping_neg() % size_of::<usize>()..).unwrap_or_default();
            // SAFETY: the chunk is as long as a word. The load is volatile, since it may be of padding.
            let word = |chunk: &[MaybeUninit<u8>]| unsafe {
                usize::from_ne_bytes(ptr::read_volatile(chunk.as_ptr().cast()))
            };
            if !aligned.chunks_exact(size_of::<usize>()).map(word).any(points_into_heap) {
                // SAFETY: these were the bytes of a static that can change, and the run is over.
                unsafe {
                    ptr::copy(
                        bytes.as_ptr(),
                        ptr::with_exposed_provenance_mut(address),
                        bytes.len(),
                    )
                };
            }
        }
    }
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
