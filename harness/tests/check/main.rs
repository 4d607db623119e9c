//! `lurcher check`, as a user runs it.
#![cfg(feature = "catalogue")]

mod forms;
mod limits;
mod published;
mod reports;
#[path = "../../../tests/support/shared.rs"]
mod shared;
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
fn outcome(spec: &str, input: impl AsRef<[u8]>) -> Value {
    let output = run(&["--json", "--spec", spec], input);
    let line: Value = serde_json::from_slice(&output.stdout).unwrap();
    let verdicts = ["linearizable", "violation", "error", "undecided"];
    assert_eq!(line["verdict"], verdicts[output.status.code().unwrap() as usize]);
    line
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
