//! What became of one file, as text, as JSON and for the page.

use crate::cli::output::{complain, say, say_json, warn};
use crate::cli::status::Status;
use crate::oracle::Undecided;
use crate::runner::check::page::{Section, Timeline};
use crate::runner::check::{Findings, ReadError, Shown, Tally, Witness, counted};
use crate::util::Plain;
use serde::Serialize;

/// It is also the file's line of JSON.
#[derive(Clone, Default, Serialize)]
pub(super) struct Outcome {
    pub file: String,
    verdict: &'static str,
    pub seconds: f64,
    #[serde(flatten)]
    tally: Option<Tally>,
    /// Why there is a violation, an error or no decision.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    /// The malformed line.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
    #[serde(rename = "witness", skip_serializing_if = "Vec::is_empty")]
    culprits: Vec<Shown>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failed_keys: Vec<FailedKey>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    undecided_keys: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hints: Vec<String>,
    #[serde(skip)]
    pub witnesses: Vec<Witness>,
    #[serde(skip)]
    pub timelines: Vec<Timeline>,
}

#[derive(Clone, Serialize)]
struct FailedKey {
    key: String,
    reason: String,
    witness: Vec<Shown>,
}

impl From<Undecided> for Outcome {
    fn from(reason: Undecided) -> Self {
        let advice = match reason {
            Undecided::Memory => "; --memory allows more, if the system does",
            Undecided::Time => "; --time allows more",
            _ => "",
        };
        Self { verdict: "undecided", reason: Some(format!("{reason}{advice}")), ..Self::default() }
    }
}

impl From<ReadError> for Outcome {
    fn from(error: ReadError) -> Self {
        let line = match error {
            ReadError::Exhausted(reason) => return reason.into(),
            ReadError::Malformed { line, .. } => Some(line),
            ReadError::Options(_) | ReadError::Io(_) => None,
        };
        Self { verdict: "error", reason: Some(error.to_string()), line, ..Self::default() }
    }
}

impl Outcome {
    pub(super) fn new(findings: Findings, tally: &Tally) -> Self {
        let Findings { witnesses, undecided, undecided_keys } = findings;
        let verdict = match (witnesses.first(), undecided) {
            (Some(first), _) => Self {
                verdict: "violation",
                reason: Some(first.why.clone()),
                culprits: first.culprits().cloned().collect(),
                ..Self::default()
            },
            (None, Some(reason)) => reason.into(),
            (None, None) => Self { verdict: "linearizable", ..Self::default() },
        };
        let failed = |witness: &Witness| {
            let culprits = witness.culprits().cloned().collect();
            Some(FailedKey {
                key: witness.key()?.to_owned(),
                reason: witness.why.clone(),
                witness: culprits,
            })
        };
        let failed_keys = witnesses.iter().filter_map(failed).collect();
        Self { tally: Some(tally.clone()), failed_keys, undecided_keys, witnesses, ..verdict }
    }

    pub(super) fn status(&self) -> Status {
        match self.verdict {
            "linearizable" => Status::Clean,
            "violation" => Status::Failure,
            "undecided" => Status::Undecided,
            _ => Status::BadInput,
        }
    }

    fn warnings(&self) -> &[String] {
        self.tally.as_ref().map_or(&[], |tally| &tally.warnings)
    }

    /// Why there is no verdict, and how much was checked.
    fn extent(&self) -> String {
        let reason = self.reason.clone().filter(|_| self.witnesses.is_empty());
        let pieces: Vec<String> =
            reason.into_iter().chain(self.tally.iter().map(Tally::to_string)).collect();
        pieces.join("; ")
    }

    /// A line each for the keys that fail, and for those that are undecided.
    fn keys(&self) -> impl Iterator<Item = String> {
        const MOST: usize = 50;
        let failed: Vec<&str> = self.witnesses.iter().filter_map(Witness::key).collect();
        let undecided: Vec<&str> = self.undecided_keys.iter().map(String::as_str).collect();
        let lists = [("Failed", failed), ("Undecided", undecided)];
        lists.into_iter().filter(|(_, keys)| !keys.is_empty()).map(|(how, keys)| {
            let rest = if keys.len() > MOST { ", ...; --json lists all" } else { "" };
            format!(
                "{how} on {}: {}{rest}",
                counted(keys.len(), "key"),
                keys[..keys.len().min(MOST)].join(", ")
            )
        })
    }

    pub(super) fn print(&self, json: bool) {
        const MOST_WITNESSES: usize = 3;
        for warning in self.warnings() {
            warn(format_args!("{}: {warning}", self.file));
        }
        if self.status() == Status::BadInput {
            complain(format_args!("{}: {}", self.file, self.extent()));
        }
        if json {
            say_json(self);
        } else if self.status() != Status::BadInput {
            say(format_args!("{}: {} ({})", Plain(&self.file), self.verdict, self.extent()));
            self.witnesses.iter().take(MOST_WITNESSES).for_each(say);
            self.keys().for_each(|line| say(format_args!("  {}", Plain(&line))));
            self.hints.iter().for_each(|hint| say(format_args!("  hint: {}", Plain(hint))));
        }
    }

    pub(super) fn section(&self) -> Section<'_> {
        let others = self.hints.iter().chain(self.warnings()).cloned();
        Section {
            file: &self.file,
            verdict: self.verdict,
            notes: [self.extent()].into_iter().chain(self.keys()).chain(others).collect(),
            witnesses: &self.witnesses,
            timelines: &self.timelines,
        }
    }
}
