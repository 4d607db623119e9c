//! Follows what a run allocates and frees, as far as [`Allocator`](crate::Allocator) reports it.

use super::table::AddressMap;
use crate::seam::Site;
use std::alloc::{Layout, dealloc};

/// The most freed memory that one run keeps. Beyond it, blocks are freed at once.
const QUARANTINE_BYTES: usize = 256 << 20;
/// Blocks are indexed by the granules that they overlap, of one of these sizes in bits.
const GRANULE_BITS: [u32; 3] = [7, 13, 21];
/// Up to so many blocks are not indexed, since to go through them all is quicker.
const FEW_BLOCKS: usize = 12;
/// The sieve tells apart stretches of this many bytes, in bits, and has so many words.
const SIEVE_BITS: u32 = 4;
const SIEVE_WORDS: usize = 32;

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

#[derive(Default)]
pub(super) struct Heap {
    blocks: Vec<Block>,
    /// A bit for the addresses of each block, which rules most accesses out at once.
    sieve: [u64; SIEVE_WORDS],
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
        self.sieve = [0; _];
        self.blocks.clear();
        self.links.clear();
        self.kept_bytes = 0;
    }

    pub(super) fn add(&mut self, start: usize, size: usize, life: Life) {
        let (mut first, last) = (start >> SIEVE_BITS, (start + size.max(1) - 1) >> SIEVE_BITS);
        for _ in 0..=SIEVE_WORDS {
            let end = last.min(first | 63);
            self.sieve[first / 64 % SIEVE_WORDS] |= !0 << (first % 64) & !0 >> (63 - end % 64);
            if end == last {
                break;
            }
            first = end + 1;
        }
        self.blocks.push(Block { start, size, life });
        if self.blocks.len() > FEW_BLOCKS {
            let unindexed = if self.links.is_empty() { 0 } else { self.blocks.len() - 1 };
            (unindexed..self.blocks.len()).for_each(|block| self.index(block));
        }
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
        let bit = address >> SIEVE_BITS;
        self.sieve[bit / 64 % SIEVE_WORDS] >> (bit % 64) & 1 != 0
    }

    /// The newest block that holds `address`.
    #[inline]
    fn find(&self, address: usize) -> Option<usize> {
        if !self.may_hold(address) {
            return None;
        }
        if self.blocks.len() <= FEW_BLOCKS {
            return self.blocks.iter().rposition(|block| block.holds(address));
        }
        let search = |(granules, bits): (&AddressMap, u32)| {
            let newest = granules.get(address >> bits);
            std::iter::successors(newest, |&link| self.links[link as usize].1)
                .map(|link| self.links[link as usize].0 as usize)
                .find(|&index| self.blocks[index].holds(address))
        };
        self.granules.iter().zip(GRANULE_BITS).filter_map(search).max()
    }

    #[inline]
    pub(super) fn life(&self, address: usize) -> Option<Life> {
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

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;

    #[test]
    fn an_address_is_found_in_the_newest_block_that_holds_it_whatever_the_sizes() {
        let (random, mut heap) = (&mut crate::random::stream(1, 0), Heap::default());
        for _ in 0..100 {
            let (span, mut blocks) = (1_usize << random.random_range(8..26), Vec::new());
            for _ in 0..random.random_range(1..3 * FEW_BLOCKS) {
                let largest = 1_usize << random.random_range(1..24);
                let (start, size) = (random.random_range(1..span), random.random_range(1..largest));
                heap.add(start, size, Life::Gone);
                blocks.push(start..start + size);
                let edges = blocks.iter().flat_map(|b| [b.start - 1, b.start, b.end - 1, b.end]);
                for address in edges.chain([start + size / 2, random.random_range(0..span)]) {
                    let newest = blocks.iter().rposition(|block| block.contains(&address));
                    assert_eq!(heap.find(address), newest);
                }
            }
            heap.clear();
        }
    }
}
