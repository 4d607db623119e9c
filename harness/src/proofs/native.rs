//! The native structure that a program transcribes, as a subject that can be given any heap.

use crate::structures::chain::{Chain, Coupling};
use crate::structures::list::List;
use crate::structures::skiplist::{Descent, SkipList};
use crate::subjects::sets::{Description, Linked, well_formed};
use lurcher::spec::{Set, SetOp};
use lurcher::{Payload, Subject};
use lurcher_prove::Program;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The operations that insert a node up to level 0, 1, 2 and 3.
pub(super) const INSERTS: [&str; 4] =
    ["insert", "insert-up-to-1", "insert-up-to-2", "insert-up-to-3"];

/// What a list and skiplists of each height have in common.
trait Operations: Linked {
    fn insert(&self, key: Payload, top: usize) -> bool;
    fn remove(&self, key: &Payload) -> bool;
    fn contains(&self, key: &Payload) -> bool;
}

impl Operations for List<Payload> {
    fn insert(&self, key: Payload, _: usize) -> bool {
        self.insert(key)
    }

    fn remove(&self, key: &Payload) -> bool {
        self.remove(key)
    }

    fn contains(&self, key: &Payload) -> bool {
        self.contains(key)
    }
}

impl<const K: usize> Linked for SkipList<Payload, K> {
    fn chain(&self) -> &Chain<Payload> {
        &self.chain
    }
}

impl<const K: usize> Operations for SkipList<Payload, K> {
    fn insert(&self, key: Payload, top: usize) -> bool {
        self.insert_up_to(key, top)
    }

    fn remove(&self, key: &Payload) -> bool {
        self.remove(key)
    }

    fn contains(&self, key: &Payload) -> bool {
        self.contains(key)
    }
}

/// Selects by name the invariants and claims to evaluate after each step.
type Wanted = Arc<dyn Fn(&str) -> bool + Send + Sync>;

/// One instance of the structure, with what its watcher needs to know.
pub(super) struct Instance {
    set: Box<dyn Operations>,
    pub(super) native: Native,
    pub(super) wanted: Wanted,
}

impl Linked for Instance {
    fn chain(&self) -> &Chain<Payload> {
        self.set.chain()
    }
}

/// A program, paired with the Rust code that it transcribes.
#[derive(Clone)]
pub struct Native {
    pub(super) program: Arc<Program>,
    /// The name of the built-in program that describes the code.
    pub(super) name: &'static str,
    /// Whether each of the program's steps has been followed in this process.
    taken: Arc<[AtomicBool]>,
}

impl Native {
    /// The code of the built-in program that has the name of `program`, or that it extends. There
    /// is none for another program, or for more than four levels.
    pub fn of(program: &Program) -> Option<Self> {
        let name = program.base().filter(|_| Self::built_in(program.name()).is_none());
        Self::paired(program, name.unwrap_or(program.name()))
    }

    /// `program` with the code of the built-in program `name`, which it may well not describe.
    pub fn paired(program: &Program, name: &str) -> Option<Self> {
        let name = Self::built_in(name)?;
        let most = if name.starts_with("list") { 1 } else { INSERTS.len() };
        let taken = program.steps().map(|_| AtomicBool::new(false)).collect();
        (program.levels() <= most).then(|| Self { program: Arc::new(program.clone()), name, taken })
    }

    fn built_in(name: &str) -> Option<&'static str> {
        lurcher_prove::BUILT_IN.iter().map(|&(known, _)| known).find(|&known| known == name)
    }

    pub(super) fn unlocks_early(&self) -> bool {
        self.name.ends_with("/early-unlock")
    }

    fn create(&self) -> Box<dyn Operations> {
        let coupling =
            if self.unlocks_early() { Coupling::EarlyUnlock } else { Coupling::HandOverHand };
        match self.program.levels() {
            _ if self.name.starts_with("list") => Box::new(List::in_form(coupling)),
            1 => Box::new(SkipList::<_, 1>::in_form(coupling, Descent::Pessimistic)),
            2 => Box::new(SkipList::<_, 2>::in_form(coupling, Descent::Pessimistic)),
            3 => Box::new(SkipList::<_, 3>::in_form(coupling, Descent::Pessimistic)),
            _ => Box::new(SkipList::<_, 4>::in_form(coupling, Descent::Pessimistic)),
        }
    }

    pub(super) fn operations(&self, wanted: Wanted) -> Description<Instance> {
        let native = self.clone();
        let mut description = Subject::builder(self.name, Set, move |_| Instance {
            set: native.create(),
            native: native.clone(),
            wanted: Arc::clone(&wanted),
        })
        .anyone();
        for (top, name) in INSERTS.into_iter().enumerate().take(self.program.levels()) {
            description = description.op_with_key(name, SetOp::Insert, move |it, key| {
                it.set.insert(Payload::new(key), top)
            });
        }
        description
            .op_with_key("remove", SetOp::Remove, |it, key| it.set.remove(&Payload::new(key)))
            .op_with_key("contains", SetOp::Contains, |it, key| it.set.contains(&Payload::new(key)))
            .finally("contains")
    }

    /// The code with its spec and the papers' properties. It knows nothing of the program.
    pub fn subject(&self) -> Subject {
        well_formed(self.operations(Arc::new(|_| false))).build()
    }

    pub(super) fn note_taken(&self, step: &str) {
        if let Some(at) = self.program.steps().position(|known| known == step) {
            self.taken[at].store(true, Relaxed);
        }
    }

    /// The program's steps that no run has taken. Only hunts that are not isolated count.
    pub fn steps_not_taken(&self) -> Vec<&str> {
        let steps = self.program.steps().zip(self.taken.iter());
        steps.filter(|(_, taken)| !taken.load(Relaxed)).map(|(step, _)| step).collect()
    }
}
