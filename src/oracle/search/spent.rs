//! Which pending steps have taken effect on the way to where the search stands.

use super::plan::{NONE, Pending};

/// Names the set of steps that were spent at some time in the search.
#[derive(Clone, Copy)]
pub(super) struct Snapshot(u32);

/// A spent step, and the steps that were spent before it.
#[derive(Clone, Copy)]
struct Link {
    step: u32,
    earlier: u32,
    /// How many steps were spent before it.
    depth: u32,
}

/// Sets of spent steps share their beginnings, so that remembering one takes a single number.
#[derive(Default)]
pub(super) struct Spent {
    bits: Vec<u64>,
    /// The steps that are worth trying: those that are unspent, and not the heir of one that is.
    open: Vec<u64>,
    links: Vec<Link>,
    /// The links of the steps that are spent now, in order.
    path: Vec<u32>,
}

fn flip(bits: &mut [u64], index: u32) {
    if index != NONE {
        bits[index as usize / 64] ^= 1 << (index % 64);
    }
}

impl Spent {
    pub(super) fn reset(&mut self, pending: &[Pending]) {
        self.links.clear();
        self.path.clear();
        for bits in [&mut self.bits, &mut self.open] {
            bits.clear();
            bits.resize(pending.len().div_ceil(64), 0);
        }
        for (step, index) in pending.iter().zip(0..) {
            flip(&mut self.open, index);
            flip(&mut self.open, step.heir);
        }
    }

    #[inline]
    pub(super) fn has(&self, step: u32) -> bool {
        self.bits[step as usize / 64] >> (step % 64) & 1 == 1
    }

    /// The first step from `from` on that is worth trying.
    #[inline]
    pub(super) fn next_open(&self, from: u32) -> Option<u32> {
        let mut index = from as usize / 64;
        let mut word = self.open.get(index)? & (u64::MAX << (from % 64));
        while word == 0 {
            index += 1;
            word = *self.open.get(index)?;
        }
        Some(64 * index as u32 + word.trailing_zeros())
    }

    pub(super) fn push(&mut self, step: u32, pending: &[Pending]) {
        let link = Link { step, earlier: self.snapshot().0, depth: self.path.len() as u32 };
        self.path.push(self.links.len() as u32);
        self.links.push(link);
        self.toggle(step, pending);
    }

    /// Takes back the step that was spent last, if there is one.
    pub(super) fn pop(&mut self, pending: &[Pending]) {
        if let Some(link) = self.path.pop() {
            self.toggle(self.links[link as usize].step, pending);
        }
    }

    fn toggle(&mut self, step: u32, pending: &[Pending]) {
        flip(&mut self.bits, step);
        flip(&mut self.open, step);
        flip(&mut self.open, pending[step as usize].heir);
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        Snapshot(self.path.last().copied().unwrap_or(NONE))
    }

    /// Whether every step that was spent `then` is spent now.
    #[inline]
    pub(super) fn includes(&self, then: Snapshot) -> bool {
        let mut index = then.0;
        while let Some(link) = self.links.get(index as usize)
            && self.path.get(link.depth as usize) != Some(&index)
        {
            if !self.has(link.step) {
                return false;
            }
            index = link.earlier;
        }
        true
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.links.as_slice())
    }
}
