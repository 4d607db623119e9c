//! The random choices that sources are made of.

use crate::engine::sim::decide::Question;
use crate::engine::sim::threads::Threads;
use crate::util::random::{self, Random};
use rand::RngCore;

/// A chance, out of `u32::MAX`.
pub(super) const fn one_in(count: u32) -> u32 {
    u32::MAX / count
}

#[derive(Debug)]
pub(super) struct Rng(Random);

impl Rng {
    pub(super) fn new(seed: u64) -> Self {
        Self(random::stream(seed, 0))
    }

    #[inline]
    pub(super) fn roll(&mut self) -> u32 {
        self.0.next_u32()
    }

    #[inline]
    pub(super) fn below(&mut self, limit: u32) -> u32 {
        ((u64::from(self.roll()) * u64::from(limit)) >> 32) as u32
    }

    #[inline]
    pub(super) fn hits(&mut self, chance: u32) -> bool {
        self.roll() < chance
    }

    /// How many 256ths of a toss a fair coin takes to come up heads. It is worked out in integers,
    /// which are the same on every platform: the logarithm is straight between two powers of two.
    #[inline]
    pub(super) fn wait(&mut self) -> u32 {
        let roll = self.roll() | 1;
        let tails = roll.leading_zeros();
        256 * tails + (!(roll << tails << 1) >> 24)
    }

    #[inline]
    pub(super) fn among<T: Copy, const N: usize>(&mut self, values: [T; N]) -> T {
        values[self.below(N as u32) as usize]
    }

    #[inline]
    pub(super) fn member(&mut self, mut threads: Threads) -> Option<usize> {
        let index = if threads.has_several() { self.below(threads.len() as u32) } else { 0 };
        threads.nth(index as usize)
    }

    /// An answer other than 0, if one is soon found to be `allowed`.
    pub(super) fn deviation(
        &mut self,
        question: &Question,
        allowed: &mut dyn FnMut(usize) -> bool,
    ) -> usize {
        if question.spinning && self.hits(one_in(2)) {
            return 0;
        }
        let oldest = question.options - 1;
        let wanted = match self.below(3) {
            0 => 1,
            1 => oldest,
            _ => 1 + self.below(oldest as u32) as usize,
        };
        // Only a few tries: each may cost a search for a SeqCst cycle.
        let near = (1..=wanted).rev().chain(wanted + 1..=oldest).take(3);
        near.chain((wanted > 3).then_some(1)).find(|&answer| allowed(answer)).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_toss_halves_the_chance_of_a_longer_wait() {
        let mut rng = Rng::new(1);
        let waits: Vec<u32> = (0..64_000).map(|_| rng.wait()).collect();
        for (wait, expected) in [(128, 48_000), (256, 32_000), (512, 16_000), (1024, 4_000)] {
            let longer = waits.iter().filter(|&&each| each >= wait).count();
            assert!(longer.abs_diff(expected) < 500, "{longer} waits reached {wait}");
        }
    }
}
