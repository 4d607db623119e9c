//! What `lurcher prove` prints: for each result a paragraph, or one JSON object.

use super::starts::Diagnosis;
use lurcher::Failure;
use lurcher::hunt::Report;
use lurcher_prove::{Outcome, Program, Verdict};
use serde_json::{Value, json};
use std::io::{self, Write};
use std::path::PathBuf;

/// One result, in both forms.
pub(super) struct Entry {
    object: Value,
    lines: Vec<String>,
}

/// `text` with nothing in it that a terminal would act on.
pub(super) fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

impl Entry {
    pub(super) fn of_outcome(program: &Program, outcome: &Outcome) -> Self {
        let verdict = match outcome.verdict {
            Verdict::Proved => "proved",
            Verdict::Counterexample(_) => "counterexample",
            Verdict::Undecided(_) => "undecided",
        };
        let seconds = outcome.time.as_secs_f64();
        let object = json!({
            "program": program.name(),
            "property": outcome.property,
            "verdict": verdict,
            "conditions": outcome.conditions,
            "seconds": seconds,
            "levels": program.levels(),
            "refutations": outcome.refutations(),
            "notes": outcome.notes,
        });
        let levels = if program.levels() > 1 {
            format!(" (K = {})", program.levels())
        } else {
            String::new()
        };
        let effort = format!("{} conditions, {seconds:.1} s", outcome.conditions);
        let mut entry = Self {
            object,
            lines: vec![format!(
                "{}{levels} {}: {verdict} ({effort})",
                program.name(),
                outcome.property
            )],
        };
        entry.lines.extend(outcome.notes.iter().map(|note| format!("  note: {note}")));
        match &outcome.verdict {
            Verdict::Proved => {}
            Verdict::Undecided(reason) => entry.add("reason", reason.as_str(), reason),
            Verdict::Counterexample(counterexample) => {
                let condition = &counterexample.condition;
                entry.add(
                    "condition",
                    condition.as_str(),
                    &format!("it is false that {condition}"),
                );
                entry.object["state"] = program.describe(&counterexample.before).into();
                // A property that only inherits a counterexample does not show it again.
                for (heading, state) in
                    counterexample.states().into_iter().filter(|_| outcome.conditions > 0)
                {
                    entry.lines.push(format!("  {heading}:"));
                    entry
                        .lines
                        .extend(program.describe(state).iter().map(|line| format!("    {line}")));
                }
            }
        }
        entry
    }

    fn add(&mut self, key: &str, value: impl Into<Value>, text: &str) {
        self.object[key] = value.into();
        self.lines.push(format!("  {text}"));
    }

    fn add_failure(&mut self, failure: &Failure) {
        self.object["kind"] = failure.kind().to_string().into();
        self.object["message"] = failure.message().into();
        self.lines.extend(failure.to_string().lines().map(|line| format!("    {line}")));
    }

    pub(super) fn add_diagnosis(&mut self, diagnosis: &Diagnosis) {
        let (name, text, failure) = match diagnosis {
            Diagnosis::Real(failure) => (
                "real",
                "the failure is real: the Rust code fails from this heap".to_owned(),
                Some(failure),
            ),
            Diagnosis::InvariantFalse(failure) => (
                "invariant-false",
                "the invariant is false of the Rust code, which was not seen to fail".to_owned(),
                Some(failure),
            ),
            Diagnosis::NotTheCode(failure) => (
                "not-the-code",
                "the Rust code does not take this program's steps".to_owned(),
                Some(failure),
            ),
            Diagnosis::TooWeak(runs) => (
                "too-weak",
                format!(
                    "the invariants look too weak: {runs} runs of the Rust code from this heap broke nothing"
                ),
                None,
            ),
            Diagnosis::Undecided => {
                ("undecided", "the runs of the Rust code came to no verdict".to_owned(), None)
            }
            Diagnosis::NoStart => (
                "no-start",
                "the Rust code cannot start here: the heap is no list, or no thread is busy"
                    .to_owned(),
                None,
            ),
        };
        self.add("native", name, &text);
        if let Some(failure) = failure {
            self.add_failure(failure);
        }
    }

    /// Adds what came of hunting from the solver's heaps.
    pub(super) fn add_hunt(&mut self, hunt: &Result<(usize, Report), String>) {
        match hunt {
            Ok((heaps, report)) => {
                let runs = report.runs();
                let failure = report.failure();
                let verdict = if failure.is_some() { "bug" } else { "clean" };
                let text =
                    format!("hunt from {heaps} of the solver's heaps: {verdict} after {runs} runs");
                self.add(
                    "hunt",
                    json!({ "verdict": verdict, "heaps": heaps, "runs": runs }),
                    &text,
                );
                if let Some(failure) = failure {
                    self.add_failure(failure);
                }
            }
            Err(reason) => {
                let text = format!("hunt from the solver's heaps: undecided, as {reason}");
                self.add("hunt", json!({ "verdict": "undecided", "reason": reason }), &text);
            }
        }
    }

    pub(super) fn add_pictures(&mut self, paths: &[PathBuf]) {
        let paths: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
        self.lines.extend(paths.iter().map(|path| format!("  picture: {path}")));
        self.object["pictures"] = paths.into();
    }

    /// Prints the entry. If the reader has gone, the exit code still says what was found.
    pub(super) fn print(&self, json: bool) {
        let text = if json { self.object.to_string() } else { printable(&self.lines.join("\n")) };
        let _ = writeln!(io::stdout().lock(), "{text}");
    }
}
