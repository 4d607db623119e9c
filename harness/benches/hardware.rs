//! Measures the hardware engine: how soon it finds each known bug, and what checking costs.
//!
//! Run it on a quiet machine: `cargo bench --bench hardware [-- bugs | skiplist | cost]`.

use lurcher::catalogue::{Expectation, Listing};
use lurcher::{Engine, Failure, Hunt, Reply};
use std::process::Command;
use std::time::Duration;

const SEEDS: u64 = 10;

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let catalogue = lurcher_harness::catalogue();
    let measure = |name: &str, part: fn(&[Listing])| {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            part(&catalogue);
        }
    };
    measure("bugs", bugs);
    measure("skiplist", skiplist);
    measure("cost", cost);
}

fn hunt(listing: &Listing, seed: u64) -> Hunt {
    Hunt::new(listing.subject()).engine(Engine::Hw).seed(seed).time(Duration::from_secs(20))
}

/// The time to each bug, and its size after shrinking.
fn bugs(catalogue: &[Listing]) {
    println!(
        "| subject | found | median | slowest | most operations |\n| --- | --- | --- | --- | --- |"
    );
    for listing in
        catalogue.iter().filter(|listing| listing.expects(Engine::Hw) == Expectation::Bug)
    {
        let mut reports: Vec<_> =
            (1..=SEEDS).map(|seed| hunt(listing, seed).run().unwrap()).collect();
        reports.sort_by_key(|report| report.time());
        let sizes: Vec<usize> =
            reports.iter().filter_map(|report| report.failure()).map(Failure::operations).collect();
        let [median, slowest] = [reports.len() / 2, reports.len() - 1]
            .map(|rank| reports[rank].time().as_secs_f64() * 1e3);
        let (name, largest) = (listing.subject().name(), sizes.iter().max().unwrap_or(&0));
        println!(
            "| `{name}` | {} of {SEEDS} | {median:.0} ms | {slowest:.0} ms | {largest} |",
            sizes.len()
        );
    }
}

/// Which of crossbeam-skiplist's two bugs each seed ends in, told apart by the shrunk history.
fn skiplist(catalogue: &[Listing]) {
    let listing =
        catalogue.iter().find(|listing| listing.subject().name() == "crossbeam-skiplist").unwrap();
    let (mut missed_gets, mut double_removes, mut others) = (0, 0, 0);
    for seed in 1..=3 * SEEDS {
        let report = hunt(listing, seed).run().unwrap();
        let entries = report.failure().map_or(&[][..], |failure| &failure.history().entries);
        let count = |op: &str, empty: bool| {
            entries
                .iter()
                .filter(|entry| entry.op.op == op && (entry.reply == Some(Reply::Empty)) == empty)
                .count()
        };
        match (count("get", true), count("remove", false), entries.len()) {
            (1, 0, 3) => missed_gets += 1,
            (0, 2, 3) => double_removes += 1,
            _ => others += 1,
        }
    }
    println!(
        "crossbeam-skiplist: {missed_gets} missed gets, {double_removes} double removes, {others} other outcomes"
    );
}

/// Operations a second with and without recording and checking, on the same scenarios, with no delays.
fn cost(catalogue: &[Listing]) {
    println!("| subject | checked | unchecked | ratio |\n| --- | --- | --- | --- |");
    for listing in catalogue
        .iter()
        .filter(|listing| listing.fault().is_none() && listing.subject().runs_on(Engine::Hw))
    {
        let name = listing.subject().name();
        let [checked, unchecked] = [None, Some("--no-checks")].map(|flag| {
            let arguments =
                ["hunt", name, "--engine=hw", "--seed=1", "--time=1s", "--no-delays", "--json"];
            let output = Command::new(env!("CARGO_BIN_EXE_lurcher"))
                .args(arguments)
                .args(flag)
                .output()
                .unwrap();
            let line: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            line["operations_run"].as_f64().unwrap() / line["seconds"].as_f64().unwrap() / 1e6
        });
        println!(
            "| `{name}` | {checked:.1} M/s | {unchecked:.1} M/s | {:.0}% |",
            100.0 * checked / unchecked
        );
    }
}
