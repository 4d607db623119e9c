//! A few litmus tests on hardware, to learn which reorderings a machine really shows.

use crate::runner::litmus::{self, Effort, Program};
use crate::scenario::Engine;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// How long each test runs.
const TIME: Duration = Duration::from_millis(50);

/// Programs of relaxed accesses, each with the outcome that sequential consistency forbids.
const TESTS: [(&str, &[u64]); 6] = [
    (
        r#"{"name": "SB", "observed": ["a", "b"], "threads": [
            [["store", "x", 1, "rlx"], ["load", "y", "a", "rlx"]],
            [["store", "y", 1, "rlx"], ["load", "x", "b", "rlx"]]]}"#,
        &[0, 0],
    ),
    (
        r#"{"name": "MP", "observed": ["a", "b"], "threads": [
            [["store", "x", 1, "rlx"], ["store", "y", 1, "rlx"]],
            [["load", "y", "a", "rlx"], ["load", "x", "b", "rlx"]]]}"#,
        &[1, 0],
    ),
    (
        r#"{"name": "LB", "observed": ["a", "b"], "threads": [
            [["load", "x", "a", "rlx"], ["store", "y", 1, "rlx"]],
            [["load", "y", "b", "rlx"], ["store", "x", 1, "rlx"]]]}"#,
        &[1, 1],
    ),
    (
        r#"{"name": "2+2W", "observed": ["x", "y"], "threads": [
            [["store", "x", 1, "rlx"], ["store", "y", 2, "rlx"]],
            [["store", "y", 1, "rlx"], ["store", "x", 2, "rlx"]]]}"#,
        &[1, 1],
    ),
    (
        r#"{"name": "WRC", "observed": ["a", "b", "c"], "threads": [
            [["store", "x", 1, "rlx"]],
            [["load", "x", "a", "rlx"], ["store", "y", 1, "rlx"]],
            [["load", "y", "b", "rlx"], ["load", "x", "c", "rlx"]]]}"#,
        &[1, 1, 0],
    ),
    (
        r#"{"name": "IRIW", "observed": ["a", "b", "c", "d"], "threads": [
            [["store", "x", 1, "rlx"]],
            [["store", "y", 1, "rlx"]],
            [["load", "x", "a", "rlx"], ["load", "y", "b", "rlx"]],
            [["load", "y", "c", "rlx"], ["load", "x", "d", "rlx"]]]}"#,
        &[1, 0, 1, 0],
    ),
];

/// How often one litmus test showed the outcome that sequential consistency forbids.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Probe {
    pub name: String,
    pub runs: u64,
    pub seen: u64,
}

/// Runs the tests that have a core for each thread. One that cannot be run is left out.
pub(super) fn measure(cores: usize) -> Vec<Probe> {
    let probe = |&(text, forbidden): &(&str, &[u64])| {
        let program = Program::parse(text).ok().filter(|program| program.threads() <= cores)?;
        let effort = Effort { time: Some(TIME), ..Effort::default() };
        let found = litmus::run(&program, Engine::Hw, effort).ok()?;
        let seen = found.outcomes.get(forbidden).copied().unwrap_or(0);
        Some(Probe { name: program.name, runs: found.runs, seen })
    };
    TESTS.iter().filter_map(probe).collect()
}

/// Adds a further calibration of the same machine to `probes`.
pub(super) fn unite(probes: &mut Vec<Probe>, more: &[Probe]) {
    for other in more {
        match probes.iter_mut().find(|probe| probe.name == other.name) {
            Some(probe) => {
                probe.runs = probe.runs.saturating_add(other.runs);
                probe.seen = probe.seen.saturating_add(other.seen);
            }
            None => probes.push(other.clone()),
        }
    }
}

pub(super) fn describe(probes: &[Probe]) -> String {
    if probes.is_empty() {
        return "reorderings: not measured".to_owned();
    }
    let describe = |probe: &Probe| format!("{} {} of {}", probe.name, probe.seen, probe.runs);
    format!("reorderings: {}", probes.iter().map(describe).collect::<Vec<_>>().join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_counted_outcome_needs_a_reordering() {
        for (text, forbidden) in TESTS {
            let program = Program::parse(text).unwrap();
            let allows = |engine| {
                let found = litmus::run(&program, engine, Effort::default()).unwrap();
                found.outcomes.contains_key(forbidden)
            };
            assert!(!allows(Engine::Sc), "{}", program.name);
            assert_eq!(allows(Engine::Tso), program.name == "SB");
            // RC11 forbids load buffering, though processors do not.
            assert_eq!(allows(Engine::C11), program.name != "LB", "{}", program.name);
        }
    }
}
