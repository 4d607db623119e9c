//! The front door for the `#[test]` functions that a crate already has.
//!
//! `cargo lurcher hunt` links each test executable to this module in place of libtest, and starts it once
//! for each test. The types here are what the two say to each other. They are not a stable interface.

#[cfg(lurcher_instrumented)]
mod entry;
#[cfg(lurcher_instrumented)]
mod function;
#[cfg(lurcher_instrumented)]
mod search;

pub use crate::util::text::Plain;

use crate::explore::Verdict;
use crate::failure::Failure;
use crate::scenario::Engine;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::time::Duration;

/// The environment variable that holds a [`Request`], as JSON.
pub const REQUEST: &str = "LURCHER_SUITE_REQUEST";

/// Names `failure` after its test within a workspace: `target`, a space and the test's name. The `origin` is
/// stored with it.
pub fn label(failure: &mut Failure, target: &str, origin: serde_json::Value) {
    failure.recipe.subject = format!("{target} {}", test_of(failure));
    failure.origin = Some(origin);
}

/// What [`label`] has stored.
pub fn origin_of(failure: &Failure) -> Option<&serde_json::Value> {
    failure.origin.as_ref()
}

/// The name of the test that failed, which has no space in it.
pub fn test_of(failure: &Failure) -> &str {
    failure.subject().rsplit(' ').next().unwrap_or_default()
}

/// What a test executable is asked to do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    /// The work.
    pub task: Task,
    /// The file that gets the answer as JSON: a `Result`, whose error is text.
    pub answer: PathBuf,
}

/// The work of one process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Task {
    /// Answer with a [`Listed`] for each test.
    List,
    /// Try the saved failures, and then search. Answer with an [`Outcome`].
    Hunt {
        /// The test's name.
        test: String,
        /// How to search it.
        settings: Settings,
        /// The files of its saved failures.
        saved: Vec<PathBuf>,
    },
    /// Run a failure again. Answer with an [`Outcome`].
    Replay {
        /// The failure's file.
        failure: PathBuf,
        /// The settings of the hunt that found it.
        settings: Settings,
        /// Whether to make the run in this very process, where a debugger can follow it.
        in_process: bool,
    },
}

/// A test of an executable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listed {
    /// Its name, as `cargo test` gives it.
    pub name: String,
    /// If it has `#[ignore]`, the reason, which may be empty.
    pub ignored: Option<String>,
}

/// How a test is searched. What is not set has its default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// What makes the runs.
    pub engine: Option<Engine>,
    /// The most time for the search.
    #[serde(with = "humantime_serde")]
    pub time: Option<Duration>,
    /// The most runs.
    pub runs: Option<u64>,
    /// The seed of the samples.
    pub seed: Option<u64>,
    /// The most preemptions in a run. With a bound, the search tries every run within it.
    pub preemptions: Option<usize>,
    /// Whether a sleep may end before the other threads have got on.
    pub short_sleeps: Option<bool>,
    /// Whether the test is searched although it changes files, starts processes or uses sockets.
    pub repeat_effects: Option<bool>,
    /// Whether a run waits for the threads that the test leaves behind, and fails if they stay blocked.
    pub join_all_threads: Option<bool>,
    /// Whether the test is left out.
    pub skip: Option<bool>,
}

impl Settings {
    /// These settings, with what they leave open taken from `fallback`.
    pub fn or(&self, fallback: &Self) -> Self {
        Self {
            engine: self.engine.or(fallback.engine),
            time: self.time.or(fallback.time),
            runs: self.runs.or(fallback.runs),
            seed: self.seed.or(fallback.seed),
            preemptions: self.preemptions.or(fallback.preemptions),
            short_sleeps: self.short_sleeps.or(fallback.short_sleeps),
            repeat_effects: self.repeat_effects.or(fallback.repeat_effects),
            join_all_threads: self.join_all_threads.or(fallback.join_all_threads),
            skip: self.skip.or(fallback.skip),
        }
    }
}

/// A time as people write it, such as `"10s"`.
mod humantime_serde {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};
    use std::time::Duration;

    pub(super) fn serialize<S: Serializer>(
        time: &Option<Duration>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        time.map(|time| humantime::format_duration(time).to_string()).serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Duration>, D::Error> {
        let parse = |text: String| {
            humantime::parse_duration(&text)
                .map_err(|error| D::Error::custom(format!("{text:?} is no time: {error}")))
        };
        Option::<String>::deserialize(deserializer)?.map(parse).transpose()
    }
}

/// What became of one test.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    /// The conclusion.
    pub verdict: Verdict,
    /// How many runs were made.
    pub runs: u64,
    /// Whether the test was seen to start a thread.
    pub starts_threads: bool,
    /// Whether the search came to its end and found nothing.
    pub is_complete: bool,
    /// The bounds within which every run was tried, if there are any such.
    pub complete_within: Option<String>,
    /// What qualifies the verdict.
    pub notes: Vec<String>,
    /// For a bug, the shrunk failure.
    pub failure: Option<Failure>,
    /// The file that the failure came from, if it is one that was saved before.
    pub saved: Option<PathBuf>,
}

impl Outcome {
    /// The outcome of a test that was not run, for this reason.
    pub fn without_runs(verdict: Verdict, reason: String) -> Self {
        Self {
            verdict,
            runs: 0,
            starts_threads: false,
            is_complete: false,
            complete_within: None,
            notes: vec![reason],
            failure: None,
            saved: None,
        }
    }
}
