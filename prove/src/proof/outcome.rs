//! What comes of trying to prove a property.

use super::conditions::{Case, Condition};
use crate::decide::Query;
use crate::limit::{Deadline, Reason};
use crate::logic::Model;
use crate::program::{Program, heap, me};
use std::time::Duration;

/// What is known of a property.
#[derive(Clone, Debug)]
pub enum Verdict {
    /// It holds for every size of heap and any number of threads.
    Proved,
    /// A condition of its proof is false. The state that shows it may be one that no run reaches.
    Counterexample(Box<Counterexample>),
    /// Neither, for this reason.
    Undecided(String),
}

impl From<Reason> for Verdict {
    fn from(reason: Reason) -> Self {
        Self::Undecided(reason.to_string())
    }
}

/// A state that satisfies the premises of a verification condition, but not its conclusion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counterexample {
    /// What the condition says, as a clause.
    pub condition: String,
    /// The invariant or the claim that is broken, unless the condition is a diagram's.
    pub assertion: Option<String>,
    /// The step that breaks it and the thread that takes the step, if it is about a step.
    pub step: Option<(String, u32)>,
    /// The state.
    pub before: Model,
    /// The state after the step.
    pub after: Option<Model>,
    /// Counterexamples to other cases of the same condition, such as the same step at other levels.
    pub others: Vec<Counterexample>,
}

impl Counterexample {
    pub(super) fn new(
        program: &Program,
        condition: &Condition<'_>,
        case: &Case<'_>,
        mut before: Model,
    ) -> Self {
        for &variable in
            program.variables.iter().chain(program.initially.is_some().then_some(&heap()))
        {
            before.values.insert(variable.name(), before.variable(variable));
        }
        let action = match case.step {
            Some(step) => Some(&step.action),
            None => program.initially.as_ref().filter(|_| condition.blank.is_some()),
        };
        Self {
            condition: condition.statement.clone(),
            assertion: condition.assertion.map(|assertion| assertion.name.clone()),
            step: case.step.map(|step| (step.name.clone(), before.scalar(me()))),
            after: action.map(|action| action.apply(&before)),
            before,
            others: Vec::new(),
        }
    }

    /// The states, each with a heading.
    pub fn states(&self) -> Vec<(String, &Model)> {
        let before = match &self.step {
            Some((step, thread)) => format!("before T{thread} takes step `{step}`"),
            None if self.after.is_some() => "before `initially`".to_owned(),
            None => "the state".to_owned(),
        };
        let after = self.after.iter().map(|after| ("afterwards".to_owned(), after));
        [(before, &self.before)].into_iter().chain(after).collect()
    }
}

/// The verdict on one property, and what it took.
#[derive(Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The property's name.
    pub property: String,
    /// The verdict.
    pub verdict: Verdict,
    /// How many verification conditions were decided.
    pub conditions: usize,
    /// How long that took.
    pub time: Duration,
    /// What a reader should know besides the verdict.
    pub notes: Vec<String>,
    pub(super) queries: Vec<Query>,
}

impl Outcome {
    /// How many formulas the solver refuted. The other parts of the conditions needed no solver.
    pub fn refutations(&self) -> usize {
        self.queries.len()
    }

    /// The `index`th of those formulas in SMT-LIB, to which another solver should answer `unsat`.
    pub fn smtlib(&self, index: usize, time: Duration) -> Option<Result<String, Reason>> {
        self.queries.get(index).map(|query| Deadline::after(time).run(|| Ok(query.smtlib())))
    }
}
