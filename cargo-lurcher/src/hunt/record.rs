//! The result of one test, as text and as JSON.

use super::executable::Executable;
use lurcher::suite::{Outcome, Plain};
use lurcher::{Engine, Verdict};
use serde_json::{Value, json};
use std::env;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(crate) struct Record<'a> {
    pub executable: &'a Executable<'a>,
    pub test: String,
    pub engine: Engine,
    pub is_replay: bool,
    pub outcome: Outcome,
    pub time: Duration,
    /// The file of its failure.
    pub file: Option<PathBuf>,
    /// What its failing run printed.
    pub printed: String,
}

impl Record<'_> {
    pub(crate) fn json(&self) -> Value {
        let outcome = &self.outcome;
        let mut object = json!({
            "test": self.test,
            "id": format!("{} {}", self.executable.id(), self.test),
            "target": self.executable.name,
            "target_kind": self.executable.kind,
            "package": self.executable.package.name,
            "engine": self.engine,
            "verdict": outcome.verdict,
            "runs": outcome.runs,
            "seconds": self.time.as_secs_f64(),
            "search": if outcome.is_complete { "complete" } else { "sampled" },
            "complete_within": outcome.complete_within,
            "notes": outcome.notes,
        });
        if !self.is_replay {
            object["starts_threads"] = json!(outcome.starts_threads);
        }
        if let Some(failure) = &outcome.failure {
            object["kind"] = json!(failure.kind());
            object["message"] = json!(failure.message());
            object["failure"] = json!(self.file.as_deref().map(Path::to_string_lossy));
            object["output"] = json!(self.printed);
        }
        object
    }

    /// The one line of a test, and under it the notes that do not fit there.
    pub(crate) fn line(&self) -> String {
        let Outcome { verdict, runs, notes, .. } = &self.outcome;
        let runs = if *runs == 1 { "1 run".to_owned() } else { format!("{runs} runs") };
        let mut notes = notes.iter();
        let detail = match (&self.outcome.failure, &self.outcome.complete_within) {
            (Some(failure), _) => format!("{} after {runs}", failure.kind()),
            _ if *verdict == Verdict::Skipped => notes.next().cloned().unwrap_or_default(),
            (None, Some(bounds)) if bounds == "no bounds" => format!("{runs}, complete"),
            (None, Some(bounds)) => format!("{runs}, complete within {bounds}"),
            (None, None) if *verdict == Verdict::Clean && !self.is_replay => {
                format!("{runs}, sampled")
            }
            (None, None) => runs,
        };
        let mut line = format!(
            "{:>12} [{:>7.2}s] {} {}: {}",
            verdict.to_string(),
            self.time.as_secs_f64(),
            Plain(&self.executable.id()),
            Plain(&self.test),
            Plain(&detail)
        );
        notes.for_each(|note| _ = write!(line, "\n{:12} {}", "", Plain(note)));
        line
    }

    /// For a bug: the interleaving, what the test printed, and how to replay it.
    pub(crate) fn report(&self) -> Option<String> {
        let mut text = self.outcome.failure.as_ref()?.to_string().trim_end().to_owned();
        if !self.printed.is_empty() {
            text += "\n\nThe test printed:";
            self.printed.lines().for_each(|line| _ = write!(text, "\n    {}", Plain(line)));
        }
        if let Some(file) = self.file.as_ref().filter(|_| !self.is_replay) {
            let here = env::current_dir().unwrap_or_default();
            let short = file.strip_prefix(here).unwrap_or(file).to_string_lossy();
            let short = if short.starts_with('-') { format!("./{short}") } else { short.into() };
            let quoted = shlex::try_quote(&short).unwrap_or_default();
            _ = write!(text, "\n\nTo replay it: cargo lurcher replay {}", Plain(&quoted));
        }
        Some(text)
    }
}

/// The exit code of a command with these verdicts.
pub(crate) fn exit_code(records: &[Record<'_>]) -> u8 {
    let has = |verdict| records.iter().any(|record| record.outcome.verdict == verdict);
    match (has(Verdict::Bug), has(Verdict::Undecided)) {
        (true, _) => 1,
        (false, true) => 3,
        (false, false) => 0,
    }
}
