//! Times the owner's push and pop on Lace and Chase-Lev against crossbeam-deque's, with no thief.
//!
//! ```text
//! cargo run --release -p lurcher-harness --example push_pop --no-default-features
//! ```

use lurcher_harness::structures::{chase_lev, lace};
use std::hint::black_box;
use std::time::Instant;

const ROUNDS: usize = 15;
const PAIRS: usize = 2_000_000;

/// Nanoseconds for one push and one pop, in batches of `depth` above one task that stays.
fn time<W, R>(
    mut worker: W,
    depth: usize,
    push: impl Fn(&mut W, usize),
    pop: impl Fn(&mut W) -> R,
) -> f64 {
    push(&mut worker, 0);
    let start = Instant::now();
    for _ in 0..PAIRS / depth {
        for task in 0..depth {
            push(black_box(&mut worker), task);
        }
        for _ in 0..depth {
            black_box(pop(black_box(&mut worker)));
        }
    }
    start.elapsed().as_secs_f64() * 1e9 / PAIRS as f64
}

fn main() {
    const NAMES: [&str; 3] = ["crossbeam-deque", "chase-lev", "lace"];
    for depth in [1, 32, 1000] {
        // The best of several interleaved rounds, so that a busy moment favours nobody.
        let mut best = [f64::INFINITY; 3];
        for _ in 0..ROUNDS {
            let crossbeam = crossbeam_deque::Worker::new_lifo();
            let chase_lev = chase_lev::Worker::with_capacity(64);
            let lace = lace::Worker::<usize, ()>::with_capacity(depth + 1);
            let round = [
                time(crossbeam, depth, |w, task| w.push(task), |w| w.pop()),
                time(chase_lev, depth, |w, task| w.push(task), |w| w.pop()),
                time(lace, depth, |w, task| w.push(task).expect("there is room"), |w| w.pop()),
            ];
            best = std::array::from_fn(|index| best[index].min(round[index]));
        }
        for (name, nanos) in NAMES.iter().zip(best) {
            println!("depth {depth:<4} {name:<15} {nanos:5.2} ns  {:.2}x", nanos / best[0]);
        }
    }
}
