//! A history that was read from a file, with its spec.

use super::error::ReadError;
use super::explain::Narrator;
use super::options::{Options, Settings};
use super::parts::{Part, Reading};
use super::read::Transcript;
use super::specs::{Goal, SpecName};
use super::tally::Tally;
use super::witness::{Conclusion, Witness};
use super::{hints, schedule};
use crate::oracle::{Budget, Undecided};
use std::io::Read;
use std::time::Duration;

/// A history from a file, ready to be checked.
pub struct Recording {
    transcript: Transcript,
    reading: Reading,
}

/// All that a check found.
#[derive(Default)]
pub(crate) struct Findings {
    /// One for each key that fails.
    pub witnesses: Vec<Witness>,
    /// Why some keys, or the whole history, have no verdict.
    pub undecided: Option<Undecided>,
    pub undecided_keys: Vec<String>,
}

impl Recording {
    /// Reads Jepsen's EDN, its text log or JSON, gzipped or not, telling them apart by content. Only
    /// the time and the memory of `budget` apply.
    pub fn read(source: impl Read, spec: SpecName, budget: Budget) -> Result<Self, ReadError> {
        Self::read_with(source, spec, &Options::default(), budget)
    }

    /// As [`read`](Self::read), with `options`.
    pub fn read_with(
        mut source: impl Read,
        spec: SpecName,
        options: &Options,
        budget: Budget,
    ) -> Result<Self, ReadError> {
        Self::read_dyn(&mut source, spec, options, budget)
    }

    fn read_dyn(
        source: &mut dyn Read,
        spec: SpecName,
        options: &Options,
        budget: Budget,
    ) -> Result<Self, ReadError> {
        let mut transcript = Transcript::default();
        let settings = Settings::new(spec, options, &mut transcript.values)?;
        transcript.read(source, spec.verbs(), &options.ignore, budget)?;
        let budget =
            budget.less(Duration::ZERO, transcript.bytes()).map_err(ReadError::Exhausted)?;
        let reading = Reading::new(&transcript, settings, budget)?;
        Ok(Self { transcript, reading })
    }

    /// How many operations are checked. Those that failed are not.
    pub fn operations(&self) -> usize {
        self.reading.tally.operations
    }

    /// What a user should know about the file, such as that it has no operations.
    pub fn warnings(&self) -> &[String] {
        &self.reading.tally.warnings
    }

    /// Checks the history, each key by itself and several at a time. Its own memory counts against
    /// `budget`. If several keys fail, the witness is of the first.
    pub fn check(&self, budget: Budget) -> Conclusion {
        let Findings { witnesses, undecided, .. } = self.findings(budget);
        match (witnesses.into_iter().next(), undecided) {
            (Some(witness), _) => Conclusion::Violation(witness),
            (None, Some(reason)) => Conclusion::Undecided(reason),
            (None, None) => Conclusion::Linearizable,
        }
    }

    /// As [`check`](Self::check), but spends nothing on a witness.
    pub fn is_linearizable(&self, budget: Budget) -> Result<bool, Undecided> {
        let outcomes = self.outcomes(Goal::Verdict, budget)?;
        if outcomes.iter().any(|outcome| matches!(outcome, Ok(Some(_)))) {
            return Ok(false);
        }
        outcomes.into_iter().try_for_each(|outcome| outcome.map(drop)).map(|()| true)
    }

    pub(crate) fn tally(&self) -> &Tally {
        &self.reading.tally
    }

    pub(crate) fn findings(&self, budget: Budget) -> Findings {
        let outcomes = match self.outcomes(Goal::Witness, budget) {
            Ok(outcomes) => outcomes,
            Err(reason) => return Findings { undecided: Some(reason), ..Findings::default() },
        };
        let mut findings = Findings::default();
        for (place, (outcome, narrator)) in outcomes.into_iter().zip(self.narrators()).enumerate() {
            match outcome {
                Ok(flaw) => {
                    findings.witnesses.extend(flaw.map(|flaw| narrator.witness(flaw, place)))
                }
                Err(reason) => {
                    findings.undecided.get_or_insert(reason);
                    findings.undecided_keys.extend(narrator.part.name(&self.transcript.values));
                }
            }
        }
        findings
    }

    /// Sentences on the options with which the violations of `witnesses` would vanish.
    pub(crate) fn hints(&self, witnesses: &[Witness], budget: Budget) -> Vec<String> {
        let failed: Vec<&Part> =
            witnesses.iter().map(|witness| &self.reading.parts[witness.place]).collect();
        match self.left_of(budget) {
            Ok(budget) if !failed.is_empty() => {
                hints::find(&self.transcript, &self.reading, &failed, budget)
            }
            _ => Vec::new(),
        }
    }

    /// One for each part.
    pub(super) fn narrators(&self) -> impl Iterator<Item = Narrator<'_>> {
        let Self { transcript, reading } = self;
        reading.parts.iter().map(|part| Narrator { transcript, settings: &reading.settings, part })
    }

    /// What the recording's own memory leaves of `budget`.
    pub(super) fn left_of(&self, budget: Budget) -> Result<Budget, Undecided> {
        budget.less(Duration::ZERO, self.transcript.bytes() + self.reading.bytes())
    }

    fn outcomes(&self, goal: Goal, budget: Budget) -> Result<Vec<schedule::Outcome>, Undecided> {
        if self.reading.is_empty() {
            return Err(Undecided::NothingChecked);
        }
        Ok(schedule::check(&self.reading, &self.transcript.values, goal, self.left_of(budget)?))
    }
}
