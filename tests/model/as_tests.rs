//! What `check` does around a search. Each test runs one of the ignored ones in a process of its own.

use crate::beside;
use lurcher::sync::atomic::{AtomicBool, Ordering::Relaxed};
use lurcher::{Engine, Hunt, Subject};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The tests below run only for the others, and not for `cargo test -- --ignored`.
fn state() -> Option<String> {
    std::env::var("FIXTURE").ok()
}

#[test]
#[ignore = "a fixture"]
fn fixture_model() {
    let Some(state) = state() else { return };
    lurcher::model(|| {
        let flag = AtomicBool::new(false);
        let seen = beside(|| flag.store(true, Relaxed), || flag.load(Relaxed)).1;
        assert!(!seen || state == "fixed", "the flag was set");
    });
}

#[test]
#[ignore = "a fixture"]
fn fixture_subject() {
    let blind = || Subject::builder("blind", lurcher::spec::Stack, |_| ()).anyone();
    let blind = || blind().op("pop", lurcher::spec::StackOp::Pop, |_| None::<u64>);
    let subject = match state().as_deref() {
        None => return,
        Some("broken") => crate::tutorial::treiber::mistaken(),
        Some("blind") => blind().build(),
        Some(_) => blind().engines(&[Engine::Hw]).build(),
    };
    Hunt::new(&subject).runs(2_000).check();
}

/// Whether the fixture passed, and all that it printed.
pub(crate) fn run(
    fixture: &str,
    state: &str,
    package: &Path,
    variables: &[(&str, &str)],
) -> (bool, String) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--ignored", &format!("fixture_{fixture}")]).env_clear();
    // An emulator needs its own settings to start the program.
    command.envs(std::env::vars().filter(|(name, _)| name.starts_with("QEMU_")));
    command
        .env("FIXTURE", state)
        .env("CARGO_MANIFEST_DIR", package)
        .envs(variables.iter().copied());
    let output = command.output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn after<'a>(output: &'a str, label: &str) -> &'a str {
    let rest = output.split_once(label).unwrap_or_else(|| panic!("no {label:?} in {output}")).1;
    rest.lines().next().unwrap()
}

fn saved(output: &str) -> PathBuf {
    after(output, "tried first from now on: ").into()
}

#[test]
fn a_failure_is_saved_and_tried_first_the_next_time() {
    for fixture in ["model", "subject"] {
        let package = tempfile::tempdir().unwrap();
        let (passed, first) = run(fixture, "broken", package.path(), &[]);
        assert!(
            !passed && saved(&first).starts_with(package.path().join("lurcher-failures")),
            "{first}"
        );
        let (passed, second) = run(fixture, "broken", package.path(), &[("LURCHER_SEED", "9")]);
        assert!(
            !passed && Path::new(after(&second, "Found by retrying ")) == saved(&first),
            "{second}"
        );
        assert_eq!(after(&first, "LURCHER_REPLAY="), after(&second, "LURCHER_REPLAY="));
        assert_eq!(saved(&first).parent().unwrap().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_saved_failure_does_not_fail_the_repaired_code_but_a_damaged_one_is_named() {
    let package = tempfile::tempdir().unwrap();
    let file = saved(&run("model", "broken", package.path(), &[]).1);
    assert!(run("model", "fixed", package.path(), &[]).0);
    std::fs::write(&file, "{").unwrap();
    let (passed, output) = run("model", "fixed", package.path(), &[]);
    assert!(!passed && output.contains(file.to_str().unwrap()), "{output}");
}

#[test]
fn a_token_replays_its_run_in_its_own_test_alone() {
    let (package, off) = (tempfile::tempdir().unwrap(), ("LURCHER_FAILURES", "off"));
    let interleaving = |output: &str| {
        output.split_once("The interleaving").unwrap().1.split("\n\n").next().unwrap().to_owned()
    };
    for (fixture, other) in [("model", "subject"), ("subject", "model")] {
        let first = run(fixture, "broken", package.path(), &[off]).1;
        let replay = [off, ("LURCHER_REPLAY", after(&first, "LURCHER_REPLAY="))];
        let (passed, again) = run(fixture, "broken", package.path(), &replay);
        assert!(!passed && interleaving(&again) == interleaving(&first), "{again}");
        assert!(run(other, "broken", package.path(), &replay).1.contains("so this runs as usual"));
        if fixture == "model" {
            let (passed, fixed) = run(fixture, "fixed", package.path(), &replay);
            assert!(passed && fixed.contains("no other was tried"), "{fixed}");
        }
    }
    assert_eq!(package.path().read_dir().unwrap().count(), 0);
}

#[test]
fn an_undecided_or_skipped_hunt_fails_its_test() {
    let package = tempfile::tempdir().unwrap();
    for (state, verdict) in
        [("blind", "blind on c11: undecided"), ("hardware", "blind on c11: skipped")]
    {
        let (passed, output) = run("subject", state, package.path(), &[]);
        assert!(!passed && output.contains(verdict), "{output}");
    }
}

#[test]
fn a_bad_variable_fails_the_test_by_name() {
    let package = tempfile::tempdir().unwrap();
    for variable in
        [("LURCHER_REPLAY", "lurcher1_AAAA"), ("LURCHER_SEED", "x"), ("LURCHER_TIME", "0s")]
    {
        let (passed, output) = run("model", "fixed", package.path(), &[variable]);
        assert!(!passed && output.contains(&format!("{} cannot be used", variable.0)), "{output}");
    }
}

#[test]
fn a_failure_that_cannot_be_saved_is_still_reported() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (passed, output) = run("model", "broken", file.path(), &[]);
    assert!(
        !passed && output.contains("the flag was set") && output.contains("could not be saved"),
        "{output}"
    );
}
