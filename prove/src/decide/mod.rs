//! The decision procedure: a formula is normalised, grounded, and given to a SAT solver.
//!
//! `docs/proofs.md` gives the argument for each step. All of it runs inside `Deadline::run`, which
//! ends it if it takes too much time or memory.

mod bound;
mod extract;
mod ground;
mod normalise;
mod sat;
mod scope;
mod smtlib;
mod walks;

use crate::limit::Reason;
use crate::logic::{Model, Term};
pub(crate) use bound::lemma_bound;
use ground::ground;
pub(crate) use normalise::Normaliser;
use sat::Solved;
use scope::Scope;

/// The sizes of heap that are tried first, so that a model is small enough to read.
const SMALL_HEAPS: [u32; 4] = [3, 4, 5, 7];

/// How many conflicts the solver may spend on each of them.
const SMALL_EFFORT: u64 = 20_000;

/// Whether a formula has a model.
#[derive(Clone, Debug)]
pub enum Answer {
    /// It has this one, on which it has been evaluated.
    Satisfiable(Model),
    /// It has none, of any size.
    Unsatisfiable,
    /// Neither was shown.
    Undecided(Reason),
}

/// A formula in the normal form with the definitions that it needs, and how to ground it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Query {
    normal: Term,
    scope: Scope,
}

impl Query {
    /// The quick reduction, which may fail to refute a formula that has no model.
    pub fn new(normaliser: &Normaliser, normal: Term) -> Self {
        Self { normal: normaliser.with_definitions(normal), scope: Scope::Open }
    }

    /// The reduction that is exact for formulas with no quantifiers.
    pub fn exact(self) -> Self {
        Self { scope: Scope::Compressed, ..self }
    }

    pub fn is_refuted(self) -> bool {
        matches!(sat::solve(ground(self.normal, self.scope).formula, u64::MAX), Solved::Refuted)
    }

    pub fn smtlib(self) -> String {
        smtlib::script(ground(self.normal, self.scope).formula)
    }
}

/// A formula that is to be decided.
pub(crate) struct Problem {
    formula: Term,
    levels: u8,
    /// The query that was tried last.
    pub query: Query,
}

impl Problem {
    pub fn new(formula: Term, levels: u8) -> Self {
        let mut normaliser = Normaliser::new(levels);
        let normal = normaliser.scalar(formula);
        Self { formula, levels, query: Query::new(&normaliser, normal) }
    }

    /// Searches one finite scope, and evaluates the model that it finds.
    fn search(
        &self,
        addresses: Option<u32>,
        spare: u32,
        effort: u64,
    ) -> Result<Solved<Model>, Reason> {
        let ground = ground(self.query.normal, Scope::Finite { addresses, spare });
        let model = match sat::solve(ground.formula, effort) {
            Solved::Satisfied(encoding) => extract::model(self.formula, &encoding, &ground.hops),
            Solved::Refuted => return Ok(Solved::Refuted),
            Solved::GivenUp => return Ok(Solved::GivenUp),
        };
        model.satisfies(self.formula).then_some(Solved::Satisfied(model)).ok_or(Reason::WrongModel)
    }

    /// A model with one of the given numbers of addresses at most, if one is soon found.
    pub fn small_model(&self, sizes: &[u32]) -> Result<Option<Model>, Reason> {
        for &size in sizes {
            if let Solved::Satisfied(model) = self.search(Some(size), 0, SMALL_EFFORT)? {
                return Ok(Some(model));
            }
        }
        Ok(None)
    }

    /// A model, or nothing if there is none of any size.
    pub fn decide(&mut self) -> Result<Option<Model>, Reason> {
        if self.query.is_refuted() {
            return Ok(None);
        }
        if let Some(model) = self.small_model(&SMALL_HEAPS)? {
            return Ok(Some(model));
        }
        self.query = self.query.exact();
        if self.query.is_refuted() {
            return Ok(None);
        }
        match self.search(None, 1, u64::MAX)? {
            Solved::Satisfied(model) => Ok(Some(model)),
            _ => Err(Reason::Bound),
        }
    }

    /// As [`Self::decide`], but as the thesis does it: among the heaps of a given size.
    pub fn decide_within(&self, addresses: u32) -> Result<Option<Model>, Reason> {
        let enough =
            lemma_bound(self.formula, self.levels).is_some_and(|bound| bound <= addresses.into());
        match self.search(Some(addresses.max(1)), 1, u64::MAX)? {
            Solved::Satisfied(model) => Ok(Some(model)),
            Solved::Refuted if enough => Ok(None),
            _ => Err(Reason::Bound),
        }
    }
}

impl From<Result<Option<Model>, Reason>> for Answer {
    fn from(result: Result<Option<Model>, Reason>) -> Self {
        match result {
            Ok(Some(model)) => Self::Satisfiable(model),
            Ok(None) => Self::Unsatisfiable,
            Err(reason) => Self::Undecided(reason),
        }
    }
}
