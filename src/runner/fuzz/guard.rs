//! The process that outlives libFuzzer's, and reports on the input that ended it.
//!
//! libFuzzer runs in a child. However an input ends that, by a failure, a signal or a sanitizer's
//! report, the parent still has a sound heap with which to shrink the failure and save it.

use super::origin::Origin;
use super::target::{Target, setting};
use super::token::{self, HEADER, MOST_TOKENS};
use crate::failure::Failure;
use crate::process::{Child, Shared, StopSignals, Tally, exit, memory_file};
use crate::runner::hunt::Replay;
use crate::util::{Plain, Result, json};
use rustix::process::Signal;
use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;

/// The environment variable that names the folder for failure files, and the folder if it does not.
const OUT_VARIABLE: &str = "LURCHER_OUT";
const FAILURES_FOLDER: &str = "lurcher-failures";
/// The environment variable that has failures reported as they were found.
const NO_SHRINK_VARIABLE: &str = "LURCHER_NO_SHRINK";
/// The exit codes with which libFuzzer reports a lack of memory, and being told to stop.
const OUT_OF_MEMORY: i32 = 71;
const INTERRUPTED: i32 = 72;
/// The signals that tell libFuzzer to stop.
const STOP_SIGNALS: [Signal; 4] = [Signal::INT, Signal::TERM, Signal::USR1, Signal::USR2];
/// How often the parent looks whether the child has ended.
const TICK: Duration = Duration::from_millis(5);

/// How far the child has come.
#[repr(C)]
struct Progress {
    tally: Cell<Tally>,
    /// 1 more than the length of the input that is running, or 0 between inputs.
    running: Cell<usize>,
    input: [Cell<u8>; HEADER + MOST_TOKENS],
}

/// The child's means of telling its parent how far it got.
pub(super) struct Guard {
    progress: Shared<Progress>,
    failure: File,
}

/// Prints a line on standard error, whose reader may have gone.
pub(super) fn tell(line: impl Display) {
    let _ = writeln!(io::stderr().lock(), "{line}");
}

impl Guard {
    /// Forks, and returns in the child alone. Call it before the process has other threads.
    pub(super) fn fork(target: &Target) -> Result<Self> {
        // SAFETY: the progress is integers alone, and the parent reads it only once the child has ended.
        let mut guard = Self { progress: unsafe { Shared::zeroed(1) }?, failure: memory_file()? };
        // SAFETY: there is no other thread, and the parent leaves all clean-up to the child.
        let Some(mut child) = (unsafe { Child::fork() })? else { return Ok(guard) };
        let signals = StopSignals::catch(&STOP_SIGNALS)?;
        let mut was_stopped = false;
        let status = loop {
            let ended = child.try_wait()?;
            was_stopped |= signals.take().map(|signal| child.signal(signal)).is_some();
            match ended {
                Some(status) => break status,
                None => std::thread::sleep(TICK),
            }
        };
        drop(signals);
        exit(guard.conclude(target, status, was_stopped))
    }

    pub(super) fn begin(&self, input: &[u8]) {
        let input = token::significant(input);
        self.progress[0].input.iter().zip(input).for_each(|(place, &byte)| place.set(byte));
        self.progress[0].running.set(input.len() + 1);
    }

    pub(super) fn end(&self, tally: Tally) {
        self.progress[0].tally.update(|before| before + tally);
        self.progress[0].running.set(0);
    }

    /// Hands the running input's failure to the parent, and has libFuzzer save that input.
    pub(super) fn fail(&self, failure: &Failure) -> ! {
        // Without it the parent runs the input again.
        let _ = json::write(failure).map(|text| (&self.failure).write_all(&text));
        tell(format_args!("lurcher: {} failed: {}", Plain(failure.subject()), failure.kind()));
        std::process::abort()
    }

    /// Says what the child did, and returns the exit code.
    fn conclude(&mut self, target: &Target, status: ExitStatus, was_stopped: bool) -> i32 {
        let Progress { tally, running, input } = &self.progress[0];
        let Tally { runs, operations, undecided, .. } = tally.get();
        let last = running.get().checked_sub(1).and_then(|length| input.get(..length));
        let last: Option<Vec<u8>> = last.map(|input| input.iter().map(Cell::get).collect());
        let was_stopped = was_stopped || matches!(status.code(), Some(0 | INTERRUPTED));
        if let Some(input) = last.filter(|_| !was_stopped) {
            let lacks_memory =
                status.code() == Some(OUT_OF_MEMORY) || status.signal() == Some(libc::SIGKILL);
            // `cargo fuzz tmin` tries each smaller input that it finds in a process of its own.
            let is_brief = lacks_memory || flag("minimize_crash_internal_step").is_some();
            let noted = leave_note(target, &input);
            let reported = if is_brief { Ok(()) } else { self.report(target, &input) };
            for error in [noted, reported].into_iter().filter_map(Result::err) {
                tell(format_args!("error: {}", Plain(&error.to_string())));
            }
        } else if runs > 0 {
            tell(format_args!(
                "lurcher: {runs} runs, {operations} operations, {undecided} undecided"
            ));
        }
        match (status.code(), status.signal()) {
            (Some(0), _) if runs > 0 && undecided == runs => super::entry::UNDECIDED,
            (code, signal) => code.unwrap_or(128 + signal.unwrap_or(0)),
        }
    }

    fn report(&mut self, target: &Target, input: &[u8]) -> Result<()> {
        let subject = target.decode(input).subject;
        self.failure.rewind()?;
        let failure = match json::read(io::read_to_string(&self.failure)?.as_bytes()) {
            Ok(failure) => failure,
            Err(_) => {
                let report = Replay::new(target.recipe(input)?.1).run(subject)?.report;
                let Some(failure) = report.failure() else {
                    tell("\nlurcher: the input did not fail when it was run again");
                    report.notes().iter().for_each(|note| tell(Plain(note)));
                    return Ok(());
                };
                failure.clone()
            }
        };
        let failure = match setting(NO_SHRINK_VARIABLE) {
            Some(_) => Failure { seed: None, ..failure },
            None => Target::shrink(subject, failure),
        };
        tell(format_args!("\n{failure}"));
        match failure.save(setting(OUT_VARIABLE).unwrap_or(FAILURES_FOLDER.into())) {
            Ok(path) => tell(format_args!("    lurcher replay {}", path.display())),
            Err(error) => {
                tell(format_args!("    lurcher replay {}", failure.token()));
                return Err(error);
            }
        }
        Ok(())
    }
}

/// The value of one of libFuzzer's flags.
fn flag(name: &str) -> Option<String> {
    let prefix = format!("-{name}=");
    let value = |word: std::ffi::OsString| Some(word.to_str()?.strip_prefix(&prefix)?.to_owned());
    std::env::args_os().rev().find_map(value)
}

fn leave_note(target: &Target, input: &[u8]) -> Result<()> {
    let usual = || format!("{}crash", flag("artifact_prefix").unwrap_or_default());
    let artifact = PathBuf::from(flag("exact_artifact_path").unwrap_or_else(usual));
    Origin::leave(target.kind, target.decode(input).subject.name(), &artifact, input)
}
