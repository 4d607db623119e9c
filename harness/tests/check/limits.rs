//! Time, memory, size and nesting.

use crate::simulate::{self, Shape, Workload};
use crate::{in_turn, lurcher_check, outcome, run};
use lurcher::check::Recording;
use lurcher::oracle::Budget;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::process::Command;

/// Forty overlapping pushes of values that repeat, and a pop that no order explains.
fn hard_history() -> String {
    let events = |phase: &'static str| {
        (1..=40).map(move |process| {
            format!("{{:process {process} :type :{phase} :f :push :value {}}}\n", process / 2)
        })
    };
    events("invoke").chain(events("ok")).chain([in_turn(&[("pop", "nil", "nil")])]).collect()
}

#[test]
fn time_and_memory_limits_give_undecided() {
    for (flag, limit, said) in
        [("--time", "100ms", "out of time"), ("--memory", "4MB", "out of memory")]
    {
        let output = run(&["--spec", "stack", flag, limit], hard_history());
        assert_eq!(output.status.code(), Some(3));
        assert!(String::from_utf8_lossy(&output.stdout).contains(said));
    }
}

#[test]
fn the_time_limit_ends_a_wait_for_input() {
    let mut child = lurcher_check(&["--spec", "queue", "--time", "50ms"]).spawn().unwrap();
    let _open = child.stdin.take();
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn deep_nesting_and_long_lines_are_refused() {
    let long = "x".repeat(33 << 20);
    for (text, cause) in [
        ("[".repeat(100_000), "limit of 64 levels"),
        (format!("{{:value {}", "[".repeat(100_000)), "limit of 64 levels"),
        (format!("{{:value {}", "#a ".repeat(100_000)), "limit of 64 levels"),
        ("{\"a\":".repeat(100_000), "limit of 64 levels"),
        (format!("{{:value \"{long}\"}}"), "limit of 32 MiB"),
        (long, "limit of 32 MiB"),
    ] {
        let found = outcome("queue", text);
        assert!(found["reason"].as_str().unwrap().contains(cause), "{found}");
    }
}

#[test]
fn a_huge_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(5 << 30).unwrap();
    let output = run(&["--spec", "queue", file.path().to_str().unwrap()], "");
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("limit of 4 GiB"));
}

#[test]
fn a_file_longer_than_the_window_keeps_its_events_and_lines() {
    let padded = format!("1 :note \"{}\"", "x".repeat(100_000));
    let text = in_turn(&[("write", &*padded, "1"); 200]) + &in_turn(&[("read", "nil", "2")]);
    let found = outcome("register", text.replace('\n', "\r\n"));
    assert!(found["operations"] == 201 && found["witness"][0]["line"] == 401, "{found}");
}

#[test]
fn an_event_longer_than_the_window_is_read_whole() {
    let long = format!("\"{}\"", "x".repeat(17 << 20));
    let maps = in_turn(&[("write", "1", "1"), ("read", "nil", &format!("2 :note {long}"))]);
    let log =
        format!("0 :invoke :write 1\n0 :ok :write 1\n0 :invoke :read nil\n0 :ok :read {long}");
    let late_log = format!("{{:a {{:b) {long}\n0 :invoke :write 1\n0 :invoke :read nil");
    assert_eq!(outcome("register", late_log)["line"], 3);
    for text in [maps, log] {
        let found = outcome("register", text);
        assert!(found["operations"] == 2 && found["witness"][0]["end_line"] == 4, "{found}");
    }
}

#[test]
fn a_limit_of_the_system_gives_undecided_and_no_abort() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, hard_history()).unwrap();
    let output = Command::new("sh")
        .args(["-c", r#"ulimit -v 300000 && exec "$0" check --spec stack "$1""#])
        .arg(env!("CARGO_BIN_EXE_lurcher"))
        .arg(file.path())
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(3), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stdout).contains("out of memory"));
}

#[test]
fn a_hard_key_does_not_hide_a_violation_in_another() {
    let hard = hard_history().replace(":value", ":key 1 :value");
    let text = hard + &in_turn(&[("pop", "nil :key 2", "9")]);
    let found = outcome("stack --time 3s --memory 40MB", text);
    assert_eq!(found["failed_keys"][0]["key"], "2", "{found}");
    assert_eq!(found["undecided_keys"][0], "1", "{found}");
}

#[test]
fn timeouts_cost_steps_and_memory_in_proportion() {
    const OPERATIONS: usize = 4000;
    let budget = Budget::UNLIMITED.steps(500 * OPERATIONS as u64).memory(8000 * OPERATIONS);
    for (workload, values, scans) in [
        (Workload::GrowingSet, None, 0.01),
        (Workload::Set, Some(20), 0.1),
        (Workload::Kv, None, 0.0),
        (Workload::Map, None, 0.0),
        (Workload::CasRegister, Some(5), 0.0),
        (Workload::Stack, None, 0.0),
        (Workload::Queue, None, 0.001),
    ] {
        for seed in 0..3 {
            let shape = Shape {
                workload,
                operations: OPERATIONS,
                clients: 5,
                keys: 1,
                values,
                timeouts: 0.02,
                effects: [1.0, 0.5, 0.0][seed],
                scans,
            };
            let mut history =
                simulate::run(&mut Xoshiro256PlusPlus::seed_from_u64(seed as u64), &shape);
            for expected in [true, false] {
                let text = simulate::text(&history, &shape);
                let recording = Recording::read(text.as_bytes(), workload.spec(), budget).unwrap();
                assert_eq!(
                    recording.is_linearizable(budget),
                    Ok(expected),
                    "seed {seed}, {shape:?}"
                );
                let mut results =
                    history.iter_mut().rev().filter_map(|operation| operation.result.as_mut());
                results.find(|result| result.first() > Some(&1) || result.len() > 1).unwrap()[0] =
                    99_999;
            }
        }
    }
}
