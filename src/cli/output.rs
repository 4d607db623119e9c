//! Standard output, standard error and the progress line.

use crate::util::Plain;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};

static WRITE_FAILED: AtomicBool = AtomicBool::new(false);

/// Prints a line on standard output. If the reader has gone, as `head` does, the line is dropped: the
/// exit code still says what was found.
pub(crate) fn say(line: impl Display) {
    note_write(writeln!(io::stdout().lock(), "{line}"));
}

/// Reports the first write to standard output that failed, unless only because its reader has gone.
pub(crate) fn note_write(outcome: io::Result<()>) {
    if let Err(error) = outcome
        && error.kind() != ErrorKind::BrokenPipe
        && !WRITE_FAILED.swap(true, Ordering::Relaxed)
    {
        complain(format_args!("cannot write to standard output: {error}"));
    }
}

/// Flushes standard output, and says whether all that was meant for it got there or was not wanted.
pub(crate) fn finish() -> bool {
    note_write(io::stdout().flush());
    !WRITE_FAILED.load(Ordering::Relaxed)
}

/// Prints `line` as one line of JSON.
pub(crate) fn say_json(line: &impl Serialize) {
    match serde_json::to_string(line) {
        Ok(text) => say(text),
        Err(error) => note_write(Err(error.into())),
    }
}

/// Prints an error on standard error.
pub(crate) fn complain(error: impl Display) {
    let _ = writeln!(io::stderr().lock(), "error: {}", Plain(&error.to_string()));
}

/// Prints a warning on standard error.
pub(crate) fn warn(warning: impl Display) {
    let _ = writeln!(io::stderr().lock(), "warning: {}", Plain(&warning.to_string()));
}

/// A line on standard error that shows progress until it is dropped. Off a terminal it shows nothing.
pub(crate) fn progress_line(label: String) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {prefix} {elapsed} {wide_msg}")
        .expect("the template is valid");
    ProgressBar::new_spinner().with_style(style).with_prefix(label)
}

/// `word` as a shell needs it written.
pub(crate) fn quoted(word: &str) -> String {
    shlex::try_quote(word).map_or_else(|_| format!("{word:?}"), Into::into)
}

/// The command that replays `failure`, a file or a token, with the program that is running.
pub(crate) fn replay_command(failure: &str) -> String {
    let program = std::env::args_os()
        .next()
        .map_or("lurcher".into(), |program| program.to_string_lossy().into_owned());
    let dashes = if failure.starts_with('-') { "-- " } else { "" };
    format!("{} replay {dashes}{}", quoted(&program), quoted(failure))
}
