use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::Command;

const MUTEX: &str = include_str!("../../../fuzz/corpus/proof_file/mutex.proof");

/// The exit code, the lines of JSON and standard error.
fn prove(folder: &Path, arguments: &str) -> (i32, Vec<Value>, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lurcher"));
    let output = command
        .args(["prove", "--json"])
        .args(arguments.split(' '))
        .current_dir(folder)
        .output()
        .unwrap();
    let lines = String::from_utf8(output.stdout).unwrap();
    let lines = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    (output.status.code().unwrap(), lines, String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_file_is_proved_with_a_line_for_each_property() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("mutex.proof"), MUTEX).unwrap();
    let (code, lines, _) = prove(folder.path(), "mutex.proof --smtlib smt --pictures svg");
    assert_eq!((code, lines.len()), (0, 2));
    for (line, property, conditions) in [(&lines[0], "exclusion", 4), (&lines[1], "release", 4)] {
        assert_eq!(
            [&line["program"], &line["property"], &line["verdict"]],
            ["mutex", property, "proved"]
        );
        assert_eq!(line["conditions"], conditions);
        assert!(line["seconds"].is_f64());
    }
    assert!(folder.path().join("smt/mutex-exclusion-00000.smt2").is_file());
    assert!(folder.path().join("svg/mutex-release-leaves.svg").is_file());
    assert_eq!(prove(folder.path(), "mutex.proof release").1.len(), 1);
}

#[test]
fn an_early_unlock_fails_each_property_and_the_code_fails_too() {
    let folder = tempfile::tempdir().unwrap();
    let (code, lines, _) = prove(folder.path(), "list/early-unlock --pictures .");
    assert_eq!((code, lines.len()), (1, 3));
    assert!(lines.iter().all(|line| line["verdict"] == "counterexample"));
    assert_eq!(lines[0]["native"], "real");
    assert!(folder.path().join("list-early-unlock-shape-counterexample.svg").is_file());
}

#[test]
fn too_little_time_is_undecided() {
    let (code, lines, _) = prove(Path::new("."), "--time 1ns");
    assert_eq!((code, lines.len()), (3, 6));
    assert!(lines.iter().all(|line| line["verdict"] == "undecided"));
}

#[test]
fn bad_input_is_refused_before_anything_is_proved() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("bad.proof"), "program p\nglobal a: adr").unwrap();
    fs::write(folder.path().join("empty.proof"), "").unwrap();
    for (arguments, cause) in [
        ("list bad.proof", "bad.proof:2: `adr` is no sort"),
        ("empty.proof", "has no `property`"),
        ("missing.proof", "cannot read missing.proof"),
        ("lists", "`lists` is no file, no property, and none of the programs"),
        ("skiplist --levels 9", "--levels"),
        ("list --time 0", "a time above 0"),
        ("list --pictures bad.proof", "cannot make bad.proof"),
    ] {
        let (code, lines, error) = prove(folder.path(), arguments);
        assert!(code == 2 && lines.is_empty() && error.contains(cause), "{arguments}: {error}");
    }
}
