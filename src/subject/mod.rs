//! Subjects: a structure with its roles, operations, spec and invariants.

#![cfg(feature = "hooks")]

mod builder;
pub(crate) mod fault;
pub(crate) mod generate;
mod instance;
mod judge;
mod model;
pub(crate) mod payload;
pub(crate) mod script;
#[doc(hidden)]
pub mod watch;

pub use builder::Builder;
pub(crate) use fault::{FailureKind, Fault, Judgement};
pub(crate) use instance::{Instance, Watchers};
pub(crate) use judge::{Detail, Judge};
pub(crate) use model::{ModelRules, TestRules};

use crate::oracle::history::Reply;
use crate::scenario::{Call, Engine};
use crate::seam::tweak::Tweak;
use crate::subject::watch::Moment;
use crate::util::{Error, Result};
use std::any::Any;
use std::fmt;
use std::mem::MaybeUninit;
use std::sync::Arc;

/// What is under test: a structure, described with [`Subject::builder`], or a closure, given to
/// [`Subject::model`].
///
/// ```
/// use lurcher::{Subject, spec::Set, spec::SetOp, sync::Mutex};
/// use std::collections::BTreeSet;
///
/// let subject = Subject::builder("set", Set, |_| Mutex::new(BTreeSet::new()))
///     .anyone()
///     .op_with_key("insert", SetOp::Insert, |set, key| set.lock().unwrap().insert(key))
///     .op_with_key("remove", SetOp::Remove, |set, key| set.lock().unwrap().remove(&key))
///     .build();
/// lurcher::Hunt::new(&subject).runs(100).check();
/// ```
#[derive(Clone)]
pub struct Subject {
    name: String,
    pub(crate) parts: Arc<Parts>,
    pub(crate) tweaks: Vec<Tweak>,
    /// How many of the tweaks the name stands for. A failure has to store the rest.
    named_tweaks: usize,
}

impl Subject {
    /// The name used on the command line and in failure files.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same subject under another name, with some orderings changed and no change to its source.
    #[must_use]
    pub fn variant(&self, name: &str, tweaks: impl IntoIterator<Item = Tweak>) -> Self {
        let tweaked = self.on_trial(tweaks);
        Self { name: name.to_owned(), named_tweaks: tweaked.tweaks.len(), ..tweaked }
    }

    /// The same subject under the same name, with further tweaks that its failures will carry.
    pub(crate) fn on_trial(&self, tweaks: impl IntoIterator<Item = Tweak>) -> Self {
        let mut tweaked = self.clone();
        tweaked.tweaks.extend(tweaks);
        tweaked
    }

    pub(crate) fn trial_tweaks(&self) -> &[Tweak] {
        &self.tweaks[self.named_tweaks..]
    }

    /// Reports the first contradiction in the subject's description.
    pub(crate) fn validate(&self) -> Result<()> {
        match &self.parts.traits.defect {
            Some(problem) => {
                Err(Error::Subject { subject: self.name.clone(), problem: problem.clone() })
            }
            None => Ok(()),
        }
    }

    pub(crate) fn operation(&self, action: Action) -> &Operation {
        &self.parts.traits.operations[usize::from(action.op)]
    }

    /// Whether `engine` can run this subject. Only the simulator can add fences to one.
    pub fn runs_on(&self, engine: Engine) -> bool {
        self.parts.traits.engines.contains(&engine)
            && (engine != Engine::Hw || !self.tweaks.iter().any(Tweak::adds_fence))
    }
}

impl fmt::Debug for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subject").field("name", &self.name).finish_non_exhaustive()
    }
}

/// What a scenario asks of a new structure.
#[derive(Clone, Debug)]
pub struct Setup {
    pub(crate) flavour: &'static str,
    pub(crate) capacity: usize,
    pub(crate) seed: u32,
    pub(crate) values: usize,
    pub(crate) calls: usize,
}

impl Setup {
    /// One of the names given to [`Builder::flavours`], or `""`.
    pub fn flavour(&self) -> &'static str {
        self.flavour
    }

    /// A small capacity, at least 1, for a structure that has one.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// A seed for the structure's own random choices, such as the heights of a skiplist's nodes.
    pub fn seed(&self) -> u64 {
        self.seed.into()
    }

    /// How many of the scenario's calls carry a value: room for so many is always enough.
    pub fn values(&self) -> usize {
        self.values
    }
}

/// One call, resolved against a subject. An argument that the operation does not take is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Action {
    /// An index into [`Traits::operations`].
    pub op: u16,
    pub thread: u8,
    pub until_empty: bool,
    pub key: u32,
    pub value: u32,
}

/// A subject with its types erased, so that the engines need not be generic.
pub(crate) struct Parts {
    pub traits: Traits,
    create: Create,
    /// Builds the judge of the histories of scenarios with this set-up.
    pub judge: NewJudge,
}

/// Makes the structure, and a handle for each of the given roles.
type Create = Box<dyn Fn(&Setup, &[usize]) -> (Arc<dyn Any>, Vec<Box<dyn Any>>) + Send + Sync>;
type NewJudge = Box<dyn Fn(&Setup) -> Box<dyn Judge> + Send + Sync>;
/// Performs an operation on a handle, which must be of its role, with a key and a value, and
/// writes its reply.
type Apply = Box<dyn Fn(*mut (), u32, u32, &mut MaybeUninit<Reply>) + Send + Sync>;
type Invariant = Box<dyn Fn(&dyn Any) -> Result<(), String> + Send + Sync>;
type Watcher = Box<dyn FnMut(&dyn Any, &Moment<'_>) -> Result<(), String>>;
type NewWatcher = Box<dyn Fn() -> Watcher + Send + Sync>;

/// The parts of a subject that do not depend on its types.
#[derive(Default)]
pub(crate) struct Traits {
    pub roles: Vec<Role>,
    pub operations: Vec<Operation>,
    /// The operations of the final drain, and whether each is repeated until it finds nothing.
    pub drain: Vec<(usize, bool)>,
    pub flavours: Vec<&'static str>,
    pub engines: Vec<Engine>,
    pub fenced_only: bool,
    pub leak_free: bool,
    invariants: Vec<(&'static str, Invariant)>,
    watchers: Vec<(&'static str, NewWatcher)>,
    /// The closure, if the subject is a model. It then has no roles, so no scenario with a thread fits it.
    model: Option<(model::ModelBody, ModelRules)>,
    /// The first contradiction in the description, reported when the subject is used.
    pub defect: Option<String>,
}

pub(crate) struct Role {
    pub name: &'static str,
    /// Whether only one thread may hold it.
    pub single: bool,
}

pub(crate) struct Operation {
    pub name: &'static str,
    pub role: usize,
    pub takes_key: bool,
    pub takes_value: bool,
    /// Whether it is kept for the drain, when nothing else runs.
    pub drain_only: bool,
    pub progress: Option<Progress>,
    apply: Apply,
}

impl Operation {
    /// A call of it, with those of the arguments that it takes.
    pub(crate) fn call(&self, key: u32, value: u32) -> Call {
        let key = self.takes_key.then_some(key);
        Call { op: self.name.to_owned(), key, value: self.takes_value.then_some(value) }
    }
}

/// What an operation claims about finishing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// It finishes if the other threads are frozen, wherever they are.
    NonBlocking,
    /// It finishes if every thread that can take a step keeps getting one.
    StarvationFree,
}
