//! How a hunt ended.

use crate::engine::search::Found;
use crate::failure::Failure;
use crate::scenario::Engine;
use crate::subject::Subject;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// What a hunt or a replay concluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// There were runs, each was checked, and none failed.
    Clean,
    /// A run failed.
    Bug,
    /// No run failed, but some could not be checked. The notes say why.
    Undecided,
    /// The engine cannot run the subject.
    Skipped,
}

crate::util::text::display_as_serialized!(Verdict);

/// The result of a [`Hunt`](crate::Hunt).
///
/// ```
/// # use lurcher::{Hunt, Subject, Verdict};
/// // No failure is not the same as clean: the simulator sees nothing of this closure.
/// let report = Hunt::new(&Subject::model("empty", || ())).run()?;
/// assert!(report.failure().is_none() && report.verdict() == Verdict::Undecided);
/// assert!(report.notes()[0].contains("saw no access"));
/// # Ok::<(), lurcher::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a report may hold a failure"]
pub struct Report {
    verdict: Verdict,
    pub(crate) found: Found,
    exact: Option<Failure>,
    time: Duration,
}

impl Report {
    pub(crate) fn new(mut found: Found, exact: Option<Failure>, time: Duration) -> Self {
        let tally = found.tally;
        let reason = found.unchecked.take().or_else(|| match (tally.runs, tally.undecided) {
            (0, _) => Some("no run finished".to_owned()),
            (_, 0) => None,
            (runs, undecided) => Some(format!(
                "{undecided} of {runs} runs were too large to be decided within the budget"
            )),
        });
        let verdict = match (&found.failure, reason) {
            (Some(_), _) => Verdict::Bug,
            (None, None) => Verdict::Clean,
            (None, Some(reason)) => {
                found.notes.push(reason);
                Verdict::Undecided
            }
        };
        Self { verdict, found, exact, time }
    }

    pub(crate) fn skipped(subject: &Subject, engine: Engine) -> Self {
        let able = Engine::ALL.iter().filter(|&&other| subject.runs_on(other));
        let able: Vec<&str> = able.map(|other| other.name()).collect();
        let note = match able.is_empty() {
            true => "no engine can run it on this kind of processor".to_owned(),
            false => format!("{engine} cannot run it; {} can", able.join(", ")),
        };
        let found = Found { notes: vec![note], ..Found::default() };
        Self { verdict: Verdict::Skipped, found, exact: None, time: Duration::ZERO }
    }

    /// The conclusion.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The shrunk failure, if the verdict is [`Verdict::Bug`].
    pub fn failure(&self) -> Option<&Failure> {
        self.found.failure.as_ref()
    }

    /// For a failure on hardware, a failure of the same scenario in the simulator, which replays exactly.
    pub fn exact_failure(&self) -> Option<&Failure> {
        self.exact.as_ref()
    }

    /// How many runs the search made.
    pub fn runs(&self) -> u64 {
        self.found.tally.runs
    }

    /// How many operations those runs had.
    pub fn operations(&self) -> u64 {
        self.found.tally.operations
    }

    /// How long the search took, without the shrinking.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// For a bug, how long the engine had been searching when a run first failed. Unlike
    /// [`time`](Self::time), this leaves out the fork and the confirming replay, if the engine can
    /// tell them apart: `hw` cannot, nor can any after a crash.
    pub fn found_after(&self) -> Option<Duration> {
        self.failure().map(|_| self.found.failed_after.unwrap_or(self.time))
    }

    /// The bounds within which every execution was tried, or `None` if the search was a sample.
    pub fn complete_within(&self) -> Option<&str> {
        self.found.complete_within.as_deref()
    }

    /// What qualifies the verdict, such as that one core can show no reordering.
    pub fn notes(&self) -> &[String] {
        &self.found.notes
    }
}
