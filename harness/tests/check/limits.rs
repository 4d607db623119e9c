//! Time, memory, size and nesting.

use crate::{in_turn, lurcher_check, outcome, run};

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
    let long = "x".repeat(5 << 20);
    for (text, cause) in [
        ("[".repeat(100_000), "limit of 64 levels"),
        (format!("{{:value {}", "[".repeat(100_000)), "limit of 64 levels"),
        (format!("{{:value {}", "#a ".repeat(100_000)), "limit of 64 levels"),
        ("{\"a\":".repeat(100_000), "limit of 64 levels"),
        (format!("{{:value \"{long}\"}}"), "limit of 4 MiB"),
        (long, "limit of 4 MiB"),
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
