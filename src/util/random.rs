//! The one random number generator, whose stream is the same on every platform.

use rand::SeedableRng;

pub(crate) type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Scrambles `word` with SplitMix64's finaliser. It maps only 0 to 0.
#[inline]
pub(crate) const fn scramble(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// The seed of the `index`th child of `seed`. Neighbouring seeds share no children.
pub(crate) const fn child(seed: u64, index: u64) -> u64 {
    scramble(scramble(seed ^ 0x9e37_79b9_7f4a_7c15).wrapping_add(index))
}

/// The generator of the `index`th child of `seed`.
pub(crate) fn stream(seed: u64, index: u64) -> Random {
    Random::seed_from_u64(child(seed, index))
}

/// A seed that differs from call to call, and is short enough to type.
#[cfg(feature = "cli")]
pub(crate) fn fresh_seed() -> u64 {
    use std::hash::BuildHasher;
    std::hash::RandomState::new().hash_one(()) >> 32
}
