//! One formula of TLL3 or TSL<sub>K</sub>, for those who want the decision procedure by itself.

use crate::decide::{Answer, Problem, lemma_bound};
use crate::limit::{Deadline, Reason};
use crate::logic::{Model, Term, all};
use crate::program::Program;
use crate::text::{self, Error};
use std::time::Duration;

/// A formula, with the program that declares its variables.
///
/// ```
/// use lurcher_prove::{Answer, Formula};
/// use std::time::Duration;
///
/// let cycle = "a != null and a in addr2set(m, m[a].next) and null in addr2set(m, a)";
/// let formula = Formula::parse("var m: mem  var a: addr", cycle)?;
/// assert!(matches!(formula.decide(Duration::from_secs(60)), Answer::Unsatisfiable));
/// # Ok::<(), lurcher_prove::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Formula {
    term: Term,
    program: Program,
}

impl Formula {
    /// Reads `formula`. Its variables, definitions and levels are those of the proof file
    /// `declarations`.
    pub fn parse(declarations: &str, formula: &str) -> Result<Self, Error> {
        let (term, program) = text::formula(declarations, formula)?;
        Ok(Self { term, program })
    }

    /// This formula together with all the invariants of its program.
    pub fn with_invariants(mut self) -> Self {
        let invariants = self.program.properties.iter().flat_map(|property| &property.invariants);
        self.term = self.term.and(all(invariants.map(|invariant| invariant.formula)));
        self
    }

    fn problem(&self) -> Problem {
        Problem::new(self.term, self.program.levels)
    }

    /// Whether it has a model of any size.
    pub fn decide(&self, time: Duration) -> Answer {
        Deadline::after(time).run(|| self.problem().decide()).into()
    }

    /// Whether it has a model, judged by the heaps of up to `addresses` addresses, `null` among
    /// them. If none is a model, the answer is undecided unless that reaches [`Self::lemma_bound`].
    pub fn decide_within(&self, addresses: u32, time: Duration) -> Answer {
        Deadline::after(time).run(|| self.problem().decide_within(addresses)).into()
    }

    /// How many addresses a smallest model has at most, by the thesis's lemmas. They say nothing of
    /// a formula with quantifiers.
    pub fn lemma_bound(&self) -> Option<u64> {
        lemma_bound(self.term, self.program.levels)
    }

    /// The formula's reduction in SMT-LIB. Unless the formula has quantifiers, one is satisfiable
    /// just if the other is.
    pub fn smtlib(&self, time: Duration) -> Result<String, Reason> {
        Deadline::after(time).run(|| Ok(self.problem().query.exact().smtlib()))
    }

    /// Evaluates it directly, on a model of the same declarations.
    pub fn holds_in(&self, model: &Model) -> bool {
        model.satisfies(self.term)
    }
}
