//! Substitution, and the search for subterms.

use super::Term;
use crate::limit;
use rustc_hash::{FxHashMap, FxHashSet};

/// Replaces some terms by others, all at once. A key is a closed term or a bound variable.
#[derive(Clone, Default)]
pub(crate) struct Rewriter {
    pairs: Vec<(Term, Term)>,
    /// The bound variables that are loose in a replacement, which no binder may capture.
    loose: Vec<Term>,
    /// Whether some key is closed. If none is, closed terms need not be searched.
    closed_keys: bool,
    done: FxHashMap<Term, Term>,
}

impl Rewriter {
    pub fn new(pairs: impl IntoIterator<Item = (Term, Term)>) -> Self {
        let pairs: Vec<_> = pairs.into_iter().collect();
        Self {
            loose: pairs.iter().flat_map(|(_, new)| new.loose()).collect(),
            closed_keys: pairs.iter().any(|(old, _)| old.is_closed()),
            done: pairs.iter().copied().collect(),
            pairs,
        }
    }

    pub fn apply(&mut self, term: Term) -> Term {
        limit::step();
        if !self.closed_keys && term.is_closed() {
            return term;
        }
        if let Some(&done) = self.done.get(&term) {
            return done;
        }
        if term.args().is_empty() {
            return term;
        }
        let source = self.without_clashes(term);
        let args: Vec<Term> = source.args().iter().map(|&arg| self.apply(arg)).collect();
        let result =
            if args == term.args() { term } else { Term::new(term.op(), &args, term.sort()) };
        self.done.insert(term, result);
        result
    }

    /// Renames each variable that `term` binds and that a key or a replacement also uses.
    fn without_clashes(&self, mut term: Term) -> Term {
        let clashes = |variable: Term| {
            self.loose.contains(&variable) || self.pairs.iter().any(|&(old, _)| old == variable)
        };
        while let Some(&variable) = term.binders().iter().find(|&&variable| clashes(variable)) {
            let fresh = term.bound(u32::MAX, variable.sort());
            let args: Vec<Term> = term.args().iter().map(|arg| arg.with(variable, fresh)).collect();
            term = Term::intern(term.op(), &args, term.sort());
        }
        term
    }
}

impl Term {
    /// This term with `old` replaced by `new`.
    pub fn with(self, old: Term, new: Term) -> Term {
        Rewriter::new([(old, new)]).apply(self)
    }
}

/// Every distinct subterm of `roots`, each after its arguments.
pub(crate) fn subterms(roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
    fn visit(term: Term, seen: &mut FxHashSet<Term>, found: &mut Vec<Term>) {
        if seen.insert(term) {
            for &arg in term.args() {
                visit(arg, seen, found);
            }
            found.push(term);
        }
    }
    let mut seen = FxHashSet::default();
    let mut found = Vec::new();
    for root in roots {
        visit(root, &mut seen, &mut found);
    }
    found
}
