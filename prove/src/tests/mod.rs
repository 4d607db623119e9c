//! Checks the decision procedure and the proofs against things that do not share their code.
//!
//! `LURCHER_SWEEP=N` makes each random test N times as long.

mod broken;
mod format;
mod formulas;
mod limits;
mod peer;
mod programs;
mod random;

use std::time::Duration;

/// Long enough for anything here on a busy machine.
const TIME: Duration = Duration::from_secs(1800);

fn sweep(rounds: u64) -> std::ops::Range<u64> {
    0..rounds * std::env::var("LURCHER_SWEEP").map_or(1, |times| times.parse().unwrap())
}
