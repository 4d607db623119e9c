//! `cargo lurcher hunt` and `replay` on the crates in `workspace/`, with the real runtime.

#![cfg(all(target_os = "linux", target_env = "gnu"))]

use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// A copy of `workspace/`, with a target directory of its own.
struct Workspace(PathBuf);

/// A command's exit code, and its JSON objects by the names of their tests.
type Results = (i32, BTreeMap<String, Value>);

impl Workspace {
    fn new(name: &str) -> Self {
        Self::copy_of("workspace", name)
    }

    fn copy_of(folder: &str, name: &str) -> Self {
        let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("hunt {name}"));
        let _ = fs::remove_dir_all(&root);
        let original = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(folder);
        assert!(Command::new("cp").arg("-R").args([&original, &root]).status().unwrap().success());
        Self(root)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-lurcher"));
        for (name, _) in std::env::vars() {
            let is_ours = name.starts_with("LURCHER_") && name != "LURCHER_CACHE";
            if is_ours || name.starts_with("CARGO_PROFILE_") || name == "CARGO_TARGET_DIR" {
                command.env_remove(name);
            }
        }
        command.arg("lurcher").args(shlex::split(line).unwrap()).current_dir(&self.0);
        command.env("COUNT_RUNS_IN", self.0.join("runs"));
        command
    }

    /// The exit code, and all that was printed.
    fn text(&self, line: &str) -> (i32, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        (status.code().unwrap(), String::from_utf8([stderr, stdout].concat()).unwrap())
    }

    fn json(&self, line: &str) -> Results {
        let Output { status, stdout, stderr } = self.command(line).arg("--json").output().unwrap();
        println!("{line}: {}", String::from_utf8_lossy(&[stderr, stdout.clone()].concat()));
        let objects = String::from_utf8(stdout).unwrap();
        let objects = objects.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let by_name = objects.map(|object| (object["test"].as_str().unwrap().to_owned(), object));
        (status.code().unwrap(), by_name.collect())
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.0.join(file)).unwrap()
    }
}

fn has_note(object: &Value, text: &str) -> bool {
    object["notes"].to_string().contains(text)
}

#[test]
fn every_kind_of_test_gets_its_verdict() {
    let workspace = Workspace::new("verdicts");
    Command::new(env!("CARGO"))
        .arg("generate-lockfile")
        .current_dir(&workspace.0)
        .output()
        .unwrap();
    let manifests =
        || ["Cargo.toml", "ordinary/Cargo.toml", "Cargo.lock"].map(|it| workspace.read(it));
    let before = manifests();
    let (code, tests) = workspace.json("hunt --keep-going --junit reports/junit.xml");
    assert_eq!((code, manifests()), (1, before));
    for (test, verdict, detail) in [
        ("a_lock_counts", "clean", ""),
        ("always_fails", "bug", "left: 2"),
        ("deadlocks", "bug", "deadlock"),
        ("does_not_panic_at_times", "bug", "did not panic"),
        ("fails_alone", "bug", "with no thread"),
        ("is_ignored", "skipped", "ignored, too slow"),
        ("loses_an_update", "bug", "the sum is <1>"),
        ("panics_as_expected", "clean", "complete"),
        ("panics_otherwise_at_times", "bug", "lacks the"),
        ("returns_an_error_at_times", "bug", "one is lost"),
        ("returns_ok", "clean", "complete"),
        ("runs_as_cargo_would_run_it", "skipped", "starts no thread"),
        ("settings::has_few_runs", "clean", r#""runs":5,"#),
        ("settings::is_left_out", "skipped", "skips it"),
        ("settings::needs_no_barrier_on_sc", "clean", r#""engine":"sc""#),
    ] {
        assert_eq!(tests[test]["verdict"], verdict, "{test}");
        let mut object = tests[test].clone();
        object["test"].take();
        object["id"].take();
        assert!(object.to_string().contains(detail), "{test} lacks {detail}");
    }
    let is_usual = |test: &str| has_note(&tests[test], "without any unusual schedule");
    assert!(is_usual("always_fails") && is_usual("fails_alone") && !is_usual("loses_an_update"));
    assert_eq!(workspace.read("runs"), "x", "a test with no thread is run once");
    let junit = workspace.read("reports/junit.xml");
    assert_eq!(junit.matches("<testcase ").count(), tests.len());
    assert!(junit.contains("<failure ") && junit.contains("the sum is &lt;1&gt;"), "{junit}");

    let (code, on_c11) = workspace.json("hunt --test kinds needs_no_barrier --engine c11");
    assert_eq!((code, on_c11.len()), (1, 1), "the command line overrides the manifest");
    let (code, ignored) = workspace.json("hunt --ignored");
    assert_eq!((code, ignored.len(), &ignored["is_ignored"]["verdict"]), (0, 1, &"clean".into()));
    let (code, first) = workspace.json("hunt -j1 --test kinds");
    assert_eq!((code, first.len()), (1, 1), "the first failure ends the hunt");

    let shards = ["1/2", "2/2"].map(|it| workspace.json(&format!("hunt --list --shard {it}")).1);
    assert_eq!(shards[0].len() + shards[1].len(), tests.len());
    assert!(tests.keys().all(|test| shards.iter().any(|shard| shard.contains_key(test))));

    let (code, real) =
        workspace.json("hunt --engine hw --runs 5 --keep-going always_fails returns_ok deadlocks");
    assert_eq!((code, &real["returns_ok"]["runs"]), (1, &5.into()));
    assert_eq!([&real["always_fails"]["kind"], &real["deadlocks"]["kind"]], ["panic", "deadlock"]);

    let (code, said) = workspace.text("hunt no_such_test");
    assert!(
        code == 2
            && said.contains("no test matches")
            && said.contains("own_harness is not searched"),
        "{said}"
    );
}

#[test]
fn a_failure_is_replayed_and_tried_first_until_it_is_fixed() {
    let workspace = Workspace::new("replays");
    let hunt = "hunt --test kinds --exact loses_an_update";
    let found = workspace.json(hunt).1.remove("loses_an_update").unwrap();
    let replay = format!("replay '{}'", found["failure"].as_str().unwrap());
    let interleaving = |line: &str| {
        let (code, said) = workspace.text(line);
        let steps = said.split_once("The interleaving").and_then(|it| it.1.split_once("\n\n"));
        (code, steps.unwrap_or_else(|| panic!("{said}")).0.to_owned())
    };
    assert_eq!(interleaving(&replay), interleaving(hunt));
    assert_eq!(workspace.json(&replay).1["loses_an_update"]["message"], found["message"]);
    let again = workspace.json(hunt).1.remove("loses_an_update").unwrap();
    assert!(
        again["runs"] == 1
            && again["failure"] == found["failure"]
            && has_note(&again, "tried first")
    );

    let source =
        workspace.read("ordinary/src/lib.rs").replace(r#"cfg!(feature = "fixed")"#, "true");
    fs::write(workspace.0.join("ordinary/src/lib.rs"), source).unwrap();
    assert_eq!([workspace.json(&replay).0, workspace.json(hunt).0], [0, 0]);
}

#[test]
fn a_debugger_stops_in_the_failing_run() {
    if Command::new("gdb").arg("--version").output().is_err() {
        assert!(std::env::var_os("CI").is_none(), "gdb is not installed");
        return eprintln!("skipped: gdb is not installed");
    }
    let workspace = Workspace::new("debugger");
    let found = workspace.json("hunt --test assembly").1.pop_first().unwrap().1;
    let file = found["failure"].as_str().unwrap();
    let gdb = "gdb -batch -nx -ex run -ex backtrace -ex delete -ex continue";
    let (code, said) = workspace.text(&format!("replay '{file}' --debugger '{gdb}'"));
    let is_frame = |line: &str| line.starts_with('#') && line.contains("tests/assembly.rs:");
    assert!(code == 1 && said.lines().any(is_frame), "{said}");
    assert_eq!(said.matches("swap #1").count(), 2, "the simulator has seen the assembly: {said}");
}

#[test]
fn two_hunts_share_a_target_directory_and_keep_their_features() {
    let workspace = Workspace::new("sharing");
    let line = "hunt -p ordinary --test kinds --exact loses_an_update --out failures";
    let [faulty, fixed] = std::thread::scope(|scope| {
        let workspace = &workspace;
        let hunt = |more| scope.spawn(move || workspace.json(&format!("{line} {more}")).0);
        ["", "--features fixed"].map(hunt).map(|hunt| hunt.join().unwrap())
    });
    assert_eq!([faulty, fixed], [1, 0]);
    let (_, said) = workspace.text(line);
    assert!(!said.contains("Compiling"), "{said}");
}

#[test]
fn bad_input_is_refused_before_anything_is_built() {
    let workspace = Workspace::new("refusals");
    fs::write(workspace.0.join("empty.json"), "{}").unwrap();
    for (line, complaint) in [
        ("hunt --engine arm", "there is no engine \"arm\""),
        ("hunt --junit ordinary", "not a folder"),
        ("hunt --out Cargo.toml", "cannot write in"),
        ("replay missing.json", "missing.json"),
        ("replay empty.json", "not a failure file"),
    ] {
        let (code, said) = workspace.text(line);
        assert!(code == 2 && said.contains(complaint), "{line}: {said}");
    }
    assert!(!workspace.0.join("target").exists());
}

#[test]
fn ordinary_tests_get_the_verdicts_that_their_names_give() {
    let workspace = Workspace::copy_of("rules", "rules");
    let (_, tests) = workspace.json("hunt --keep-going");
    assert_eq!(tests.len(), 19);
    for (test, object) in &tests {
        let verdict = match test.as_str() {
            "writes_a_file" | "never_ends" => "undecided",
            test if test.ends_with("_bug") => "bug",
            _ => "clean",
        };
        assert_eq!(object["verdict"], verdict, "{object}");
    }
    let message = |object: &Value| object["message"].as_str().unwrap().to_owned();
    assert!(message(&tests["a_workers_panic_is_named_bug"]).starts_with("thread 1 panicked"));
    assert_eq!(tests["a_spin_has_no_end_at_times_bug"]["kind"], "livelock");
    assert!(has_note(&tests["never_ends"], "steps of run 1"));
    assert!(has_note(&tests["writes_a_file"], "not put back"));

    let (code, tests) = workspace.json("hunt --lib --repeat-effects writes_a_file");
    assert!(code == 0 && has_note(&tests["writes_a_file"], "not put back"));
    let (code, tests) = workspace.json("hunt --lib --short-sleeps --runs 500 a_sleep_lets");
    let message = message(&tests["a_sleep_lets_the_other_thread_get_on"]);
    assert!(code == 1 && message.starts_with("depending on timing"), "{message}");
}

#[test]
fn load_buffering_shows_on_weak_and_only_with_promises_that_are_kept() {
    let workspace = Workspace::copy_of("buffering", "buffering");
    assert_eq!(workspace.json("hunt stores_a_constant --runs 3000").0, 0);
    let (code, mut tests) = workspace.json("hunt --engine weak --keep-going --runs 3000");
    let bug = tests.remove("stores_a_constant").unwrap();
    assert!(code == 1 && bug["message"].as_str().unwrap().contains("read a later store"));
    assert!(tests.len() == 3 && tests.values().all(|test| test["verdict"] == "clean"));
    let (code, text) = workspace.text(&format!("replay {}", bug["failure"]));
    assert!(code == 1 && text.contains("^ early"), "{text}");
}
