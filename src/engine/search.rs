//! What an engine is asked to search, and what it brings back.

use crate::engine::sim::coverage::Coverage;
use crate::engine::sim::program::Usage;
use crate::failure::Failure;
use crate::process::Tally;
use crate::scenario::Scenario;
use crate::subject::Subject;
use crate::subject::generate::{self, Shape};
use crate::subject::script::Script;
use crate::util::{Result, random};
use serde::{Deserialize, Serialize};
use std::time::{Duration, Instant};

/// One search of one subject. It stops at its first failure.
#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub subject: &'a Subject,
    pub seed: u64,
    pub source: Source<'a>,
    /// No run starts after this, except the first.
    pub deadline: Option<Instant>,
    /// The most runs to make.
    pub runs: Option<u64>,
}

/// Where a search's scenarios come from.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Generated(Shape),
    /// These, in turn, again and again. There is at least one.
    Given(&'a [Scenario]),
}

impl<'a> Search<'a> {
    /// The search's `index`th scenario, which depends only on the subject, the source and the seed.
    pub(crate) fn scenario(&self, index: u64) -> Scenario {
        match self.source {
            Source::Generated(_) if self.subject.as_model().is_some() => Scenario::new(),
            Source::Generated(shape) => {
                generate::scenario(self.subject, shape, &mut random::stream(self.seed, index))
            }
            Source::Given(scenarios) => {
                scenarios[(index % scenarios.len() as u64) as usize].clone()
            }
        }
    }

    pub(crate) fn script(&self, index: u64) -> Result<Script<'a>> {
        Script::new(self.subject, self.scenario(index))
    }

    /// The most threads that run at once in any of the scenarios. An ill-formed subject or scenario
    /// is an error here, before anything runs.
    pub(crate) fn most_threads(&self) -> Result<usize> {
        self.subject.validate()?;
        match self.source {
            Source::Generated(shape) => Ok(generate::most_threads(self.subject, shape)),
            Source::Given(scenarios) => scenarios.iter().try_fold(1, |most, scenario| {
                let script = Script::new(self.subject, scenario.clone())?;
                Ok(most.max(script.threads.iter().filter(|actions| !actions.is_empty()).count()))
            }),
        }
    }

    pub(crate) fn out_of_time(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// How a search ended.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Found {
    pub tally: Tally,
    pub failure: Option<Failure>,
    /// How long the worker took to come upon that.
    pub failed_after: Option<Duration>,
    /// The bounds within which every execution was tried, if the search was not a sample.
    pub complete_within: Option<String>,
    /// Whether it came to its end, so that wider bounds were not asked for or would add nothing.
    pub is_complete: bool,
    /// Why the lack of a failure means nothing, such as that the engine saw no access.
    pub unchecked: Option<String>,
    /// What the user should know of the result, such as what this machine cannot show.
    pub notes: Vec<String>,
    /// What the simulator's runs reached, if the hunt asked for that.
    pub coverage: Coverage,
    pub usage: Usage,
    /// Whether the program has effects outside its process, and is not to be run again and again.
    pub is_unrepeatable: bool,
}

impl Found {
    /// Keeps a run's note, unless it is known or there are enough of its sort.
    pub(crate) fn note(&mut self, note: String) {
        const MOST_ALIKE: usize = 3;
        let is_alike = |known: &&String| known.split(' ').take(3).eq(note.split(' ').take(3));
        if !self.notes.contains(&note) && self.notes.iter().filter(is_alike).count() < MOST_ALIKE {
            self.notes.push(note);
        }
    }

    pub(crate) fn failed(failure: Failure) -> Self {
        Self { failure: Some(failure), ..Self::default() }
    }

    pub(crate) fn unchecked(reason: String) -> Self {
        Self { unchecked: Some(reason), ..Self::default() }
    }

    /// Notes that every run has been tried, within `bounds` if there were any.
    pub(crate) fn complete(&mut self, bounds: Option<String>, is_last: bool) {
        self.complete_within = Some(bounds.unwrap_or("no bounds".to_owned()));
        self.is_complete = is_last;
    }
}
