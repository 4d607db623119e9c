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
    println!("\n## Nanoseconds for a push and a pop, without hooks\n");
    println!(
        "| depth | crossbeam-deque | chase-lev | ratio | lace | ratio |\n|{}",
        " --- |".repeat(6)
    );
    for depth in [1, 32, 1000] {
        // The rounds are interleaved, so that a busy moment favours nobody.
        let round = |_| {
            let crossbeam = crossbeam_deque::Worker::new_lifo();
            let chase_lev = chase_lev::Worker::with_capacity(64);
            let lace = lace::Worker::<usize, ()>::with_capacity(depth + 1);
            [
                time(crossbeam, depth, |w, task| w.push(task), |w| w.pop()),
                time(chase_lev, depth, |w, task| w.push(task), |w| w.pop()),
                time(lace, depth, |w, task| w.push(task).expect("there is room"), |w| w.pop()),
            ]
        };
        let rounds: Vec<[f64; 3]> = (0..ROUNDS).map(round).collect();
        let columns: [fn(&[f64; 3]) -> f64; 5] =
            [|t| t[0], |t| t[1], |t| t[1] / t[0], |t| t[2], |t| t[2] / t[0]];
        let cells = columns.map(|column| spread(rounds.iter().map(column).collect()));
        println!("| {depth} | {} |", cells.join(" | "));
    }
}

/// The median, then the least and the greatest.
fn spread(mut numbers: Vec<f64>) -> String {
    numbers.sort_by(f64::total_cmp);
    format!("{:.2} ({:.2}–{:.2})", numbers[ROUNDS / 2], numbers[0], numbers[ROUNDS - 1])
}
