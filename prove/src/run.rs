//! Runs a program one step at a time, so that real code can be compared with it.

use crate::logic::{Model, Term, Value};
use crate::program::{AccessKind, Action, Program, heap, live, me};

impl Action {
    /// The state after the action, in which `before` gives `me` and the choices.
    pub(crate) fn apply(&self, before: &Model) -> Model {
        let mut after = before.clone();
        after.values.extend(
            self.updates.iter().map(|&(variable, value)| (variable.name(), before.evaluate(value))),
        );
        after
    }
}

/// An access of a step to one level of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// What it does.
    pub kind: AccessKind,
    /// The node.
    pub address: u32,
    /// The level.
    pub level: usize,
}

/// A step that a thread can take.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Successor<'a> {
    /// The step's name.
    pub step: &'a str,
    /// What it does to links and locks.
    pub accesses: Vec<Access>,
    /// The addresses that it allocates.
    pub allocated: Vec<u32>,
    /// The state after it.
    pub state: Model,
}

fn set(state: &mut Model, variable: Term, value: u32) {
    state.values.insert(variable.name(), Value::Scalar(value));
}

/// Makes the action's choices in `state`. `new` takes the lowest address that is not live.
fn choose(action: &Action, state: &mut Model, choices: &dyn Fn(&str) -> u32) -> Vec<u32> {
    for (choice, name) in &action.choices {
        set(state, *choice, choices(name));
    }
    let Value::Set(live) = state.variable(live()) else { unreachable!("`live` is a set") };
    let mut allocated = Vec::new();
    for &variable in &action.allocations {
        let unused = |address: &u32| !live.contains(&(*address, 0)) && !allocated.contains(address);
        let address = (1..state.addresses).find(unused).unwrap_or_else(|| state.grow());
        set(state, variable, address);
        allocated.push(address);
    }
    allocated
}

impl Program {
    /// The first state of a run of `threads` threads. Each `any` in `initially` chooses zero.
    pub fn start(&self, threads: u32) -> Model {
        let mut state = Model::new(1, threads + 1);
        for &variable in self.variables.iter().chain(&[heap(), live()]) {
            state.values.insert(variable.name(), state.variable(variable));
        }
        let Some(action) = &self.initially else { return state };
        choose(action, &mut state, &|_| 0);
        action.apply(&state)
    }

    /// The steps that `thread` can take in `state`. `choices` gives the value that `any` chooses for
    /// the variable of a given name.
    ///
    /// # Panics
    ///
    /// It may panic if `thread`, or a chosen address or thread, is not in `state`.
    pub fn successors(
        &self,
        state: &Model,
        thread: u32,
        choices: &dyn Fn(&str) -> u32,
    ) -> Vec<Successor<'_>> {
        let location = state.local("pc", thread);
        let steps = self.steps.iter().filter(|step| Some(step.from) == location);
        let successors = steps.filter_map(|step| {
            let action = &step.action;
            let mut before = state.clone();
            set(&mut before, me(), thread);
            let allocated = choose(action, &mut before, choices);
            let access = |&(kind, address, level): &(AccessKind, Term, Term)| Access {
                kind,
                address: before.scalar(address),
                level: before.scalar(level) as usize,
            };
            before.satisfies(action.guard).then(|| Successor {
                step: &step.name,
                accesses: action.accesses.iter().map(access).collect(),
                allocated,
                state: action.apply(&before),
            })
        });
        successors.collect()
    }

    /// The names of the invariants and claims that `wanted` selects and that are false in `state`.
    pub fn broken(&self, state: &Model, wanted: impl Fn(&str) -> bool) -> Vec<&str> {
        let assertions = self
            .properties
            .iter()
            .flat_map(|property| property.invariants.iter().chain(&property.claims));
        let broken = assertions
            .filter(|assertion| wanted(&assertion.name) && !state.satisfies(assertion.formula));
        broken.map(|assertion| assertion.name.as_str()).collect()
    }
}
