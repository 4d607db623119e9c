//! Divides normal forms into the smallest parts that can be assumed or proved one at a time.

use crate::limit;
use crate::logic::{Op, Rewriter, Sort, Term, any};

/// Divides `formula` into conjuncts. A quantifier over threads becomes its instances at `threads`,
/// if they are given, and then the conjuncts only follow from the formula.
pub(super) fn conjuncts(formula: Term, threads: Option<&[Term]>) -> Vec<Term> {
    limit::step();
    match (formula.op(), formula.args(), threads) {
        _ if formula.is(true) => Vec::new(),
        (Op::And, args, _) => args.iter().flat_map(|&arg| conjuncts(arg, threads)).collect(),
        (Op::Forall, &[variable, body], Some(names)) if variable.sort() == Sort::THID => {
            names.iter().flat_map(|&name| conjuncts(body.with(variable, name), threads)).collect()
        }
        (Op::Forall, &[variable, body], _) => {
            conjuncts(body, threads).into_iter().map(|part| part.forall(variable)).collect()
        }
        (Op::Or, [rest @ .., last], _) if matches!(last.op(), Op::And | Op::Forall) => {
            let parts = conjuncts(*last, threads).into_iter();
            parts
                .map(|part| any(rest.iter().copied().chain([part])))
                .filter(|part| !part.is(true))
                .collect()
        }
        _ => vec![formula],
    }
}

/// The variable of the outermost quantifier over threads that stands over all of a conjunct, and the
/// conjunct without that quantifier.
pub(super) fn open_thread(conjunct: Term) -> Option<(Term, Term)> {
    match (conjunct.op(), conjunct.args()) {
        (Op::Forall, &[variable, body]) if variable.sort() == Sort::THID => Some((variable, body)),
        (Op::Forall, &[outer, body]) => {
            open_thread(body).map(|(variable, body)| (variable, body.forall(outer)))
        }
        (Op::Or, [rest @ .., last]) => {
            let (variable, last) = open_thread(*last)?;
            let captures = rest.iter().any(|other| other.loose().any(|loose| loose == variable));
            (!captures).then(|| (variable, any(rest.iter().copied().chain([last]))))
        }
        _ => None,
    }
}

/// Hypotheses, and the simplification that they allow in other formulas.
#[derive(Clone)]
pub(super) struct Known {
    pub hypotheses: Vec<Term>,
    pub rewriter: Rewriter,
}

impl Known {
    /// Simplifies the compound hypotheses by the literal ones until no more literals come of it.
    pub fn new(hypotheses: &[Term]) -> Self {
        let mut literals: Vec<Term> = Vec::new();
        let mut rest = hypotheses.to_vec();
        loop {
            let mut rewriter =
                Rewriter::new(literals.iter().flat_map(|&literal| replacements(literal)));
            let parts = rest.iter().flat_map(|&hypothesis| assumed(rewriter.apply(hypothesis)));
            let (new, compound): (Vec<Term>, Vec<Term>) = parts.partition(|&part| is_literal(part));
            rest = compound;
            if new.is_empty() {
                literals.extend(rest);
                let rewriter =
                    Rewriter::new(literals.iter().flat_map(|&literal| replacements(literal)));
                return Self { hypotheses: literals, rewriter };
            }
            literals.extend(new);
        }
    }

    /// Whether a hypothesis gives `term` a constant value.
    pub fn has_value(&self, term: Term) -> bool {
        self.hypotheses
            .iter()
            .filter_map(|&hypothesis| replacements(hypothesis))
            .any(|(old, _)| old == term)
    }

    pub fn is_contradictory(&self) -> bool {
        self.hypotheses.iter().any(|hypothesis| hypothesis.is(false))
    }
}

/// The conjuncts of a hypothesis, through negations too.
fn assumed(formula: Term) -> Vec<Term> {
    match (formula.op(), formula.args()) {
        _ if formula.is(true) => Vec::new(),
        (Op::And, args) => args.iter().flat_map(|&arg| assumed(arg)).collect(),
        (Op::Not, &[inner]) if inner.op() == Op::Or => {
            inner.args().iter().flat_map(|&arg| assumed(!arg)).collect()
        }
        _ => vec![formula],
    }
}

fn is_literal(formula: Term) -> bool {
    let atom = if formula.op() == Op::Not { formula.args()[0] } else { formula };
    !matches!(atom.op(), Op::And | Op::Or | Op::Forall)
}

fn replacements(hypothesis: Term) -> Option<(Term, Term)> {
    match (hypothesis.op(), hypothesis.args()) {
        (Op::Const(_), _) => None,
        (Op::Not, &[inner]) => Some((inner, Term::truth(false))),
        (Op::Eq, &[term, value])
            if value.as_constant().is_some() && term.sort().size().is_some() =>
        {
            Some((term, value))
        }
        _ => Some((hypothesis, Term::truth(true))),
    }
}
