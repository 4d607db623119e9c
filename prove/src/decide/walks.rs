//! What ties the walks of a ground formula to its links.
//!
//! A walk is the sequence of addresses that one level's links lead through from a start. Its order
//! is extended to all addresses by putting those that it never visits last.

use super::normalise::eq;
use super::scope::Scope;
use crate::logic::{Function, Op, Part, Rewriter, Sort, Term, all, subterms};

#[derive(Clone, Copy, PartialEq)]
struct Walk {
    function: Function,
    start: Term,
}

impl Walk {
    fn visits(self, x: Term) -> Term {
        Term::new(Op::Apply(self.function), &[self.start, x], Sort::BOOL)
    }

    fn no_later(self, x: Term, y: Term) -> Term {
        Term::new(Op::NoLater(self.function), &[self.start, x, y], Sort::BOOL)
    }

    /// Whether it visits `x`, and then `y`.
    fn passes(self, x: Term, y: Term) -> Term {
        self.visits(y).and(!self.no_later(y, x))
    }

    /// What follows if `to` is the first of `addresses` after `from`.
    fn step(self, from: Term, to: Term, addresses: &[Term]) -> Term {
        if let (Op::Ite, &[chosen, yes, no]) = (to.op(), to.args()) {
            return chosen.ite(self.step(from, yes, addresses), self.step(from, no, addresses));
        }
        let advances = !self.no_later(to, from);
        let nearest = |&x: &Term| self.passes(from, x).implies(advances.and(self.no_later(to, x)));
        self.visits(from).implies(self.visits(to)).and(all(addresses.iter().map(nearest)))
    }
}

/// A link of the compressed heap. `to` chooses among the named addresses.
pub(super) struct Hop {
    pub memory: Term,
    pub level: u8,
    pub from: Term,
    pub to: Term,
}

/// Adds to `formula` what holds of its walks. Unless the scope is open, it also gives each of
/// `addresses` a link to one of them, which makes the walks those of a real heap.
pub(super) fn constrain(formula: Term, addresses: &[Term], scope: Scope) -> (Term, Vec<Hop>) {
    let terms = subterms([formula]);
    let mut levels: Vec<(Term, u8)> = Vec::new();
    let mut walks: Vec<Walk> = Vec::new();
    for term in &terms {
        if let Op::Apply(function) | Op::NoLater(function) = term.op()
            && let Part::Visits(level) | Part::Hop(level) = function.part
        {
            let walk = Walk { function, start: term.args()[0] };
            if function.part == Part::Visits(level) && !walks.contains(&walk) {
                walks.push(walk);
            }
            if !levels.contains(&(function.of, level)) {
                levels.push((function.of, level));
            }
        }
    }
    let mut axioms = Vec::new();
    let mut hops = Vec::new();
    for (memory, level) in levels {
        let next = Op::Apply(Function { of: memory, part: Part::Next(level) });
        let reads = terms.iter().filter(|term| term.op() == next);
        let mut links: Vec<(Term, Term)> = reads.map(|&read| (read.args()[0], read)).collect();
        links.push((Term::null(), Term::null()));
        if scope != Scope::Open {
            // A link is also a hop only if it leads to a named address.
            let named = |to: &Term| scope != Scope::Compressed || addresses.contains(to);
            let exact: Vec<_> = links.iter().copied().filter(|(_, to)| named(to)).collect();
            for &from in addresses {
                let to = choice(memory.apply(Part::Hop(level), &[from], Sort::ADDR), addresses);
                axioms.extend(exact.iter().map(|&(x, next)| from.equals(x).implies(eq(to, next))));
                links.push((from, to));
                hops.push(Hop { memory, level, from, to });
            }
        }
        let function = Function { of: memory, part: Part::Visits(level) };
        let walks: Vec<Walk> =
            walks.iter().copied().filter(|walk| walk.function == function).collect();
        for &walk in &walks {
            axioms.push(walk.visits(walk.start));
            axioms.extend(addresses.iter().map(|&x| walk.no_later(walk.start, x)));
            for &(from, to) in &links {
                axioms.push(walk.step(from, to, addresses));
            }
            for &x in addresses {
                for &y in addresses.iter().filter(|&&y| y != x) {
                    agree(walk, &walks, x, y, &mut axioms);
                }
            }
        }
    }
    (with_hops(formula, &terms, &hops).and(all(axioms)), hops)
}

/// If one walk leads from `x` to `y`, then any walk that visits `x` visits `y`. If another leads
/// from `y` to `x`, the two lie on a cycle, from which no link leads to `null`.
fn agree(walk: Walk, walks: &[Walk], x: Term, y: Term, axioms: &mut Vec<Term>) {
    let passes = walk.passes(x, y);
    axioms.push(passes.implies(walk.visits(x)));
    for &other in walks.iter().filter(|&&other| other != walk) {
        axioms.push(passes.and(other.visits(x)).implies(other.visits(y)));
        axioms.push(!all([passes, other.passes(y, x), walk.visits(Term::null())]));
    }
}

/// Any one of `addresses`, chosen by propositions that belong to `origin`.
fn choice(origin: Term, addresses: &[Term]) -> Term {
    addresses[1..].iter().fold(addresses[0], |rest, &address| {
        origin.equals(address).witness(Sort::BOOL).ite(address, rest)
    })
}

/// Puts the choices in the place of the hops that an equality of memories compares.
fn with_hops(formula: Term, terms: &[Term], hops: &[Hop]) -> Term {
    let chosen = |term: Term| {
        let Op::Apply(Function { of, part: Part::Hop(level) }) = term.op() else { return term };
        let hop = hops
            .iter()
            .find(|hop| (hop.memory, hop.level, hop.from) == (of, level, term.args()[0]));
        hop.map_or(term, |hop| hop.to)
    };
    let equalities =
        terms.iter().filter(|term| term.op() == Op::Eq && term.args()[0].sort() == Sort::ADDR);
    let pairs = equalities.map(|&term| (term, eq(chosen(term.args()[0]), chosen(term.args()[1]))));
    Rewriter::new(pairs.filter(|(old, new)| old != new)).apply(formula)
}
