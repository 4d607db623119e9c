//! A few litmus tests on hardware, to learn which reorderings a machine really shows.

use crate::runner::litmus::{self, Effort, Program};
use crate::scenario::Engine;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::time::Duration;

/// How long each test runs.
const TIME: Duration = Duration::from_millis(50);

/// Programs of relaxed accesses, each with the outcome that sequential consistency forbids.
fn tests() -> [(Program, Vec<u64>); 6] {
    let store = |at: &str, value: u64| json!(["store", at, value, "rlx"]);
    let load = |at: &str, into: &str| json!(["load", at, into, "rlx"]);
    let [x1, y1, x2, y2] = [store("x", 1), store("y", 1), store("x", 2), store("y", 2)];
    let test = |name: &str, threads: Value, outcome: &[(&str, u64)]| {
        let (observed, values): (Vec<&str>, Vec<u64>) = outcome.iter().copied().unzip();
        let text = json!({ "name": name, "threads": threads, "observed": observed }).to_string();
        (Program::parse(&text).expect("the program is well-formed"), values)
    };
    let sb = json!([[x1, load("y", "a")], [y1, load("x", "b")]]);
    let mp = json!([[x1, y1], [load("y", "a"), load("x", "b")]]);
    let lb = json!([[load("x", "a"), y1], [load("y", "b"), x1]]);
    let wrc = json!([[x1], [load("x", "a"), y1], [load("y", "b"), load("x", "c")]]);
    let iriw =
        json!([[x1], [y1], [load("x", "a"), load("y", "b")], [load("y", "c"), load("x", "d")]]);
    [
        test("SB", sb, &[("a", 0), ("b", 0)]),
        test("MP", mp, &[("a", 1), ("b", 0)]),
        test("LB", lb, &[("a", 1), ("b", 1)]),
        test("2+2W", json!([[x1, y2], [y1, x2]]), &[("x", 1), ("y", 1)]),
        test("WRC", wrc, &[("a", 1), ("b", 1), ("c", 0)]),
        test("IRIW", iriw, &[("a", 1), ("b", 0), ("c", 1), ("d", 0)]),
    ]
}

/// How often one litmus test showed the outcome that sequential consistency forbids.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Probe {
    pub name: String,
    pub runs: u64,
    pub seen: u64,
}

/// Runs the tests that have a core for each thread. One that cannot be run is left out.
pub(super) fn measure(cores: usize) -> Vec<Probe> {
    let probe = |(program, forbidden): (Program, Vec<u64>)| {
        let effort = Effort { time: Some(TIME), ..Effort::default() };
        let found = litmus::run(&program, Engine::Hw, effort).ok()?;
        let seen = found.outcomes.get(&forbidden).copied().unwrap_or(0);
        Some(Probe { name: program.name, runs: found.runs, seen })
    };
    tests().into_iter().filter(|test| test.0.threads() <= cores).filter_map(probe).collect()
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
        for (program, forbidden) in tests() {
            let allows = |engine| {
                let found = litmus::run(&program, engine, Effort::default()).unwrap();
                found.outcomes.contains_key(&forbidden)
            };
            assert!(!allows(Engine::Sc), "{}", program.name);
            assert_eq!(allows(Engine::Tso), program.name == "SB");
            // RC11 forbids load buffering, though processors do not.
            assert_eq!(allows(Engine::C11), program.name != "LB", "{}", program.name);
        }
    }
}
