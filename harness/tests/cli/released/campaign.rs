//! `samples/campaign` has a campaign file with every key, the results of its two shards, and their report.

use super::json::{self, assert_kept, entries};
use super::{samples, workplace};
use crate::lurcher_in;
use serde_json::Value;
use std::fs;
use std::path::Path;

/// The first line of the journal of the first shard in `results`.
fn header(results: &Path) -> Value {
    let journal = fs::read_to_string(entries(results)[0].join("journal.jsonl")).unwrap();
    serde_json::from_str(journal.lines().next().unwrap()).unwrap()
}

#[test]
fn a_campaign_file_makes_the_same_plan() {
    let folder = workplace();
    let arguments = ["campaign", "samples/campaign/sample.toml", "--shard=1/64", "--out=out"];
    let ran = lurcher_in(folder.path(), &arguments);
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);
    let old = header(&samples("campaign/results"));
    let new = header(&folder.path().join("out"));
    // The description of a fault belongs to the catalogue, and not to the file.
    assert_kept(&old["plan"], &new["plan"], &["fault"], "plan");
    assert_kept(&old["known"], &new["known"], &[], "known");
}

#[test]
fn journals_make_the_same_report() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().to_str().unwrap();
    let ran = lurcher_in(&samples("campaign"), &["report", "results", "--out", out]);
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);

    let old = json::read(samples("campaign/report.json"));
    let new = json::read(folder.path().join("report.json"));
    // A command to replay holds the program's path, and a token that may be of a later version.
    assert_kept(&old, &new, &["version", "replay", "exact_replay"], "report");
    let tests = |folder: &Path| {
        let text = fs::read_to_string(folder.join("junit.xml")).unwrap();
        Vec::from_iter(text.lines().filter(|line| line.contains("<test")).map(str::to_owned))
    };
    assert_eq!(tests(folder.path()), tests(&samples("campaign")));
    assert!(["index.html", "summary.txt"].iter().all(|file| folder.path().join(file).exists()));
}

#[test]
fn the_commands_in_a_report_still_replay_its_failures() {
    let folder = tempfile::tempdir().unwrap();
    let report = json::read(samples("campaign/report.json"));
    let failures = report["failures"].as_array().unwrap().iter();
    let commands: Vec<&str> = failures
        .flat_map(|failure| ["replay", "exact_replay"].map(|key| failure["example"][key].as_str()))
        .flatten()
        .collect();
    assert_eq!(commands.len(), 3);
    for command in commands {
        let arguments: Vec<&str> =
            command.split(' ').skip(1).chain(["--runs=1", "--time=5m"]).collect();
        let ran = lurcher_in(folder.path(), &arguments);
        assert_eq!(ran.code, 1, "{command}: {}{}", ran.stdout, ran.stderr);
    }
}
