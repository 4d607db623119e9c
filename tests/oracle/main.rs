//! The oracle, against brute force and against itself.
#![cfg(feature = "hooks")]

mod agree;
mod brute;
mod cases;
mod generate;
mod models;
mod monitors;
mod scale;
mod search;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

fn seeded(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}
