//! Follows what a run allocates and frees, as far as [`Allocator`](crate::Allocator) reports it.

use super::table::AddressMap;
use crate::seam::Site;
use std::alloc::{Layout, dealloc};

/// The most freed memory that one run keeps. Beyond it, blocks are freed at once.
const QUARANTINE_BYTES: usize = 256 << 20;
/// Blocks are indexed by the granules that they overlap, of one of these sizes in bits.
const GRANULE_BITS: [u32; 3] = [7, 13, 21];
/// Up to so many blocks are not indexed, since to go through them all is quicker.
const FEW_BLOCKS: usize = 32;
/// The filter tells apart stretches of this many bytes, in bits, and so many of them.
const FILTER_BITS: u32 = 4;
const FILTER_LENGTH: usize = 2048;

/// Where a thread was when it called the allocator, which is told no site.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub thread: usize,
    /// The site of the thread's last access before that.
    pub after: Option<Site>,
    /// Whether that is the site of the call itself, which compiler hooks know.
    pub is_exact: bool,
}

impl Place {
    /// Gives "thread 1 VERB PREPOSITION FILE:LINE".
    pub(super) fn describe(self, verb: &str, preposition: &str) -> String {
        let preposition = if self.is_exact { "at" } else { preposition };
        let site = self.after.map(|site| format!(" {preposition} {site}")).unwrap_or_default();
        format!("thread {} {verb}{site}", self.thread)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum BlockState {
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
    state: BlockState,
}

impl Block {
    #[inline]
    fn holds(&self, address: usize) -> bool {
        address.wrapping_sub(self.start) < self.size
    }
}

/// For each stretch, 0 if no block lies there, or else 1 more than the index of the newest, as far as
/// a byte goes. Stretches that are far apart share an entry. It settles most accesses at once.
struct Filter([u8; FILTER_LENGTH]);

impl Default for Filter {
    fn default() -> Self {
        Self([0; _])
    }
}

impl Filter {
    #[inline(always)]
    fn at(&self, address: usize) -> u8 {
        self.0[(address >> FILTER_BITS) % FILTER_LENGTH]
    }

    #[inline]
    fn cover(&mut self, Block { start, size, .. }: &Block, entry: u8) {
        let first = start >> FILTER_BITS;
        let last = (start + size.max(&1) - 1) >> FILTER_BITS;
        let first_entry = first % FILTER_LENGTH;
        let end = first_entry + (last - first + 1).min(FILTER_LENGTH);
        self.0[first_entry..end.min(FILTER_LENGTH)].fill(entry);
        if end > FILTER_LENGTH {
            self.0[..end - FILTER_LENGTH].fill(entry);
        }
    }
}

#[derive(Default)]
pub(super) struct Heap {
    blocks: Vec<Block>,
    filter: Filter,
    /// How many of the blocks are indexed. That is put off until the filter fails.
    indexed: usize,
    /// For each size of granule, the newest link of each granule.
    granules: [AddressMap; 3],
    /// A block, and the link before it in the same granule.
    links: Vec<(u32, Option<u32>)>,
    kept: Vec<(*mut u8, Layout)>,
    kept_bytes: usize,
    /// How many of the blocks were freed before the run's last checkpoint.
    old: usize,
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
        self.granules.iter_mut().for_each(AddressMap::clear);
        self.filter.0.fill(0);
        self.blocks.clear();
        self.links.clear();
        self.indexed = 0;
        self.old = 0;
        self.kept_bytes = 0;
    }

    /// Forgets all blocks but those that have been freed since this was last called.
    #[cfg(lurcher_instrumented)]
    pub(super) fn keep_recent_frees(&mut self) {
        let is_freed = |block: &&Block| matches!(block.state, BlockState::Freed(_));
        let recent: Vec<Block> = self.blocks[self.old..].iter().filter(is_freed).copied().collect();
        self.clear();
        recent.iter().for_each(|block| self.add(block.start, block.size, block.state));
        self.old = recent.len();
    }

    #[inline]
    pub(super) fn add(&mut self, start: usize, size: usize, state: BlockState) {
        let block = Block { start, size, state };
        self.blocks.push(block);
        self.filter.cover(&block, self.blocks.len().try_into().unwrap_or(u8::MAX));
    }

    fn index(&mut self, block: usize) {
        let Block { start, size, .. } = self.blocks[block];
        let level = GRANULE_BITS.iter().position(|bits| size >> bits < 8).unwrap_or(2);
        let bits = GRANULE_BITS[level];
        for granule in start >> bits..=(start + size.max(1) - 1) >> bits {
            let earlier = self.granules[level].insert(granule, self.links.len() as u32);
            self.links.push((block as u32, earlier));
        }
    }

    /// `false` only if no block holds `address`.
    #[inline(always)]
    pub(super) fn may_hold(&self, address: usize) -> bool {
        self.filter.at(address) != 0
    }

    /// The newest block that holds `address`.
    #[inline(always)]
    fn find(&mut self, address: usize) -> Option<usize> {
        let entry = self.filter.at(address);
        let index = usize::from(entry).checked_sub(1)?;
        let is_settled = entry != u8::MAX && self.blocks[index].holds(address);
        if is_settled { Some(index) } else { self.search(address) }
    }

    #[inline(never)]
    fn search(&mut self, address: usize) -> Option<usize> {
        if self.blocks.len() <= FEW_BLOCKS {
            return self.blocks.iter().rposition(|block| block.holds(address));
        }
        (self.indexed..self.blocks.len()).for_each(|block| self.index(block));
        self.indexed = self.blocks.len();
        let search = |(granules, bits): (&AddressMap, u32)| {
            let newest = granules.get(address >> bits);
            std::iter::successors(newest, |&link| self.links[link as usize].1)
                .map(|link| self.links[link as usize].0 as usize)
                .find(|&index| self.blocks[index].holds(address))
        };
        self.granules.iter().zip(GRANULE_BITS).filter_map(search).max()
    }

    #[inline(always)]
    pub(super) fn state(&mut self, address: usize) -> Option<&BlockState> {
        self.find(address).map(|index| &self.blocks[index].state)
    }

    /// Gives a block that is being freed its last `state`, or returns where it was freed before.
    #[inline]
    pub(super) fn free(
        &mut self,
        start: usize,
        size: usize,
        state: BlockState,
    ) -> Result<(), Place> {
        match self.find(start).map(|index| &mut self.blocks[index]) {
            Some(Block { state: BlockState::Freed(first), .. }) => return Err(*first),
            Some(known) if (known.start, known.size) == (start, size) => known.state = state,
            _ if matches!(state, BlockState::Gone) => {}
            _ => self.add(start, size, state),
        }
        Ok(())
    }

    /// Frees a block, and says whether it is kept from the allocator until the run ends.
    pub(super) fn quarantine(
        &mut self,
        block: *mut u8,
        layout: Layout,
        place: Place,
    ) -> Result<bool, Place> {
        let keeps = self.kept_bytes + layout.size() <= QUARANTINE_BYTES;
        let state = if keeps { BlockState::Freed(place) } else { BlockState::Gone };
        self.free(block.addr(), layout.size(), state)?;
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
pub(super) struct ReuseGuard(Vec<Vec<u8>>);

impl ReuseGuard {
    pub(super) fn take_freed_blocks(&mut self) {
        const MOST_BLOCKS: usize = 1 << 18;
        if self.0.len() < MOST_BLOCKS {
            let small = (8..1040).step_by(16).flat_map(|size| [size; 8]);
            let large = (10..16).flat_map(|bits| [1 << bits, 3 << (bits - 1)]);
            self.0.extend(small.chain(large).map(Vec::with_capacity));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;

    #[test]
    fn an_address_is_found_in_the_newest_block_that_holds_it_whatever_the_sizes() {
        let random = &mut crate::util::random::stream(1, 0);
        let mut heap = Heap::default();
        for round in 0..40 {
            let most = if round % 10 == 0 { 600 } else { 3 * FEW_BLOCKS };
            let span = 1_usize << random.random_range(8..26);
            let mut blocks = Vec::new();
            for _ in 0..random.random_range(most / 2..most) {
                let largest = 1_usize << random.random_range(1..24);
                let start = random.random_range(1..span);
                let size = random.random_range(1..largest);
                heap.add(start, size, BlockState::Gone);
                blocks.push(start..start + size);
                let some = blocks.iter().rev().step_by(1 + blocks.len() / 8);
                let edges = some.flat_map(|b| [b.start - 1, b.start, b.end - 1, b.end]);
                for address in edges.chain([start + size / 2, random.random_range(0..span)]) {
                    let newest = blocks.iter().rposition(|block| block.contains(&address));
                    assert_eq!(heap.find(address), newest);
                }
            }
            heap.clear();
        }
    }
}
