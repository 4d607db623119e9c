//! The fuzz targets' inputs, run on stable Rust with no libFuzzer.
#![cfg(feature = "catalogue")]

mod artifacts;
mod corpus;
mod inputs;

use lurcher::fuzz::Target;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[global_allocator]
static ALLOCATOR: lurcher::Allocator = lurcher::Allocator::system();

/// On `tso`, after two pushes: a `pop`, then two steals that see none of its stores. Without the fence
/// in `pop`, the second task is taken twice.
const DOUBLE_TAKE: &[u8] = &[0xa1, 2, 0, 0, 0, 0, 0, 1, 2, 218, 2, 218];

fn simulated(subject: &str) -> Target {
    Target::simulated(lurcher_harness::catalogue()).select(subject)
}

/// Endless random inputs of up to `longest` bytes.
fn noise(longest: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    std::iter::repeat_with(move || {
        let length = random.random_range(0..=longest);
        (0..length).map(|_| random.random()).collect()
    })
}
