//! The heap of a simulated run.
//!
//! No block is reused while the simulator remembers it, so a new object never inherits an old one's past.
//! The next run starts again from the same address, which is the same in every process: code that hashes or
//! compares pointers replays exactly, and what a run leaks costs nothing.

use crate::seam::Site;
use libc::{MAP_ANONYMOUS, MAP_FIXED_NOREPLACE, MAP_NORESERVE, MAP_PRIVATE, PROT_READ, PROT_WRITE};
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::{io, ptr};

const START: usize = 0x2000_0000_0000;
/// The most that one run may allocate. Only the pages in use take memory.
pub(super) const CAPACITY: usize = 4 << 30;
/// So much stays in memory between runs.
const KEPT: usize = 1 << 20;
/// Blocks are aligned as `malloc`'s are, and the word before each holds its size.
const ALIGNMENT: usize = 16;

#[inline(always)]
pub(crate) fn holds(address: usize) -> bool {
    address.wrapping_sub(START) < CAPACITY
}

/// # Safety
///
/// `block` must have come from [`Arena::allocate`] in this run, or in the last if none is under way.
pub(super) unsafe fn size_of_block(block: *mut c_void) -> usize {
    // SAFETY: the caller's promise.
    unsafe { block.cast::<usize>().sub(1).read() }
}

#[derive(Default)]
pub(super) struct Arena {
    /// How many bytes are in use.
    used: Cell<usize>,
    /// The address of each block, in ascending order, with the site that allocated it.
    blocks: RefCell<Vec<(usize, Site)>>,
    /// The blocks that have been freed since a long run's last checkpoint, and in the time before that.
    freed: RefCell<[Vec<usize>; 2]>,
    /// The blocks that were freed earlier still, by size.
    reusable: RefCell<FxHashMap<usize, Vec<usize>>>,
}

impl Arena {
    /// Maps the arena, which must be done before it is used. A process can have only one.
    pub(super) fn map() -> io::Result<()> {
        let flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
        // SAFETY: the mapping replaces nothing.
        let mapped = unsafe { libc::mmap(at(0), CAPACITY, PROT_READ | PROT_WRITE, flags, -1, 0) };
        (mapped == at(0)).then_some(()).ok_or_else(io::Error::last_os_error)
    }

    /// Ends the life of every block.
    pub(super) fn reset(&self) {
        let used = self.used.take();
        self.blocks.borrow_mut().clear();
        self.freed.borrow_mut().iter_mut().for_each(Vec::clear);
        self.reusable.borrow_mut().clear();
        // SAFETY: both ranges lie in the arena.
        unsafe {
            at(0).write_bytes(0, used.min(KEPT));
            if used > KEPT {
                libc::madvise(at(KEPT), used - KEPT, libc::MADV_DONTNEED);
            }
        }
    }

    /// A block of zeros, or `None` if there is no room.
    #[inline]
    pub(super) fn allocate(
        &self,
        size: usize,
        alignment: usize,
        site: Site,
    ) -> Option<*mut c_void> {
        if let Some(block) = self.reuse(size, alignment, site) {
            return Some(block);
        }
        let offset = self.used.get() + size_of::<usize>();
        let offset = offset.checked_next_multiple_of(alignment.max(ALIGNMENT))?;
        self.used.set(offset.checked_add(size).filter(|&end| end < CAPACITY)?);
        // SAFETY: the word before the block lies in the arena, and in no other block.
        unsafe { at(offset).cast::<usize>().sub(1).write(size) };
        self.blocks.borrow_mut().push((START + offset, site));
        Some(at(offset))
    }

    #[inline]
    fn reuse(&self, size: usize, alignment: usize, site: Site) -> Option<*mut c_void> {
        let fits = |address: &mut usize| address.is_multiple_of(alignment);
        let address = self.reusable.borrow_mut().get_mut(&size)?.pop_if(fits)?;
        let mut blocks = self.blocks.borrow_mut();
        let index = blocks.partition_point(|block| block.0 < address);
        blocks[index].1 = site;
        // SAFETY: the block has this size, and its life has ended.
        unsafe { at(address - START).write_bytes(0, size) };
        Some(at(address - START))
    }

    pub(super) fn note_free(&self, block: *mut c_void) {
        if holds(block.addr()) {
            self.freed.borrow_mut()[0].push(block.addr());
        }
    }

    /// Lets the blocks be reused that were freed before the last call of this.
    pub(super) fn recycle(&self) {
        let mut freed = self.freed.borrow_mut();
        freed.swap(0, 1);
        let mut reusable = self.reusable.borrow_mut();
        for address in freed[0].drain(..) {
            // SAFETY: the block has come from this run's arena.
            let size = unsafe { size_of_block(at(address - START)) };
            reusable.entry(size).or_default().push(address);
        }
    }

    /// The start of the block that `address` lies in, and the site that allocated it.
    pub(super) fn block_at(&self, address: usize) -> Option<(usize, Site)> {
        let blocks = self.blocks.borrow();
        let before = &blocks[..blocks.partition_point(|block| block.0 <= address)];
        before.last().copied().filter(|_| holds(address))
    }
}

fn at(offset: usize) -> *mut c_void {
    ptr::with_exposed_provenance_mut(START + offset)
}
