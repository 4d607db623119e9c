//! Removes the quantifiers from a normal form, by naming witnesses and taking instances.

use super::scope::Scope;
use super::walks::{self, Hop};
use crate::limit::{self, Reason};
use crate::logic::{Function, Op, Part, Sort, Term, all, any, subterms};
use rustc_hash::FxHashMap;

/// The most addresses, or threads, over which instances are taken.
const MAX_NAMES: usize = 150;

/// A formula of equality, total orders and uninterpreted functions, with no quantifiers.
pub(super) struct Ground {
    pub formula: Term,
    pub hops: Vec<Hop>,
}

pub(super) fn ground(normal: Term, scope: Scope) -> Ground {
    let formula = skolemise(normal, true, &mut FxHashMap::default());
    let unnamed = |count: u32, sort: Sort| {
        (0..count).map(move |index| Term::variable(&format!("{sort} {index}"), sort))
    };
    let mut threads = named_threads(formula);
    if let Scope::Finite { spare, .. } = scope {
        threads.extend(unnamed(spare, Sort::THID));
    }
    let formula = instantiate(formula, &threads, &mut FxHashMap::default());
    let mut addresses = vec![Term::null()];
    match scope {
        Scope::Finite { addresses: Some(count), .. } if count as usize > MAX_NAMES => {
            limit::stop(Reason::TooLarge)
        }
        Scope::Finite { addresses: Some(count), .. } => {
            addresses.extend(unnamed(count - 1, Sort::ADDR))
        }
        _ => {
            addresses.extend(subterms([formula]).into_iter().filter(|&term| {
                term.sort() == Sort::ADDR && term.is_closed() && term != Term::null()
            }))
        }
    }
    let formula = instantiate(formula, &addresses, &mut FxHashMap::default());
    let (formula, hops) = walks::constrain(formula, &addresses, scope);
    let mut parts = vec![formula];
    parts.extend(error_cell(formula));
    let terms = subterms(parts.iter().copied());
    parts.extend(successors(&terms));
    if let Scope::Finite { .. } = scope {
        for names in [&addresses, &threads] {
            let others = terms.iter().filter(|term| term.sort() == names[0].sort());
            parts.extend(others.map(|other| any(names.iter().map(|&name| other.equals(name)))));
        }
    }
    Ground { formula: all(parts), hops }
}

/// Replaces each universal quantifier that is denied by its body at a witness.
fn skolemise(term: Term, positive: bool, done: &mut FxHashMap<(Term, bool), Term>) -> Term {
    if !matches!(term.op(), Op::Not | Op::And | Op::Or | Op::Forall) {
        return term;
    }
    if let Some(&result) = done.get(&(term, positive)) {
        return result;
    }
    let result = match (term.op(), term.args()) {
        (Op::Not, &[inner]) => !skolemise(inner, !positive, done),
        (Op::Forall, &[variable, mut body]) if !positive => {
            // Two memories differ in a link, which their hops need not show.
            for part in subterms([body]) {
                if let Op::Apply(Function { of, part: Part::Hop(level) }) = part.op()
                    && part.args() == [variable]
                {
                    body = replace_open(
                        body,
                        part,
                        of.apply(Part::Next(level), &[variable], Sort::ADDR),
                    );
                }
            }
            skolemise(body.with(variable, term.witness(variable.sort())), false, done)
        }
        (op, args) => {
            let args: Vec<Term> = args.iter().map(|&arg| skolemise(arg, positive, done)).collect();
            Term::new(op, &args, Sort::BOOL)
        }
    };
    done.insert((term, positive), result);
    result
}

/// Replaces `old`, which has a loose variable, wherever no binder intervenes.
fn replace_open(term: Term, old: Term, new: Term) -> Term {
    if term == old {
        return new;
    }
    if term.is_closed() || term.op() == Op::Forall {
        return term;
    }
    let args: Vec<Term> = term.args().iter().map(|&arg| replace_open(arg, old, new)).collect();
    Term::new(term.op(), &args, term.sort())
}

/// The threads at which to take instances. A lock's holder that is only ever compared with other
/// named threads needs no instances of its own.
fn named_threads(formula: Term) -> Vec<Term> {
    let mut threads = vec![Term::nobody()];
    for parent in subterms([formula]) {
        let plain_comparison = parent.op() == Op::Eq
            && parent.is_closed()
            && !parent.args().iter().all(|&arg| arg.is_holder());
        for &arg in parent.args() {
            let named = arg.sort() == Sort::THID && arg.is_closed();
            if named && !(plain_comparison && arg.is_holder()) && !threads.contains(&arg) {
                threads.push(arg);
            }
        }
    }
    threads
}

/// Replaces each quantifier over the sort of `names`, which is asserted, by its instances at them.
fn instantiate(term: Term, names: &[Term], done: &mut FxHashMap<Term, Term>) -> Term {
    if names.len() > MAX_NAMES {
        limit::stop(Reason::TooLarge);
    }
    if !matches!(term.op(), Op::Not | Op::And | Op::Or | Op::Forall) {
        return term;
    }
    if let Some(&result) = done.get(&term) {
        return result;
    }
    let mut args = Vec::new();
    let result = match (term.op(), term.args()) {
        (Op::Forall, &[variable, body]) if variable.sort() == names[0].sort() => {
            for &name in names {
                args.push(instantiate(body.with(variable, name), names, done));
            }
            all(args)
        }
        (op, operands) => {
            for &operand in operands {
                args.push(instantiate(operand, names, done));
            }
            Term::new(op, &args, Sort::BOOL)
        }
    };
    done.insert(term, result);
    result
}

/// Says that each memory has the error cell at `null`.
fn error_cell(formula: Term) -> Vec<Term> {
    let mut axioms = Vec::new();
    for term in subterms([formula]) {
        if let Op::Apply(Function { of, part }) = term.op()
            && of.sort() == Sort::Mem
        {
            let value = match part {
                Part::Next(_) => Term::null(),
                Part::Data | Part::Key | Part::Lock(_) => {
                    Term::error().apply(part, &[], part.sort())
                }
                _ => continue,
            };
            let axiom = of.apply(part, &[Term::null()], part.sort()).equals(value);
            if !axioms.contains(&axiom) {
                axioms.push(axiom);
            }
        }
    }
    axioms
}

/// Says that no number lies between a number and its successor.
fn successors(terms: &[Term]) -> Vec<Term> {
    let numbers: Vec<Term> =
        terms.iter().copied().filter(|term| term.sort() == Sort::NAT).collect();
    let mut axioms = Vec::new();
    for &after in numbers.iter().filter(|number| number.op() == Op::Succ) {
        let before = after.args()[0];
        axioms.push(before.below(after));
        axioms.extend(numbers.iter().map(|&other| other.at_most(before).or(after.at_most(other))));
    }
    axioms
}
