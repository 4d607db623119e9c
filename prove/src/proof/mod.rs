//! Proves a program's properties, one verification condition at a time.

mod conditions;
mod diagrams;
mod outcome;
mod slices;
mod split;

use crate::decide::{Problem, Query};
use crate::limit::{Deadline, Reason};
use crate::logic::{Term, all};
use crate::program::{Program, Property, Step};
use conditions::{Case, Condition, transitions};
pub use outcome::{Counterexample, Outcome, Verdict};
use rustc_hash::FxHashSet;
use slices::Prover;
use std::time::{Duration, Instant};

/// The addresses of the heaps among which a model of a condition's premises is first sought.
const SAMPLE_HEAP: u32 = 5;

/// The most counterexamples to one condition that are kept beside the first.
const MAX_OTHERS: usize = 7;

impl Program {
    /// Proves each property in turn, in at most `time` for each.
    ///
    /// A property may assume the invariants of those before it. So if one of those invariants is
    /// not proved, the later properties share its verdict.
    pub fn prove(&self, time: Duration) -> impl Iterator<Item = Outcome> {
        let mut invariants = Vec::new();
        let mut unsupported: Option<(&str, Verdict)> = None;
        self.properties.iter().map(move |property| {
            let start = Instant::now();
            invariants.extend(property.invariants.iter().map(|invariant| invariant.formula));
            let mut proof = Proof::new(self, all(invariants.iter().copied()), time);
            let verdict = match &unsupported {
                Some((earlier, verdict)) => {
                    proof.notes.push(format!(
                        "it rests on the invariants of `{earlier}`, which are not proved"
                    ));
                    verdict.clone()
                }
                None => proof.run(property).err().unwrap_or(Verdict::Proved),
            };
            if unsupported.is_none() && !proof.inductive && !property.invariants.is_empty() {
                unsupported = Some((&property.name, verdict.clone()));
            }
            Outcome {
                property: property.name.clone(),
                verdict,
                conditions: proof.conditions,
                time: start.elapsed(),
                notes: proof.notes,
                queries: proof.queries,
            }
        })
    }
}

/// The work on one property. A method returns an error as soon as the verdict is not "proved".
struct Proof<'a> {
    program: &'a Program,
    invariants: Term,
    deadline: Deadline,
    prover: Prover,
    /// The premises that are known to have a model.
    consistent: FxHashSet<Term>,
    /// How many conditions have been decided.
    conditions: usize,
    /// Whether the property's invariants have been proved.
    inductive: bool,
    notes: Vec<String>,
    queries: Vec<Query>,
}

impl<'a> Proof<'a> {
    fn new(program: &'a Program, invariants: Term, time: Duration) -> Self {
        Self {
            program,
            invariants,
            deadline: Deadline::after(time),
            prover: Prover::new(program.levels),
            consistent: FxHashSet::default(),
            conditions: 0,
            inductive: false,
            notes: Vec::new(),
            queries: Vec::new(),
        }
    }

    fn run(&mut self, property: &Property) -> Result<(), Verdict> {
        let program = self.program;
        let deadline = self.deadline;
        let steps = deadline.run(|| Ok(self.possible_steps()))?;
        let mut conditions =
            deadline.run(|| Ok(conditions::of_invariants(program, property, &steps)))?;
        self.check(&conditions)?;
        self.inductive = true;
        let claims = conditions::of_claims(property);
        self.check(&claims)?;
        conditions.extend(claims);
        for diagram in &property.diagrams {
            let of_diagram = deadline.run(|| Ok(diagrams::of_diagram(program, diagram)))?;
            self.check(&of_diagram)?;
            conditions.extend(of_diagram);
        }
        if conditions.is_empty() {
            return Err(Verdict::Undecided("the property says nothing".to_owned()));
        }
        conditions.iter().try_for_each(|condition| {
            let problem = match deadline.run(|| self.has_consistent_premises(condition)) {
                Ok(true) => return Ok(()),
                Ok(false) if condition.is_implicit => {
                    self.conditions -= 1;
                    self.notes.push(format!("there is no such step: {}", condition.statement));
                    return Ok(());
                }
                Ok(false) => "but only because the premises contradict each other".to_owned(),
                Err(reason) => format!("but the premises may contradict each other: {reason}"),
            };
            Err(Verdict::Undecided(format!("{}, {problem}", condition.statement)))
        })
    }

    /// The steps whose guards can hold at all. With few levels, some cannot.
    fn possible_steps(&mut self) -> Vec<&'a Step> {
        let mut steps = Vec::new();
        for step in &self.program.steps {
            if transitions(step).iter().any(|case| !self.prover.is_contradictory(&case.hypotheses))
            {
                steps.push(step);
            } else {
                self.notes.push(format!(
                    "the guard of step `{}` ({}) is never true",
                    step.name, step.line
                ));
            }
        }
        steps
    }

    fn check(&mut self, conditions: &[Condition<'_>]) -> Result<(), Verdict> {
        for condition in conditions {
            let found = self.counterexample(condition).map_err(|reason| {
                Verdict::Undecided(format!(
                    "it is not known whether {}: {reason}",
                    condition.statement
                ))
            })?;
            self.conditions += 1;
            self.queries.append(&mut self.prover.refuted);
            if let Some(counterexample) = found {
                return Err(Verdict::Counterexample(Box::new(counterexample)));
            }
        }
        Ok(())
    }

    fn background(&self, condition: &Condition<'_>) -> Term {
        condition.blank.unwrap_or(self.invariants)
    }

    fn premises(&self, condition: &Condition<'_>, case: &Case<'_>) -> Term {
        all(case.hypotheses.iter().copied()).and(self.background(condition))
    }

    fn problem(&self, formula: Term) -> Problem {
        Problem::new(formula, self.program.levels)
    }

    fn counterexample(
        &mut self,
        condition: &Condition<'_>,
    ) -> Result<Option<Counterexample>, Reason> {
        let mut first: Option<Counterexample> = None;
        let deadline = self.deadline;
        for case in &condition.cases {
            match (deadline.run(|| self.refute(condition, case)), &mut first) {
                (found, None) => first = found?,
                (Ok(found), Some(first)) if first.others.len() < MAX_OTHERS => {
                    first.others.extend(found)
                }
                _ => break,
            }
        }
        Ok(first)
    }

    fn refute(
        &mut self,
        condition: &Condition<'_>,
        case: &Case<'_>,
    ) -> Result<Option<Counterexample>, Reason> {
        if self.prover.proves(case, self.background(condition)) {
            return Ok(None);
        }
        let mut problem = self.problem(self.premises(condition, case).and(!case.goal));
        let model = problem.decide()?;
        self.queries.extend(model.is_none().then_some(problem.query));
        Ok(model.map(|model| Counterexample::new(self.program, condition, case, model)))
    }

    /// Whether the premises of some case have a model. A small heap is tried for every case before
    /// any case is decided in full.
    fn has_consistent_premises(&mut self, condition: &Condition<'_>) -> Result<bool, Reason> {
        let premises: Vec<Term> =
            condition.cases.iter().map(|case| self.premises(condition, case)).collect();
        if premises.iter().any(|premises| self.consistent.contains(premises)) {
            return Ok(true);
        }
        for in_full in [false, true] {
            for (&premises, case) in premises.iter().zip(&condition.cases) {
                if self.prover.is_contradictory(&case.hypotheses) {
                    continue;
                }
                let mut problem = self.problem(premises);
                let model = if in_full {
                    problem.decide()?
                } else {
                    problem.small_model(&[SAMPLE_HEAP])?
                };
                if model.is_some() {
                    self.consistent.insert(premises);
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
