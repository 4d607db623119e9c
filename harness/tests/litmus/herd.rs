//! herd's `.litmus` files.

use crate::shared::shared;
use crate::{lines, litmus, litmus_of};
use serde_json::{Value, json};
use std::path::Path;

const STORE_BUFFERING: &str = "C SB
{}
P0(atomic_int *x, atomic_int *y) {
  atomic_store_explicit(x, 1, memory_order_relaxed);
  int r0 = atomic_load_explicit(y, memory_order_relaxed);
}
P1(atomic_int *x, atomic_int *y) {
  atomic_store_explicit(y, 1, memory_order_relaxed);
  int r0 = atomic_load_explicit(x, memory_order_relaxed);
}
";

/// What is printed, up to the time.
fn printed(text: &str, args: &[&str]) -> String {
    let output = litmus_of(text, args);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap().split("Time ").next().unwrap().to_owned()
}

#[test]
fn states_and_the_observation_are_printed_as_herd7_prints_them() {
    let test = format!("{STORE_BUFFERING}exists (1:r0=0 /\\ 0:r0=0 /\\ x=1)");
    let expected = r"Test SB Allowed
States 4
0:r0=0; 1:r0=0; [x]=1;
0:r0=0; 1:r0=1; [x]=1;
0:r0=1; 1:r0=0; [x]=1;
0:r0=1; 1:r0=1; [x]=1;
Ok
Witnesses
Positive: 1 Negative: 3
Condition exists (1:r0=0 /\ 0:r0=0 /\ [x]=1)
Observation SB Sometimes 1 3
";
    assert_eq!(printed(&test, &[]), expected);
    assert_eq!(printed(&test.replace('\n', "\r\n"), &[]), expected);
}

#[test]
fn each_quantifier_has_its_own_verdict() {
    for (condition, engine, kind, verdict, observation) in [
        (r"exists (0:r0=0 /\ 1:r0=0)", "sc", "Allowed", "No\nWitnesses\nPositive: 0", "Never 0 3"),
        (r"~exists (0:r0=0 /\ 1:r0=0)", "sc", "Forbidden", "Ok\nWitnesses\nPositive: 3", "Never"),
        (r"~exists (0:r0=0 /\ 1:r0=0)", "tso", "Forbidden", "No\n", "Sometimes 1 3"),
        (r"forall (0:r0=1 \/ 1:r0=1)", "sc", "Required", "Ok\n", "Always 3 0"),
        (r"forall (0:r0=1 \/ 1:r0=1)", "c11", "Required", "No\n", "Sometimes 3 1"),
        (r"filter (0:r0=0) forall (1:r0=1)", "sc", "Required\nStates 1\n1:r0=1;", "Ok\n", "Always"),
    ] {
        let text = printed(&format!("{STORE_BUFFERING}{condition}"), &["--engine", engine]);
        for part in [&format!("SB {kind}\n"), verdict, &format!("Observation SB {observation}")] {
            assert!(text.contains(part), "{condition} on {engine} lacks {part:?}:\n{text}");
        }
    }
}

#[test]
fn every_form_of_the_language_has_its_value() {
    let file = Path::new("../fuzz/corpus/herd_file/every-form.litmus");
    for engine in ["c11", "hw"] {
        let line =
            &lines(&litmus(file, &["--json", "--engine", engine, "--runs", "100000"]).stdout)[0];
        let names = ["0:r0", "0:r2", "1:r0", "1:r1", "1:r2", "1:r3", "[a[0]]", "[e]", "[x]", "[y]"];
        assert_eq!(line["observed"], json!(names));
        assert_eq!(line["outcomes"], json!([[1, 1, "x", 8, 6, 1, 6, 2, 5, -9]]));
        assert_eq!((&line["holds"], &line["racy"]), (&json!(true), &json!(false)));
    }
}

#[test]
fn a_race_between_plain_accesses_is_undefined() {
    let passing = |ordering: &str| {
        let text = format!(
            "C MP {{}} P0(int *x, atomic_int *y) {{ *x = 1; atomic_store_explicit(y, 1, {ordering}); }}
             P1(int *x, atomic_int *y) {{ int r0 = 2; if (atomic_load(y)) r0 = *x; }} exists (1:r0=0)"
        );
        printed(&text, &[])
    };
    assert!(passing("memory_order_release").contains("States 2\n1:r0=1;\n1:r0=2;\nNo\n"));
    assert!(passing("memory_order_relaxed").contains("1:r0=0;\n1:r0=1;\n1:r0=2;\nUndef\n"));
}

#[test]
fn a_sample_that_never_met_the_condition_is_undecided() {
    let output = litmus_of(&format!("{STORE_BUFFERING}exists (0:r0=2)"), &["--runs", "2"]);
    assert!(String::from_utf8(output.stdout).unwrap().contains("are a sample"));
    assert_eq!(output.status.code(), Some(3));
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    let with = |code: &str| format!("C bad\n{{ int a[2]; }}\nP0(atomic_int *x) {{\n{code}\n}}\n");
    let deep = |open: &str| open.repeat(100_000);
    for (text, cause) in [
        ("AArch64 MP\n{}".to_owned(), ":1: this is herd's AArch64 dialect"),
        ("(* old *)\nPPC MP\n{}".to_owned(), ":2: this is herd's PPC dialect"),
        ("X86_64 SB\n{}".to_owned(), "X86_64 dialect"),
        (with("WRITE_ONCE(*x, 1);"), ":4: `WRITE_ONCE` belongs to the Linux kernel's dialect"),
        (with("while (1) {}"), ":4: `while` is not supported"),
        (with("int r = q;"), ":4: `q` is not declared"),
        (with("int r = 1"), ":5: expected `;`, but found `}`"),
        (with("x = 1;"), "only a register or `*x` can be assigned"),
        (with("atomic_load_explicit(x, memory_order_release);"), "a load cannot have"),
        (with("int r = 99999999999999999999;"), "not a whole number of 64 bits"),
        (with("/* open"), ":4: this comment has no end"),
        (with(&format!("int r = {}", deep("("))), "nested more than 64"),
        (with(&format!("int r = {}", deep("!"))), "nested more than 64"),
        (with(&deep("{")), "nested more than 64"),
        (with(&deep("if (1) ")), "nested more than 64"),
        (with(&"*x = 1;".repeat(257)), "at most 256 operations"),
        (with(&format!("int r = {}1;", deep("1 + "))), "at most 2048"),
        (with("") + "exists " + &deep("~("), "nested more than 64"),
        (with("") + &" ".repeat(1 << 20), "at most 1 MiB"),
        (with("") + "exists (0:r7=1)", ":6: P0 has no register `r7`"),
        (with("") + "exists (z=1)", "there is no variable `z`"),
        (with("") + "P2() {}", "expected `P1`"),
        (with("") + "exists (x=1) x", "expected the end of the file"),
        (with("int r = a[2];"), "P0 accesses a+2, which is no location"),
        (with("int r = 1 / *x;"), "P0 divides by zero"),
        (
            with("*x = 1;") + "P1(atomic_int *x) { atomic_load(x); }",
            "one plainly and one atomically",
        ),
    ] {
        let output = litmus_of(&text, &[]);
        let complaint = String::from_utf8(output.stderr).unwrap();
        assert!(complaint.contains(cause), "{cause}: {complaint}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    }
}

/// A program in JSON as one of herd's files, which observes all its registers and locations.
fn translate(program: &Value) -> String {
    let ordering = |word: &Value| match word.as_str().unwrap() {
        "rlx" => "memory_order_relaxed",
        "acq" => "memory_order_acquire",
        "rel" => "memory_order_release",
        "acq_rel" => "memory_order_acq_rel",
        _ => "memory_order_seq_cst",
    };
    let names = program["observed"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
    let variables = Vec::from_iter(names.filter(|name| !name.starts_with('r'))).join(";");
    let mut text = format!("C test\n{{ {variables} }}\n");
    let mut observed = String::new();
    for (thread, ops) in program["threads"].as_array().unwrap().iter().enumerate() {
        text += &format!("P{thread}() {{\n");
        for op in ops.as_array().unwrap().iter().map(|op| op.as_array().unwrap()) {
            let at = op[1].as_str().unwrap();
            let last = ordering(op.last().unwrap());
            let register = op.iter().skip(2).find_map(Value::as_str).filter(|_| op[0] != "store");
            let into = register.unwrap_or_default();
            text += &match op[0].as_str().unwrap() {
                "fence" => format!("atomic_thread_fence({last});"),
                "load" => format!("int {into} = atomic_load_explicit({at}, {last});"),
                "store" => format!("atomic_store_explicit({at}, {}, {last});", op[2]),
                "swap" => {
                    format!("int {into} = atomic_exchange_explicit({at}, {}, {last});", op[2])
                }
                "cas" => format!(
                    "int {into} = {}; atomic_compare_exchange_strong_explicit({at}, &{into}, {}, {}, {last});",
                    op[2],
                    op[3],
                    ordering(&op[5])
                ),
                _ => format!("int {into} = atomic_fetch_add_explicit({at}, {}, {last});", op[2]),
            };
            observed.extend(register.map(|register| format!("{thread}:{register};")));
        }
        text += "}\n";
    }
    text + &format!("locations [{observed}{variables}]")
}

#[test]
fn programs_written_in_c_have_the_outcomes_of_herd7() {
    let Some(file) = shared("litmus/programs.jsonl") else { return };
    for program in lines(&std::fs::read(file).unwrap()).iter().step_by(5) {
        let text = translate(program);
        let result = &lines(&litmus_of(&text, &["--json"]).stdout)[0];
        assert_eq!(result["outcomes"], program["allowed"]["rc11"], "{text}");
    }
}
