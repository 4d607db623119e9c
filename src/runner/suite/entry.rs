//! The `main` of a test executable.

use super::function::{Function, Raw};
use super::search::Trial;
use super::{Listed, REQUEST, Request, Task};
use crate::failure::Failure;
use crate::util::{Error, Result, files, json};
use rustix::process::{Signal, set_parent_process_death_signal};
use serde::Serialize;
use std::io::{self, Write};
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::{env, fs, panic, process};

/// The exit code of libtest when a test fails.
const FAILED: i32 = 101;

/// Called by `cargo-lurcher/embedded/harness.rs`. A change to its type, or to the meaning of a
/// [`Request`], raises `suite-protocol` in `Cargo.toml`.
#[unsafe(export_name = "__lurcher_suite_main")]
fn main(tests: &[Raw]) -> ! {
    let tests: Vec<Function> = tests.iter().map(Function::from).collect();
    let Some(request) = env::var_os(REQUEST) else { run_plainly(&tests) };
    // SAFETY: no other thread has started. A test that starts this executable must not pass the request on.
    unsafe { env::remove_var(REQUEST) };
    // Nobody would read the answer.
    let _ = set_parent_process_death_signal(Some(Signal::KILL));
    let served = json::read(request.as_encoded_bytes())
        .map_err(|error| Error::Input(format!("{REQUEST}: {error}")));
    if let Err(error) = served.and_then(|request| serve(&tests, request)) {
        let _ = writeln!(io::stderr(), "error: {error}");
        process::exit(2);
    }
    process::exit(0)
}

fn serve(tests: &[Function], Request { task, answer }: Request) -> Result<()> {
    let find = |name: &str| {
        let test = tests.iter().find(|test| test.name == name);
        test.ok_or_else(|| Error::Input(format!("there is no test {name:?} any more")))
    };
    match task {
        Task::List => {
            let list = |test: &Function| Listed {
                name: test.name.to_owned(),
                ignored: test.ignored.map(str::to_owned),
            };
            reply(&answer, Ok(Vec::from_iter(tests.iter().map(list))))
        }
        Task::Hunt { test, settings, saved } => {
            reply(&answer, find(&test).and_then(|test| Trial::new(test, &settings).hunt(&saved)))
        }
        Task::Replay { failure, settings, in_process } => {
            let replay = |failure: Failure| {
                Trial::new(find(super::test_of(&failure))?, &settings).replay(&failure, in_process)
            };
            reply(&answer, Failure::load(failure).and_then(replay))
        }
    }
}

fn reply<T: Serialize>(file: &Path, answer: Result<T>) -> Result<()> {
    let text = json::write(&answer.map_err(|error| error.to_string()))?;
    fs::write(file, text).map_err(files::about(file))
}

/// Runs the tests that the arguments select, once each. Some tests start their own executable in this
/// way, to have a process to themselves.
fn run_plainly(tests: &[Function]) -> ! {
    let words = env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let (flags, mut filters): (Vec<String>, Vec<String>) =
        words.partition(|word| word.starts_with('-'));
    // No test's name is a number, so that is the value of a flag such as `--test-threads`.
    filters.retain(|word| word.parse::<usize>().is_err());
    let has = |flag: &str| flags.iter().any(|word| word == flag);
    let is_selected = |test: &&Function| {
        let matches = |filter: &String| match has("--exact") {
            true => test.name == filter,
            false => test.name.contains(filter.as_str()),
        };
        (filters.is_empty() || filters.iter().any(matches))
            && (has("--include-ignored") || test.ignored.is_some() == has("--ignored"))
    };
    let mut code = 0;
    for test in tests.iter().filter(is_selected) {
        let passed = panic::catch_unwind(AssertUnwindSafe(|| test.run())).is_ok();
        let _ = writeln!(
            io::stdout(),
            "test {} ... {}",
            test.name,
            if passed { "ok" } else { "FAILED" }
        );
        code = if passed { code } else { FAILED };
    }
    process::exit(code)
}
