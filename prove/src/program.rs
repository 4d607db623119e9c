//! A program as a transition system, with the properties that are claimed of it.

use crate::logic::{Op, Rewriter, Scalar, Sort, Term};
use std::fmt;
use std::sync::{Arc, LazyLock};

/// A line of a proof file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Line {
    pub file: Arc<str>,
    pub number: usize,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.number)
    }
}

// These are made once, so that running a program takes no lock and is safe in a forked process.
static HEAP: LazyLock<Term> = LazyLock::new(|| Term::variable("heap", Sort::Mem));
static LIVE: LazyLock<Term> = LazyLock::new(|| Term::variable("live", Sort::SET));
static ME: LazyLock<Term> = LazyLock::new(|| Term::variable("me", Sort::THID));

/// The memory of every program.
pub(crate) fn heap() -> Term {
    *HEAP
}

/// The addresses that `new` has given out and `free` has not taken back.
pub(crate) fn live() -> Term {
    *LIVE
}

/// The thread that takes a step.
pub(crate) fn me() -> Term {
    *ME
}

/// A transition system in which any number of threads take the same steps, and its properties.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub(crate) name: String,
    pub(crate) base: Option<String>,
    pub(crate) levels: u8,
    /// The values of each enumeration. The first is that of the locations.
    pub(crate) enumerations: Vec<Vec<String>>,
    /// The variables that steps may change, apart from the heap and `live`. A local is an array.
    pub(crate) variables: Vec<Term>,
    /// The variables that nothing changes.
    pub(crate) constants: Vec<Term>,
    pub(crate) initially: Option<Action>,
    pub(crate) steps: Vec<Step>,
    pub(crate) properties: Vec<Property>,
}

impl Program {
    /// The name on its first line.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The built-in program that it extends.
    pub fn base(&self) -> Option<&str> {
        self.base.as_deref()
    }

    /// How many levels a node has: the K of TSL<sub>K</sub>.
    pub fn levels(&self) -> usize {
        self.levels.into()
    }

    /// The names of its properties, in the order in which they build on each other.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        self.properties.iter().map(|property| property.name.as_str())
    }

    /// The names of its steps.
    pub fn steps(&self) -> impl Iterator<Item = &str> {
        self.steps.iter().map(|step| step.name.as_str())
    }

    /// The name of a value that the variable `variable` can have, if its sort is an enumeration.
    pub fn value_name(&self, variable: &str, value: u32) -> Option<&str> {
        let variable = self.variables.iter().find(|known| known.name() == variable)?;
        let (Sort::Array(Scalar::Enum { id, .. }) | Sort::Scalar(Scalar::Enum { id, .. })) =
            variable.sort()
        else {
            return None;
        };
        self.enumerations[usize::from(id)].get(value as usize).map(String::as_str)
    }

    /// The value that the enumeration of `variable` calls `name`.
    pub fn value_named(&self, variable: &str, name: &str) -> Option<u32> {
        let names = (0..).map_while(|value| self.value_name(variable, value));
        (0..).zip(names).find_map(|(value, known)| (known == name).then_some(value))
    }

    pub(crate) fn location_sort(&self) -> Scalar {
        Scalar::Enum { id: 0, size: self.enumerations[0].len().max(1) as u8 }
    }

    /// Where `thread` is.
    pub(crate) fn location(&self, thread: Term) -> Term {
        Term::variable("pc", Sort::Array(self.location_sort())).select(thread)
    }

    pub(crate) fn is_at(&self, thread: Term, location: u32) -> Term {
        self.location(thread).equals(Term::constant(location, Sort::Scalar(self.location_sort())))
    }
}

/// What a step does to shared memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AccessKind {
    /// It reads a link into a variable.
    Read,
    /// It changes a link.
    Write,
    /// It takes a lock.
    Lock,
    /// It releases a lock.
    Unlock,
}

/// The effect of some statements. Every term in it speaks of the state before the first.
#[derive(Clone, Debug)]
pub(crate) struct Action {
    /// The values that `any` chooses, each with the name of the variable that it is chosen for.
    pub choices: Vec<(Term, String)>,
    /// The addresses that `new` chooses.
    pub allocations: Vec<Term>,
    /// Says that the new addresses are unused. There are always such addresses.
    pub unused: Term,
    pub guard: Term,
    /// The new value of each variable that changes.
    pub updates: Vec<(Term, Term)>,
    /// The kind, the address and the level of each access.
    pub accesses: Vec<(AccessKind, Term, Term)>,
    /// The variables that select a level. A condition has a case for each of their values.
    pub indices: Vec<Term>,
}

impl Default for Action {
    fn default() -> Self {
        Self {
            choices: Vec::new(),
            allocations: Vec::new(),
            unused: Term::truth(true),
            guard: Term::truth(true),
            updates: Vec::new(),
            accesses: Vec::new(),
            indices: Vec::new(),
        }
    }
}

impl Action {
    /// Turns a term about the state after the action into one about the state before.
    pub fn rewriter(&self) -> Rewriter {
        let mut pairs = self.updates.clone();
        for &(variable, value) in &self.updates {
            if value.op() == Op::Store {
                pairs.push((variable.select(me()), value.args()[2]));
            }
        }
        Rewriter::new(pairs)
    }
}

/// One atomic step of the thread `me`. Its guard and its updates include the location.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub name: String,
    pub line: Line,
    pub from: u32,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub(crate) struct Assertion {
    pub name: String,
    pub line: Line,
    pub formula: Term,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Property {
    pub name: String,
    /// These are inductive together with the invariants of the earlier properties.
    pub invariants: Vec<Assertion>,
    /// These follow from the invariants.
    pub claims: Vec<Assertion>,
    pub diagrams: Vec<Diagram>,
}

/// A proof that whenever `from` holds, `keeps` holds until `until` does, and that comes to pass.
#[derive(Clone, Debug)]
pub(crate) struct Diagram {
    pub name: String,
    pub line: Line,
    /// The property as it was written.
    pub caption: String,
    pub from: Term,
    pub keeps: Term,
    pub until: Term,
    /// The variable for the thread whose steps bring the goal nearer.
    pub helpful: Term,
    /// Which thread that is in a given state. It is `true` if the thread is always the same.
    pub definition: Term,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub name: String,
    /// The formula and the rank as they were written.
    pub caption: [String; 2],
    pub formula: Term,
    /// Compared lexicographically. Each is a finite set, a number or a value of a finite sort.
    pub rank: Vec<Term>,
}

#[derive(Clone, Debug)]
pub(crate) struct Edge {
    pub line: Line,
    pub from: usize,
    /// A node, or the goal.
    pub to: Option<usize>,
    /// Whether it stands for steps of the helpful thread, and not of the others.
    pub helpful: bool,
    pub decreasing: bool,
}
