//! State kept by address, in storage that one run hands on to the next.

use std::ops::{Index, IndexMut};

/// Maps addresses to numbers. A run lasts microseconds, so this is emptied far more often than it
/// grows, and emptying it touches no bucket.
#[derive(Debug)]
pub(super) struct AddressMap {
    /// A power of two of them, at most half in use, probed in turn.
    buckets: Box<[Bucket]>,
    shift: u32,
    /// Only the buckets of this generation are in use.
    generation: u32,
    used: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bucket {
    address: usize,
    number: u32,
    generation: u32,
}

/// The number of an address that has been removed.
const ABSENT: u32 = u32::MAX;

impl Default for AddressMap {
    fn default() -> Self {
        Self::with_buckets(64)
    }
}

impl AddressMap {
    fn with_buckets(count: usize) -> Self {
        let buckets = vec![Bucket::default(); count].into();
        Self { buckets, shift: u64::BITS - count.ilog2(), generation: 1, used: 0 }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if self.used != 0 {
            match self.generation.checked_add(1) {
                Some(next) => self.generation = next,
                None => *self = Self::default(),
            }
            self.used = 0;
        }
    }

    /// The index of the bucket that has `address`, or else of the one that would.
    #[inline(always)]
    fn probe(&self, address: usize) -> Result<usize, usize> {
        let mut index =
            ((address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize;
        loop {
            let bucket = &self.buckets[index];
            if bucket.generation != self.generation {
                return Err(index);
            }
            if bucket.address == address {
                return Ok(index);
            }
            index = (index + 1) & (self.buckets.len() - 1);
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, address: usize) -> Option<u32> {
        let number = self.buckets[self.probe(address).ok()?].number;
        (number != ABSENT).then_some(number)
    }

    /// Returns the number that `address` had.
    #[inline]
    pub(super) fn insert(&mut self, address: usize, number: u32) -> Option<u32> {
        match self.probe(address) {
            Ok(index) => Some(std::mem::replace(&mut self.buckets[index].number, number))
                .filter(|&old| old != ABSENT),
            Err(index) => {
                self.buckets[index] = Bucket { address, number, generation: self.generation };
                self.used += 1;
                if 2 * self.used > self.buckets.len() {
                    self.rebuild();
                }
                None
            }
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, address: usize) {
        if self.used != 0
            && let Ok(index) = self.probe(address)
        {
            self.buckets[index].number = ABSENT;
        }
    }

    /// Drops the removed addresses, and leaves room for as many again as remain.
    #[cold]
    fn rebuild(&mut self) {
        let is_live =
            |bucket: &&Bucket| bucket.generation == self.generation && bucket.number != ABSENT;
        let live = self.buckets.iter().filter(is_live);
        let count = (4 * live.clone().count()).next_power_of_two().max(self.buckets.len());
        let mut rebuilt = Self::with_buckets(count);
        for bucket in live {
            rebuilt.insert(bucket.address, bucket.number);
        }
        *self = rebuilt;
    }
}

/// Maps addresses to slots, numbered in the order of first use so that no number depends on an
/// address. A new slot still holds what an earlier run left there, buffers included.
#[derive(Debug, Default)]
pub(super) struct Table<T> {
    slots: AddressMap,
    values: Vec<T>,
    used: u32,
}

impl<T: Default> Table<T> {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.slots.clear();
        self.used = 0;
    }

    #[cfg(lurcher_instrumented)]
    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.values[..self.used as usize].iter_mut()
    }

    /// The slot of `address`. If it is new, `initialise` is called with what was left in it.
    #[inline(always)]
    pub(super) fn slot(&mut self, address: usize, initialise: impl FnOnce(&mut T)) -> u32 {
        self.find(address).unwrap_or_else(|| {
            let slot = self.add(address);
            initialise(&mut self[slot]);
            slot
        })
    }

    /// Gives `address` a new slot, in place of any that it has.
    #[inline(never)]
    pub(super) fn add(&mut self, address: usize) -> u32 {
        if self.used as usize == self.values.len() {
            self.values.push(T::default());
        }
        self.slots.insert(address, self.used);
        self.used += 1;
        self.used - 1
    }

    #[inline]
    pub(super) fn find(&self, address: usize) -> Option<u32> {
        self.slots.get(address)
    }

    #[inline]
    pub(super) fn forget(&mut self, address: usize) {
        self.slots.remove(address);
    }
}

impl<T> Index<u32> for Table<T> {
    type Output = T;

    #[inline]
    fn index(&self, slot: u32) -> &T {
        &self.values[slot as usize]
    }
}

impl<T> IndexMut<u32> for Table<T> {
    #[inline]
    fn index_mut(&mut self, slot: u32) -> &mut T {
        &mut self.values[slot as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;
    use std::collections::HashMap;

    #[test]
    fn an_address_map_agrees_with_stds_through_growth_removal_and_the_last_generation() {
        let random = &mut crate::util::random::stream(1, 0);
        let mut ours = AddressMap::default();
        let mut theirs = HashMap::new();
        for round in 0..60 {
            if round == 50 {
                ours.generation = u32::MAX - 3;
            }
            let addresses = 1 << random.random_range(1..11);
            for number in 0..2000 {
                let address = 8 * random.random_range(0..addresses);
                match random.random_range(0..3) {
                    0 => assert_eq!(ours.insert(address, number), theirs.insert(address, number)),
                    1 => assert_eq!(ours.get(address), theirs.get(&address).copied()),
                    _ => {
                        ours.remove(address);
                        theirs.remove(&address);
                    }
                }
            }
            ours.clear();
            theirs.clear();
        }
    }
}
