//! `cargo lurcher replay`: builds a failure's test as its hunt did, and makes the same run.

use super::console::Console;
use super::options::Replay;
use super::record::{self, Record};
use super::saved;
use super::session::Session;
use crate::build;
use anyhow::{Context, Result};
use clap::Parser;
use lurcher::Verdict;
use lurcher::suite::{self, Outcome, Task};
use std::ffi::OsString;
use std::path::{self, Path};
use std::process::Command;
use std::time::Instant;

/// The simulator follows inline assembly by SIGILL, and has a sleeping thread for each of its own.
const GDB_SET_UP: [&str; 4] = [
    "handle SIGILL nostop noprint pass",
    "set print thread-events off",
    "break rust_panic",
    "break lurcher_halt",
];

/// Runs the command, and returns its exit code.
pub(crate) fn replay(words: &[OsString]) -> Result<u8> {
    let mut options = Replay::parse_from(words);
    let file = path::absolute(&options.failure)?;
    let (failure, origin) = saved::load(&options.failure)?;
    let debugger = options.debugger.as_deref().map(debugger).transpose()?;
    options.cargo.config.splice(..0, origin.config);
    let common = options.cargo.common(origin.policy);
    let workspace = build::workspace(&common)?;
    let policy = workspace.policy(&common.policy)?;
    let selection = origin.selection.by_id(&workspace.0.workspace_packages());
    let session = Session::new(&common, workspace, &policy)?;
    let executables = session.executables(&selection)?;
    let executable = executables.iter().find(|it| {
        it.has_harness
            && *it.package.name == origin.package
            && it.kind == origin.kind
            && it.name == origin.target
    });
    let executable = executable.with_context(|| {
        format!(
            "this workspace has no {} {:?} in a package {:?}",
            origin.kind, origin.target, origin.package
        )
    })?;

    let start = Instant::now();
    let in_process = debugger.is_some();
    let task = Task::Replay { failure: file.clone(), settings: origin.settings, in_process };
    let (mut outcome, printed): (Outcome, _) = match debugger {
        None => executable.ask(task)?,
        Some(debugger) => {
            let reason = "the run did not come to its end under the debugger".to_owned();
            let outcome = executable.debug(debugger, task)?;
            (outcome.unwrap_or(Outcome::without_runs(Verdict::Undecided, reason)), String::new())
        }
    };
    if let Some(again) = &mut outcome.failure {
        suite::label(again, &executable.id(), serde_json::Value::Null);
    }
    if outcome.verdict == Verdict::Clean {
        let note = "the saved run does not fail; no other was tried, so hunt again after a change";
        outcome.notes.push(note.to_owned());
    }
    let record = Record {
        executable,
        test: suite::test_of(&failure).to_owned(),
        engine: failure.engine(),
        is_replay: true,
        outcome,
        time: start.elapsed(),
        file: Some(file),
        printed,
    };
    Console::new(1, options.json, false).end(&record);
    Ok(record::exit_code(&[record]))
}

/// The command `line`, which is yet to be given the executable.
fn debugger(line: &str) -> Result<Command> {
    let words = shlex::split(line).unwrap_or_default();
    let (program, arguments) =
        words.split_first().with_context(|| format!("{line:?} is no command"))?;
    // The test runs in its package's folder.
    let mut command = match program.contains('/') {
        true => Command::new(path::absolute(Path::new(program))?),
        false => Command::new(program),
    };
    if program.ends_with("gdb") {
        command.args(GDB_SET_UP.iter().flat_map(|line| ["-ex", line]));
    }
    command.args(arguments);
    Ok(command)
}
