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
/// The sieve tells apart stretches of this many bytes, in bits, and so many of them.
const SIEVE_BITS: u32 = 4;
const SIEVE_LENGTH: usize = 2048;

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

impl Block {
    #[inline]
    fn holds(&self, address: usize) -> bool {
        address.wrapping_sub(self.start) < self.size
    }
}

/// For each stretch, 0 if no block lies there, or else 1 more than the index of the newest, as far as
/// a byte goes. Stretches that are far apart share an entry. It settles most accesses at once.
struct Sieve([u8; SIEVE_LENGTH]);

impl Default for Sieve {
    fn default() -> Self {
        Self([0; _])
    }
}

impl Sieve {
    #[inline(always)]
    fn at(&self, address: usize) -> u8 {
        self.0[(address >> SIEVE_BITS) % SIEVE_LENGTH]
    }

    #[inline]
    fn cover(&mut self, Block { start, size, .. }: &Block, entry: u8) {
        let (first, last) = (start >> SIEVE_BITS, (start + size.max(&1) - 1) >> SIEVE_BITS);
        let first_entry = first % SIEVE_LENGTH;
        let end = first_entry + (last - first + 1).min(SIEVE_LENGTH);
        self.0[first_entry..end.min(SIEVE_LENGTH)].fill(entry);
        if end > SIEVE_LENGTH {
            self.0[..end - SIEVE_LENGTH].fill(entry);
        }
    }
}

#[derive(Default)]
pub(super) struct Heap {
    blocks: Vec<Block>,
    sieve: Sieve,
    /// How many of the blocks are indexed. That is put off until the sieve fails.
    indexed: usize,
    /// For each size of granule, the newest link of each granule.
    granules: [AddressMap; 3],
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
        self.granules.iter_mut().for_each(AddressMap::clear);
        self.sieve.0.fill(0);
        self.blocks.clear();
        self.links.clear();
        (self.indexed, self.kept_bytes) = (0, 0);
    }

    #[inline]
    pub(super) fn add(&mut self, start: usize, size: usize, life: Life) {
        let block = Block { start, size, life };
        self.blocks.push(block);
        self.sieve.cover(&block, self.blocks.len().try_into().unwrap_or(u8::MAX));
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
        self.sieve.at(address) != 0
    }

    /// The newest block that holds `address`.
    #[inline(always)]
    fn find(&mut self, address: usize) -> Option<usize> {
        let entry = self.sieve.at(address);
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
    pub(super) fn life(&mut self, address: usize) -> Option<&Life> {
        self.find(address).map(|index| &self.blocks[index].life)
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

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;

    #[test]
    fn an_address_is_found_in_the_newest_block_that_holds_it_whatever_the_sizes() {
        let (random, mut heap) = (&mut crate::util::random::stream(1, 0), Heap::default());
        for round in 0..40 {
            let most = if round % 10 == 0 { 600 } else { 3 * FEW_BLOCKS };
            let (span, mut blocks) = (1_usize << random.random_range(8..26), Vec::new());
            for _ in 0..random.random_range(most / 2..most) {
                let largest = 1_usize << random.random_range(1..24);
                let (start, size) = (random.random_range(1..span), random.random_range(1..largest));
                heap.add(start, size, Life::Gone);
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
