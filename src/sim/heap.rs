//! Follows what a run allocates and frees, as far as [`Allocator`](crate::Allocator) reports it.

use super::table::clear_map;
use crate::seam::Site;
use rustc_hash::FxHashMap;
use std::alloc::{Layout, dealloc};

/// The most freed memory that one run keeps. Beyond it, blocks are freed at once.
const QUARANTINE_BYTES: usize = 256 << 20;
/// Blocks are indexed by the granules that they overlap, of one of these sizes in bits.
const GRANULE_BITS: [u32; 3] = [7, 13, 21];

/// Where a thread was when it called the allocator, which is told no site.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub thread: usize,
    /// The site of the thread's last access before that.
    pub after: Option<Site>,
    /// Whether that is the site of the call itself, which compiler hooks know.
    pub is_exact: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Life {
    /// Allocated while other threads ran, when its thread had made `epoch` events.
    Allocated {
        place: Place,
        epoch: u32,
    },
    Freed(Place),
    /// Given back to the allocator.
    Gone,
}

#[derive(Clone, Copy, Debug)]
struct Block {
    start: usize,
    size: usize,
    life: Life,
}

#[derive(Default)]
pub(super) struct Heap {
    blocks: Vec<Block>,
    /// For each size of granule, the newest link of each granule.
    granules: [FxHashMap<usize, u32>; 3],
    /// A block, and the link before it in the same granule.
    links: Vec<(u32, Option<u32>)>,
    kept: Vec<(*mut u8, Layout)>,
    kept_bytes: usize,
}

impl Heap {
    /// Frees what the run has freed, and forgets the rest.
    pub(super) fn clear(&mut self) {
        if self.blocks.is_empty() {
            return;
        }
        for (block, layout) in self.kept.drain(..) {
            // SAFETY: the run handed the block to the global allocator, which left it to us, once.
            unsafe { dealloc(block, layout) };
        }
        self.granules.iter_mut().for_each(clear_map);
        self.blocks.clear();
        self.links.clear();
        self.kept_bytes = 0;
    }

    pub(super) fn add(&mut self, start: usize, size: usize, life: Life) {
        let level = GRANULE_BITS.iter().position(|bits| size >> bits < 8).unwrap_or(2);
        let bits = GRANULE_BITS[level];
        for granule in start >> bits..=(start + size.max(1) - 1) >> bits {
            let earlier = self.granules[level].insert(granule, self.links.len() as u32);
            self.links.push((self.blocks.len() as u32, earlier));
        }
        self.blocks.push(Block { start, size, life });
    }

    /// The newest block that holds `address`.
    fn find(&self, address: usize) -> Option<usize> {
        let search = |(granules, bits): (&FxHashMap<usize, u32>, u32)| {
            let newest = granules.get(&(address >> bits)).copied();
            std::iter::successors(newest, |&link| self.links[link as usize].1)
                .map(|link| self.links[link as usize].0 as usize)
                .find(|&index| {
                    address.wrapping_sub(self.blocks[index].start) < self.blocks[index].size
                })
        };
        self.granules.iter().zip(GRANULE_BITS).filter_map(search).max()
    }

    #[inline]
    pub(super) fn life(&self, address: usize) -> Option<Life> {
        if self.blocks.is_empty() {
            return None;
        }
        self.find(address).map(|index| self.blocks[index].life)
    }

    /// Marks a block as freed that stays its allocator's, or returns where it was freed before.
    #[cfg(lurcher_instrumented)]
    pub(super) fn retire(&mut self, start: usize, size: usize, place: Place) -> Result<(), Place> {
        match self.find(start).map(|index| &mut self.blocks[index].life) {
            Some(Life::Freed(first)) => return Err(*first),
            Some(life) => *life = Life::Freed(place),
            None => self.add(start, size, Life::Freed(place)),
        }
        Ok(())
    }

    /// Returns whether the block is kept, or where it was freed before.
    pub(super) fn free(
        &mut self,
        block: *mut u8,
        layout: Layout,
        place: Place,
    ) -> Result<bool, Place> {
        let keeps = self.kept_bytes + layout.size() <= QUARANTINE_BYTES;
        let life = if keeps { Life::Freed(place) } else { Life::Gone };
        match self.find(block.addr()).map(|index| &mut self.blocks[index]) {
            Some(Block { life: Life::Freed(first), .. }) => return Err(*first),
            Some(known) if (known.start, known.size) == (block.addr(), layout.size()) => {
                known.life = life
            }
            _ if keeps => self.add(block.addr(), layout.size(), life),
            _ => {}
        }
        if keeps {
            self.kept.push((block, layout));
            self.kept_bytes += layout.size();
        }
        Ok(keeps)
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Keeps one thread from reusing what another has freed, when no `Allocator` is installed.
///
/// An atomic or a cell that is moved out of its box is freed unseen. If another thread then builds a
/// new one at that address, it inherits the old one's past, and may seem to race with it. So before
/// a failure is believed, the run is repeated while this takes the allocator's most recently freed
/// blocks of each size at every switch.
#[derive(Default)]
pub(super) struct Scavenger(Vec<Vec<u8>>);

impl Scavenger {
    pub(super) fn gather(&mut self) {
        const MOST_BLOCKS: usize = 1 << 18;
        if self.0.len() < MOST_BLOCKS {
            let small = (8..1040).step_by(16).flat_map(|size| [size; 8]);
            let large = (10..16).flat_map(|bits| [1 << bits, 3 << (bits - 1)]);
            self.0.extend(small.chain(large).map(Vec::with_capacity));
        }
    }
}
