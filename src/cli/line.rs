//! The line that `hunt` and `replay` print for one subject on one engine.

use super::status::Status;
use crate::runner::hunt::{Report, Verdict};
use crate::scenario::{Engine, Mode};
use crate::subject::FailureKind;
use crate::util::Plain;
use indicatif::HumanCount;
use serde::Serialize;
use std::fmt;

#[derive(Serialize)]
pub(super) struct Line<'a> {
    pub subject: &'a str,
    pub engine: Engine,
    pub verdict: Verdict,
    pub runs: u64,
    pub seconds: f64,
    /// The operations of all the runs.
    pub operations_run: u64,
    /// `sampled`, or `complete` within `bounds`.
    pub search: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bounds: Option<&'a str>,
    pub notes: &'a [String],
    #[serde(flatten)]
    pub bug: Option<Bug<'a>>,
}

#[derive(Serialize)]
pub(super) struct Bug<'a> {
    pub kind: FailureKind,
    pub mode: Mode,
    pub message: &'a str,
    pub operations: usize,
    /// The file's path, unless there is none.
    pub failure: Option<String>,
    pub token: String,
}

impl<'a> Line<'a> {
    pub(super) fn new(
        subject: &'a str,
        engine: Engine,
        report: &'a Report,
        file: Option<String>,
    ) -> Self {
        let bug = report.failure().map(|failure| Bug {
            kind: failure.kind(),
            mode: failure.mode(),
            message: failure.message(),
            operations: failure.operations(),
            failure: file,
            token: failure.token(),
        });
        Self {
            subject,
            engine,
            verdict: report.verdict(),
            runs: report.runs(),
            seconds: report.time().as_secs_f64(),
            operations_run: report.operations(),
            search: if report.complete_within().is_some() { "complete" } else { "sampled" },
            bounds: report.complete_within(),
            notes: report.notes(),
            bug,
        }
    }

    pub(super) fn status(&self) -> Status {
        match self.verdict {
            Verdict::Clean => Status::Clean,
            Verdict::Bug => Status::Failure,
            Verdict::Undecided | Verdict::Skipped => Status::Undecided,
        }
    }
}

/// The formatter's width is that of the subject's column.
impl fmt::Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = Plain(self.subject).to_string();
        let width = f.width().unwrap_or(0);
        write!(f, "{subject:width$}  {:3}  {:9}", self.engine, self.verdict)?;
        if self.verdict != Verdict::Skipped {
            write!(f, " {:>10} runs {:>7.2} s", HumanCount(self.runs).to_string(), self.seconds)?;
        }
        match (&self.bug, self.bounds) {
            // A model makes no calls, so it has neither operations nor a mode.
            (Some(bug), _) if bug.operations == 0 => write!(f, "  {}", bug.kind)?,
            (Some(bug), _) => {
                write!(f, "  {}, {}, {} operations", bug.kind, bug.mode, bug.operations)?
            }
            (None, Some(bounds)) => write!(f, "  complete within {}", Plain(bounds))?,
            (None, None) if self.verdict == Verdict::Clean => write!(f, "  sampled")?,
            (None, None) => {}
        }
        self.notes.iter().try_for_each(|note| write!(f, "  ({})", Plain(note)))
    }
}
