//! The dead ends that the search has met.

use super::spent::{Snapshot, Spent};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

/// Where the search stands: how far each chain has come, and which pending operations are spent.
#[derive(Clone, Copy)]
pub(super) struct Position<'a> {
    pub progress: &'a [u64],
    pub spent: &'a Spent,
}

/// A dead end stays one when more pending operations are spent, since none has to take effect. So
/// the key is the progress and the state, and any subset of the spent operations is a match.
pub(super) struct Memo<State> {
    /// The upper half of a hash, and the index of a dead end.
    table: HashTable<(u32, u32)>,
    states: Vec<(State, Snapshot)>,
    /// For each dead end, its progress.
    words: Vec<u64>,
    heap_bytes: usize,
}

impl<State> Default for Memo<State> {
    fn default() -> Self {
        Self { table: HashTable::new(), states: Vec::new(), words: Vec::new(), heap_bytes: 0 }
    }
}

fn widen(tag: u32) -> u64 {
    u64::from(tag).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl<State: Eq + Hash> Memo<State> {
    /// Clearing costs as much as the table is large, so a table larger than this is not kept.
    const KEPT: usize = 1 << 12;

    pub(super) fn clear(&mut self) {
        if self.table.capacity() > Self::KEPT {
            *self = Self::default();
        } else if !self.states.is_empty() {
            self.table.clear();
            self.states.clear();
            self.words.clear();
            self.heap_bytes = 0;
        }
    }

    fn tag(position: Position<'_>, state: &State) -> u32 {
        let hash = FxBuildHasher.hash_one((position.progress, state));
        (hash ^ (hash >> 32)) as u32
    }

    #[inline]
    pub(super) fn covers(&self, position: Position<'_>, state: &State) -> bool {
        if self.states.is_empty() {
            return false;
        }
        let tag = Self::tag(position, state);
        let width = position.progress.len();
        let matches = |&(other, index): &(u32, u32)| {
            other == tag && {
                let (dead, spent) = &self.states[index as usize];
                self.words[index as usize * width..][..width].iter().eq(position.progress)
                    && position.spent.includes(*spent)
                    && dead == state
            }
        };
        self.table.find(widen(tag), matches).is_some()
    }

    pub(super) fn insert(&mut self, position: Position<'_>, state: State, heap_bytes: usize) {
        let Ok(index) = u32::try_from(self.states.len()) else { return };
        let tag = Self::tag(position, &state);
        self.table.insert_unique(widen(tag), (tag, index), |&(tag, _)| widen(tag));
        self.states.push((state, position.spent.snapshot()));
        self.words.extend(position.progress);
        self.heap_bytes += heap_bytes;
    }

    /// The bytes held, with room for the table's next growth, when old and new exist together.
    pub(super) fn bytes(&self) -> usize {
        const SLOT: usize = 3 * 21;
        self.states.len() * (size_of::<(State, Snapshot)>() + SLOT)
            + self.words.len() * 8
            + self.heap_bytes
    }
}
