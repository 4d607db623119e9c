//! What a target runs, and how one of its inputs is run again outside libFuzzer.

use super::input::{Input, MODELS, callable};
use super::token::{self, CALLS, Header};
use crate::engine::hw;
use crate::engine::search::Found;
use crate::engine::sim::program;
use crate::explore::Driver;
use crate::failure::{Failure, Recipe, Schedule};
use crate::process::Supervisor;
use crate::runner::catalogue::Listing;
use crate::runner::hunt::{Hunt, Replay, Report};
use crate::scenario::Engine;
use crate::subject::Subject;
use crate::util::random::child;
use crate::util::{Error, Result, files};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::time::{Duration, Instant};

/// The environment variable that names the one subject to run.
const SUBJECT_VARIABLE: &str = "LURCHER_SUBJECT";
/// How often an input is run on hardware, and for how long at most.
pub(super) const HARDWARE_RUNS: u64 = 128;
pub(super) const HARDWARE_TIME: Duration = Duration::from_millis(10);

/// The value of an environment variable, unless it is unset or empty.
pub(super) fn setting(variable: &str) -> Option<OsString> {
    std::env::var_os(variable).filter(|value| !value.is_empty())
}

/// The subject that the environment asks for.
pub(crate) fn chosen_subject() -> Option<String> {
    setting(SUBJECT_VARIABLE).map(|name| name.to_string_lossy().into_owned())
}

/// How a target runs its inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Simulated,
    Hardware,
    Sequential,
    Weak,
}

impl Kind {
    pub(super) fn is_simulated(self) -> bool {
        matches!(self, Self::Simulated | Self::Weak)
    }

    /// How many bytes after the header are read.
    pub(super) fn most_tokens(self) -> usize {
        if self == Self::Sequential { token::MOST_TOKENS } else { 64 }
    }

    fn can_run(self, subject: &Subject) -> bool {
        match self {
            Self::Simulated => MODELS.into_iter().any(|engine| subject.runs_on(engine)),
            Self::Weak => subject.runs_on(Engine::Weak),
            Self::Hardware | Self::Sequential => subject.runs_on(Engine::Hw),
        }
    }
}

/// What a fuzz target runs: some subjects, and a way to run them.
///
/// Each input chooses one of the sound subjects, unless one is [`select`](Self::select)ed. Under
/// libFuzzer the environment variable `LURCHER_SUBJECT` selects one.
///
/// ```
/// use lurcher::spec::{Stack, StackOp};
/// use lurcher::{Subject, Verdict, fuzz::Target, sync::Mutex};
///
/// let stack = Subject::builder("stack", Stack, |_| Mutex::new(Vec::new()))
///     .anyone()
///     .op_with_value("push", StackOp::Push, |stack, value| stack.lock().unwrap().push(value))
///     .op("pop", StackOp::Pop, |stack| stack.lock().unwrap().pop())
///     .build();
/// let report = Target::simulated([stack]).run(b"any bytes are a run")?;
/// assert_eq!(report.verdict(), Verdict::Clean);
/// # Ok::<(), lurcher::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a target does nothing until it is given to `fuzz_target!` or run"]
pub struct Target {
    pub(super) kind: Kind,
    listings: Vec<Listing>,
    selected: Option<String>,
}

impl Target {
    /// A target on the simulator. An input is one run, exactly: a scenario, a memory model, a
    /// schedule and what each load sees. A [model](Subject::model) has no scenario, so there the whole
    /// input goes to its decisions.
    pub fn simulated(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> Self {
        Self::new(Kind::Simulated, subjects)
    }

    /// As [`simulated`](Self::simulated), but always on [`Engine::Weak`]. In place of a memory model, an
    /// input chooses a load that reads a later store.
    pub fn weak(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> Self {
        Self::new(Kind::Weak, subjects)
    }

    /// A target on pinned threads. An input is a scenario, which is run many times with delays.
    pub fn hardware(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> Self {
        Self::new(Kind::Hardware, subjects)
    }

    /// A target with no concurrency. An input is a sequence of calls, made on one thread.
    pub fn sequential(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> Self {
        Self::new(Kind::Sequential, subjects)
    }

    pub(crate) fn new(kind: Kind, subjects: impl IntoIterator<Item = impl Into<Listing>>) -> Self {
        let listings = subjects.into_iter().map(Into::<Listing>::into);
        let listings = listings.filter(|listing| kind.can_run(listing.subject())).collect();
        Self { kind, listings, selected: None }
    }

    /// Keeps only the subject `name` and its variants, whose names start with `name/`.
    pub fn family(mut self, name: &str) -> Self {
        self.listings.retain(|listing| {
            let rest = listing.subject().name().strip_prefix(name);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        });
        self
    }

    /// Runs every input on the subject `name`, which may be a known-bad one.
    pub fn select(self, name: &str) -> Self {
        Self { selected: Some(name.to_owned()), ..self }
    }

    /// Runs one input with no need of libFuzzer, and shrinks its failure if it has one. As in a
    /// [`Hunt`], the subject runs in a forked process.
    pub fn run(&self, input: &[u8]) -> Result<Report, Error> {
        let (subject, recipe) = self.recipe(input)?;
        let start = Instant::now();
        let mut report = if self.kind.is_simulated() {
            Replay::new(recipe).run(subject)?.report
        } else {
            let runs = if self.kind == Kind::Hardware { HARDWARE_RUNS } else { 1 };
            let found =
                hw::reproduce(subject, &recipe, runs, start + HARDWARE_TIME, Supervisor::DEFAULT)?;
            Report::new(found, None, start.elapsed())
        };
        report.found.failure = report.found.failure.map(|failure| Self::shrink(subject, failure));
        Ok(report)
    }

    /// The simplest form of a failure that an input led to. No seed stands behind it.
    pub(crate) fn shrink(subject: &Subject, failure: Failure) -> Failure {
        let hunt = Hunt::new(subject).engine(failure.engine());
        let mut found = Found::failed(failure.clone());
        // Trouble in shrinking must not lose the failure.
        let _ = hunt.shrink(&mut found, Supervisor::DEFAULT);
        Failure { seed: None, ..found.failure.unwrap_or(failure) }
    }

    /// The subjects that inputs choose from.
    fn candidates(&self) -> impl Iterator<Item = &Subject> {
        let is_wanted = |listing: &&Listing| match &self.selected {
            Some(name) => listing.subject().name() == name,
            None => listing.fault().is_none(),
        };
        self.listings.iter().filter(is_wanted).map(Listing::subject)
    }

    /// Says why no input can be run, if that is so.
    pub(super) fn validate(&self) -> Result<()> {
        if self.candidates().next().is_none() {
            let names: Vec<_> = self.listings.iter().map(|each| each.subject().name()).collect();
            let names = names.join(", ");
            let wanted = self.selected.as_ref();
            let wanted =
                wanted.map_or("sound subject".to_owned(), |name| format!("subject {name:?}"));
            return Err(Error::Input(format!(
                "this fuzz target has no {wanted} that it can run; it has {}",
                if names.is_empty() { "none at all" } else { &names }
            )));
        }
        self.candidates().try_for_each(|subject| {
            subject.validate()?;
            let name = subject.name();
            match callable(&subject.parts.traits).count() {
                _ if subject.as_model().is_some() => Ok(()),
                count if (1..=CALLS.into()).contains(&count) => Ok(()),
                count => Err(Error::Input(format!(
                    "{name} has {count} operations, and a fuzz target needs from 1 to {CALLS}"
                ))),
            }
        })
    }

    /// What `bytes` stand for. The target must be [valid](Self::validate).
    pub(super) fn decode(&self, bytes: &[u8]) -> Input<'_> {
        // This is rendezvous hashing, so that a new subject leaves the others most of their inputs.
        let pick = Header::split(bytes).0.pick.into();
        let bid = |subject: &Subject| child(files::digest(subject.name().as_bytes()), pick);
        let higher = |one, other| if bid(other) > bid(one) { other } else { one };
        let subject = self.candidates().reduce(higher).expect("a valid target has a subject");
        Input::decode(self.kind, subject, bytes)
    }

    /// The subject that `bytes` choose, and their run in the form that failures store.
    pub(crate) fn recipe(&self, bytes: &[u8]) -> Result<(&Subject, Recipe)> {
        self.validate()?;
        let input = self.decode(bytes);
        let Input { subject, engine, mode, .. } = input;
        let scenario = input.scenario.clone();
        let schedule = if self.kind.is_simulated() {
            let program = &mut *program::of(subject);
            let case = input.case();
            input.follow(|scenario, source| {
                program.load(scenario)?;
                Driver::new(Supervisor::DEFAULT)?.record(program, case, source)
            })?
        } else {
            Schedule::Delays(delays(bytes).0)
        };
        let name = subject.name().to_owned();
        Ok((subject, Recipe { subject: name, tweaks: vec![], engine, mode, scenario, schedule }))
    }
}

/// The delay plan of an input on hardware.
pub(super) fn delays(bytes: &[u8]) -> hw::Plan {
    hw::Plan(files::digest(token::significant(bytes)) | 1 << 63)
}
