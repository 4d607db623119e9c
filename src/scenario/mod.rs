//! Scenarios: what each thread does, as plain data.

#![cfg(feature = "hooks")]

pub(crate) mod engine;
mod simplify;

pub(crate) use engine::{Engine, Mode};

use serde::{Deserialize, Serialize};
use std::fmt;

/// The most threads that a scenario may have.
pub(crate) const MAX_THREADS: usize = 64;
/// The most calls that a scenario may have.
pub(crate) const MAX_CALLS: usize = 1 << 24;
/// The greatest capacity that a scenario may ask for.
pub(crate) const MAX_CAPACITY: usize = 1 << 24;

/// One of a subject's operations, by name, with its arguments.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Call {
    /// The operation's name.
    pub op: String,
    /// The key, if the operation takes one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<u32>,
    /// The value, if the operation takes one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<u32>,
}

impl Call {
    /// A call of `op` with no arguments.
    pub fn new(op: &str) -> Self {
        Self { op: op.to_owned(), key: None, value: None }
    }

    /// The same call with a key.
    #[must_use]
    pub fn key(self, key: u32) -> Self {
        Self { key: Some(key), ..self }
    }

    /// The same call with a value.
    #[must_use]
    pub fn value(self, value: u32) -> Self {
        Self { value: Some(value), ..self }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.key, self.value) {
            (None, None) => write!(f, "{}()", self.op),
            (Some(only), None) | (None, Some(only)) => write!(f, "{}({only})", self.op),
            (Some(key), Some(value)) => write!(f, "{}({key}, {value})", self.op),
        }
    }
}

/// One thread of a [`Scenario`].
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Thread {
    /// The role that it holds.
    pub role: String,
    /// What it does while the other threads run.
    pub calls: Vec<Call>,
}

/// A call made while nothing else runs, through one thread's handle.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "FlatStep")]
#[non_exhaustive]
pub struct Step {
    /// The index of the thread.
    pub thread: usize,
    /// The call.
    #[serde(flatten)]
    pub call: Call,
    /// Whether the call is repeated until it finds the structure empty.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub until_empty: bool,
}

/// A [`Step`] as it is read. Reading a flattened field compiles much more code.
#[derive(Deserialize)]
struct FlatStep {
    thread: usize,
    op: String,
    key: Option<u32>,
    value: Option<u32>,
    #[serde(default)]
    until_empty: bool,
}

impl From<FlatStep> for Step {
    fn from(FlatStep { thread, op, key, value, until_empty }: FlatStep) -> Self {
        Self { thread, call: Call { op, key, value }, until_empty }
    }
}

/// A test case: a set-up, each thread's calls, and a final drain.
///
/// ```
/// use lurcher::{Call, Scenario};
///
/// let last_task = Scenario::new()
///     .thread("owner", [Call::new("pop")])
///     .thread("thief", [Call::new("steal")])
///     .before(0, Call::new("push").value(1));
/// assert_eq!(last_task.threads.len(), 2);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scenario {
    /// Which of the subject's flavours to build, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flavour: Option<String>,
    /// The capacity to build the structure with, at least 1.
    pub capacity: usize,
    /// A seed for the structure's own random choices.
    pub seed: u32,
    /// The calls made before the threads start.
    pub setup: Vec<Step>,
    /// The threads.
    pub threads: Vec<Thread>,
    /// The calls made after the threads have finished.
    pub drain: Vec<Step>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self::new()
    }
}

impl Scenario {
    /// A scenario with no threads and a capacity of 2.
    pub fn new() -> Self {
        Self { flavour: None, capacity: 2, seed: 0, setup: vec![], threads: vec![], drain: vec![] }
    }

    /// Sets the capacity.
    #[must_use]
    pub fn capacity(self, capacity: usize) -> Self {
        Self { capacity, ..self }
    }

    /// Chooses one of the subject's flavours. The default is its first.
    #[must_use]
    pub fn flavour(self, flavour: &str) -> Self {
        Self { flavour: Some(flavour.to_owned()), ..self }
    }

    /// Adds a thread. Threads are numbered from 0, in the order in which they are added.
    #[must_use]
    pub fn thread(mut self, role: &str, calls: impl IntoIterator<Item = Call>) -> Self {
        self.threads.push(Thread { role: role.to_owned(), calls: calls.into_iter().collect() });
        self
    }

    /// Adds a call to the set-up.
    #[must_use]
    pub fn before(mut self, thread: usize, call: Call) -> Self {
        self.setup.push(Step { thread, call, until_empty: false });
        self
    }

    /// Adds a call to the drain.
    #[must_use]
    pub fn after(mut self, thread: usize, call: Call) -> Self {
        self.drain.push(Step { thread, call, until_empty: false });
        self
    }

    /// Adds a call to the drain, to be repeated until it finds the structure empty.
    #[must_use]
    pub fn until_empty(mut self, thread: usize, call: Call) -> Self {
        self.drain.push(Step { thread, call, until_empty: true });
        self
    }

    /// Every call: the set-up's, each thread's, then the drain's.
    pub(crate) fn calls(&self) -> impl Iterator<Item = &Call> {
        let setup = self.setup.iter().map(|step| &step.call);
        let concurrent = self.threads.iter().flat_map(|thread| &thread.calls);
        setup.chain(concurrent).chain(self.drain.iter().map(|step| &step.call))
    }

    pub(crate) fn call_count(&self) -> usize {
        let concurrent: usize = self.threads.iter().map(|thread| thread.calls.len()).sum();
        self.setup.len() + concurrent + self.drain.len()
    }
}
