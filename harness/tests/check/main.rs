//! `lurcher check`, as a user runs it.
#![cfg(feature = "catalogue")]

mod agree;
mod browser;
mod forms;
mod habits;
mod keys;
mod limits;
mod published;
mod reports;
mod samples;
#[path = "../../../tests/support/shared.rs"]
mod shared;
mod simulate;
mod specs;

use serde_json::Value;
use std::io::Write;
use std::process::{Command, Output, Stdio};

fn lurcher_check(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lurcher"));
    command
        .arg("check")
        .args(args)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

fn run(args: &[&str], input: impl AsRef<[u8]>) -> Output {
    let mut child = lurcher_check(args).spawn().unwrap();
    // A refusal may come before all is written.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    child.wait_with_output().unwrap()
}

/// The line of JSON for `input`, after making sure that the exit code agrees with it.
/// `spec` may have more arguments after it, each after a space.
fn outcome(spec: &str, input: impl AsRef<[u8]>) -> Value {
    let args: Vec<&str> = ["--json", "--spec"].into_iter().chain(spec.split(' ')).collect();
    let output = run(&args, input);
    let line: Value = serde_json::from_slice(&output.stdout).unwrap();
    let verdicts = ["linearizable", "violation", "error", "undecided"];
    assert_eq!(line["verdict"], verdicts[output.status.code().unwrap() as usize]);
    line
}

/// Requires `verdict`, and that the line of JSON has each of `phrases` somewhere.
#[track_caller]
fn expect(spec: &str, input: impl AsRef<[u8]>, verdict: &str, phrases: &[&str]) -> Value {
    let found = outcome(spec, &input);
    let has_all = phrases.iter().all(|phrase| found.to_string().contains(phrase));
    let input = String::from_utf8_lossy(input.as_ref());
    assert!(found["verdict"] == verdict && has_all, "{spec}: {found} for\n{input}");
    found
}

/// One process's operations in EDN. Each is an `f`, what its invoke adds, and what its `ok` adds.
fn in_turn(operations: &[(&str, &str, &str)]) -> String {
    let events = |&(f, invoke, ok): &(&str, &str, &str)| {
        format!(
            "{{:process 0, :type :invoke, :f :{f}, :value {invoke}}}\n{{:process 0, :type :ok, :f :{f}, :value {ok}}}\n"
        )
    };
    operations.iter().map(events).collect()
}
