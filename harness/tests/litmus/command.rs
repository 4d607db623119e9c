//! The command's verdicts, output and refusals.

use crate::{lines, litmus, litmus_of};
use serde_json::{Value, json};

fn store_buffering(allowed: Value) -> String {
    let thread = |mine, other, register| {
        json!([["store", mine, 1, "rlx"], ["load", other, register, "rlx"]])
    };
    let threads = [thread("x", "y", "a"), thread("y", "x", "b")];
    json!({ "name": "SB", "threads": threads, "observed": ["a", "b"], "allowed": allowed })
        .to_string()
}

#[test]
fn the_exit_code_says_how_the_outcomes_compare() {
    let interleaved = json!([[0, 1], [1, 0], [1, 1]]);
    let all = json!([[0, 0], [0, 1], [1, 0], [1, 1]]);
    for (allowed, args, verdict, code) in [
        (json!({ "tso": all }), &["--engine", "tso"][..], "exact", 0),
        (json!({ "tso": interleaved }), &["--engine", "tso"], "forbidden", 1),
        (json!({ "sc": all }), &["--engine", "sc"], "missing", 1),
        (json!({ "rc11": all }), &["--runs", "2"], "undecided", 3),
        (Value::Null, &[], "uncompared", 0),
    ] {
        let output = litmus_of(&store_buffering(allowed), &[args, &["--json"]].concat());
        assert_eq!(
            (&lines(&output.stdout)[0]["verdict"], output.status.code()),
            (&json!(verdict), Some(code))
        );
    }
}

#[test]
fn an_outcome_that_no_interleaving_explains_is_marked() {
    let text = String::from_utf8(litmus_of(&store_buffering(Value::Null), &[]).stdout).unwrap();
    let marked: Vec<_> = text.lines().filter(|line| line.ends_with("times  reordered")).collect();
    assert!(matches!(marked[..], [line] if line.contains("a=0 b=0")), "{text}");
}

#[test]
fn a_program_with_too_many_runs_is_sampled_and_says_so() {
    let thread = |thread| {
        (0..4)
            .map(|op| json!(["fetch_add", "x", 1, format!("r{thread}.{op}"), "rlx"]))
            .collect::<Vec<_>>()
    };
    let program = json!({ "name": "counter", "threads": (0..16).map(thread).collect::<Vec<_>>(), "observed": ["x"] });
    let line = &lines(&litmus_of(&program.to_string(), &["--json", "--runs", "500"]).stdout)[0];
    assert_eq!(
        (&line["search"], &line["runs"], &line["outcomes"]),
        (&json!("sampled"), &json!(500), &json!([[64]]))
    );
}

#[test]
fn a_bad_program_is_refused_with_its_line_and_cause_before_any_runs() {
    let with = |op: Value| {
        json!({ "name": "p", "threads": [[["load", "x", "r", "rlx"], op]] }).to_string()
    };
    for (program, cause) in [
        ("{".to_owned(), "EOF"),
        ("[".repeat(100_000), "expected"),
        (r#"{"name":"p","threads":[]}"#.to_owned(), "0 threads"),
        (r#"{"name":"p","threads":[[]],"observed":["q"]}"#.to_owned(), "no operation uses it"),
        (store_buffering(json!({ "sc": [[1]] })), "one value for each"),
        (with(json!(["load", "x", "s", "rel"])), "not one of rlx, acq, sc"),
        (with(json!(["fence", "rlx"])), "not one of acq, rel"),
        (with(json!(["store", "x", -1, "rlx"])), "not a whole number"),
        (with(json!(["store", "x"])), "store takes"),
        (with(json!(["load", "y", "r", "rlx"])), "written twice"),
        (with(json!(["load", "y", "x", "rlx"])), "both a register and a location"),
        (with(json!(["jump"])), "the operations are"),
        (with(json!([])), "empty"),
    ] {
        let output = litmus_of(&format!("{}\n\n{program}", store_buffering(Value::Null)), &[]);
        let complaint = String::from_utf8(output.stderr).unwrap();
        assert!(complaint.contains(":3: ") && complaint.contains(cause), "{complaint}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    }
}

#[test]
fn nothing_to_run_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let unknown_name = litmus_of(&store_buffering(Value::Null), &["--name", "MP"]);
    for output in [litmus_of("\n", &[]), litmus(&folder.path().join("absent"), &[]), unknown_name] {
        assert_eq!(output.status.code(), Some(2));
    }
}
