//! The native structures by themselves, on real threads and with no engine.

mod chase_lev;
#[allow(dead_code, reason = "the example's `main`")]
#[path = "../../examples/fib.rs"]
mod fib;
mod four_slot;
mod iwsq;
mod lace;
mod sets;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

fn random(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// Runs `owner` while two threads keep calling `steal`, and returns all that the three got, sorted.
fn with_thieves<T: Ord + Send>(
    steal: impl Fn() -> Option<T> + Sync,
    owner: impl FnOnce() -> Vec<T>,
) -> Vec<T> {
    /// Stops the thieves also if the owner panics.
    struct Finish<'a>(&'a AtomicBool);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let finished = AtomicBool::new(false);
    let thief = || {
        let mut loot = Vec::new();
        while !finished.load(Ordering::Relaxed) {
            steal().map_or_else(thread::yield_now, |task| loot.push(task));
        }
        loot
    };
    thread::scope(|scope| {
        let thieves = [scope.spawn(thief), scope.spawn(thief)];
        let finish = Finish(&finished);
        let mut all = owner();
        drop(finish);
        all.extend(thieves.into_iter().flat_map(|thief| thief.join().unwrap()));
        all.sort();
        all
    })
}
