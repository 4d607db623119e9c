//! State kept by address, in storage that one run hands on to the next.

use rustc_hash::FxHashMap;
use std::ops::{Index, IndexMut};

/// Maps addresses to slots, numbered in the order of first use so that no number depends on an
/// address. A new slot still holds what an earlier run left there, buffers included.
#[derive(Debug, Default)]
pub(super) struct Table<T> {
    slots: FxHashMap<usize, u32>,
    values: Vec<T>,
    used: u32,
}

impl<T: Default> Table<T> {
    pub(super) fn clear(&mut self) {
        if self.used != 0 {
            clear_map(&mut self.slots);
            self.used = 0;
        }
    }

    /// The slot of `address`, and whether it is new and so for the caller to initialise.
    #[inline]
    pub(super) fn slot(&mut self, address: usize) -> (u32, bool) {
        match self.find(address) {
            Some(slot) => (slot, false),
            None => (self.add(address), true),
        }
    }

    #[inline(never)]
    fn add(&mut self, address: usize) -> u32 {
        if self.used as usize == self.values.len() {
            self.values.push(T::default());
        }
        self.slots.insert(address, self.used);
        self.used += 1;
        self.used - 1
    }

    #[inline]
    pub(super) fn find(&self, address: usize) -> Option<u32> {
        self.slots.get(&address).copied()
    }

    #[inline]
    pub(super) fn forget(&mut self, address: usize) {
        if self.used != 0 {
            self.slots.remove(&address);
        }
    }
}

/// Empties `map`. Clearing costs as much as the capacity, so one long run must not set it for good.
pub(super) fn clear_map<V>(map: &mut FxHashMap<usize, V>) {
    let room = 256 + 4 * map.len();
    map.clear();
    if map.capacity() > 4 * room {
        map.shrink_to(room);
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
