//! Makes terms, and folds what is plainly true, false or constant as it does.

use super::{Function, Op, Part, Scalar, Sort, Term};
use crate::limit;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::ops::Not;
use std::sync::{Mutex, PoisonError};

static NAMES: Mutex<FxHashSet<&'static str>> = Mutex::new(FxHashSet::with_hasher(FxBuildHasher));

impl Term {
    /// `op` applied to `args`, which the caller has checked to be of the right sorts.
    pub fn new(op: Op, args: &[Term], sort: Sort) -> Self {
        match (op, args) {
            (Op::Not, &[term]) => !term,
            (Op::And | Op::Or, _) => connect(op, args.iter().copied()),
            (Op::Ite, &[condition, yes, no]) => condition.ite(yes, no),
            (Op::Eq, &[left, right]) => left.equals(right),
            (Op::Le | Op::Subset, &[left, right]) => left.at_most(right),
            (Op::Forall, &[variable, body]) => body.forall(variable),
            (Op::NoLater(_), &[.., left, right]) if left == right => Self::truth(true),
            (Op::Store, &[array, thread, value]) if value == array.select(thread) => array,
            _ => Self::intern(op, args, sort),
        }
    }

    pub fn variable(name: &str, sort: Sort) -> Self {
        Self::variable_at(name, None, sort)
    }

    /// A variable that stands for one level of something.
    pub fn variable_at(name: &str, level: Option<u8>, sort: Sort) -> Self {
        let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
        let name = names.get(name).copied().unwrap_or_else(|| String::leak(name.to_owned()));
        names.insert(name);
        Self::intern(Op::Var(name, level), &[], sort)
    }

    /// The variable's name. Any other term has the empty name.
    pub fn name(self) -> &'static str {
        if let Op::Var(name, _) = self.op() { name } else { "" }
    }

    /// The `index`th bound variable that belongs to this term.
    pub fn bound(self, index: u32, sort: Sort) -> Self {
        Self::intern(Op::Bound(Some(self), index), &[], sort)
    }

    /// The value that this term says exists, as a function of the term's loose variables.
    pub fn witness(self, sort: Sort) -> Self {
        self.apply(Part::Witness, &self.loose().collect::<Vec<_>>(), sort)
    }

    pub fn apply(self, part: Part, args: &[Term], sort: Sort) -> Self {
        Self::intern(Op::Apply(Function { of: self, part }), args, sort)
    }

    pub fn constant(value: u32, sort: Sort) -> Self {
        Self::intern(Op::Const(value), &[], sort)
    }

    pub fn as_constant(self) -> Option<u32> {
        if let Op::Const(value) = self.op() { Some(value) } else { None }
    }

    pub fn truth(value: bool) -> Self {
        Self::constant(value.into(), Sort::BOOL)
    }

    /// Whether the formula is the constant `value`.
    pub fn is(self, value: bool) -> bool {
        self.as_constant() == Some(value.into())
    }

    pub fn null() -> Self {
        Self::constant(0, Sort::ADDR)
    }

    pub fn nobody() -> Self {
        Self::constant(0, Sort::THID)
    }

    pub fn error() -> Self {
        Self::intern(Op::Error, &[], Sort::Cell)
    }

    pub fn and(self, other: Self) -> Self {
        all([self, other])
    }

    pub fn or(self, other: Self) -> Self {
        any([self, other])
    }

    pub fn implies(self, other: Self) -> Self {
        any([!self, other])
    }

    /// If this formula holds then `yes`, else `no`.
    pub fn ite(self, yes: Self, no: Self) -> Self {
        if self.is(true) || yes == no {
            yes
        } else if self.is(false) {
            no
        } else if yes.sort() == Sort::BOOL {
            self.implies(yes).and(self.or(no))
        } else {
            Self::intern(Op::Ite, &[self, yes, no], yes.sort())
        }
    }

    pub fn equals(self, other: Self) -> Self {
        let constant = |term: Self| term.as_constant().is_some();
        if self == other || (constant(self) && constant(other)) {
            return Self::truth(self == other);
        }
        if self.sort() == Sort::BOOL {
            return self.implies(other).and(other.implies(self));
        }
        // A constant comes second, and any other order is fixed so that `a = b` is `b = a`.
        let mut args = [self, other];
        args.sort_by_key(|&term| (constant(term), term.fingerprint()));
        Self::intern(Op::Eq, &args, Sort::BOOL)
    }

    /// `<=` on scalars, and inclusion on sets.
    pub fn at_most(self, other: Self) -> Self {
        if self != other && matches!(self.sort(), Sort::Set(..)) {
            return Self::intern(Op::Subset, &[self, other], Sort::BOOL);
        }
        let greatest = self.sort().size().map(|size| size - 1);
        match (self.as_constant(), other.as_constant()) {
            (Some(left), Some(right)) => Self::truth(left <= right),
            (Some(0), _) => Self::truth(true),
            (_, right @ Some(_)) if right == greatest => Self::truth(true),
            _ if self == other => Self::truth(true),
            _ => Self::intern(Op::Le, &[self, other], Sort::BOOL),
        }
    }

    pub fn below(self, other: Self) -> Self {
        let total = !matches!(self.sort(), Sort::Set(..));
        if total { !other.at_most(self) } else { self.at_most(other).and(!other.at_most(self)) }
    }

    /// This formula, for every value of `variable`. A finite sort is written out.
    pub fn forall(self, variable: Self) -> Self {
        if !self.loose().any(|loose| loose == variable) {
            return self;
        }
        match variable.sort().size() {
            Some(size) => {
                all((0..size)
                    .map(|value| self.with(variable, Self::constant(value, variable.sort()))))
            }
            None => Self::intern(Op::Forall, &[variable, self], Sort::BOOL),
        }
    }

    /// The cell of this memory at `address`.
    pub fn read(self, address: Self) -> Self {
        Self::intern(Op::Read, &[self, address], Sort::Cell)
    }

    /// A field of this cell.
    pub fn get(self, part: Part) -> Self {
        Self::intern(Op::Get(part), &[self], part.sort())
    }

    /// This cell with one field changed.
    pub fn put(self, part: Part, value: Self) -> Self {
        Self::intern(Op::Put(part), &[self, value], Sort::Cell)
    }

    /// This array's entry for `thread`.
    pub fn select(self, thread: Self) -> Self {
        let Sort::Array(entry) = self.sort() else { unreachable!("only arrays have entries") };
        Self::intern(Op::Select, &[self, thread], Sort::Scalar(entry))
    }

    /// Whether this normal form is the holder of a lock.
    pub fn is_holder(self) -> bool {
        matches!(self.op(), Op::Apply(Function { part: Part::Lock(_), .. }))
    }

    pub fn is_in(self, set: Self) -> Self {
        Self::intern(Op::Member, &[self, set], Sort::BOOL)
    }
}

impl Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        match self.op() {
            Op::Const(value) => Self::truth(value == 0),
            Op::Not => self.args()[0],
            _ => Self::intern(Op::Not, &[self], Sort::BOOL),
        }
    }
}

pub(crate) fn all(terms: impl IntoIterator<Item = Term>) -> Term {
    connect(Op::And, terms.into_iter())
}

pub(crate) fn any(terms: impl IntoIterator<Item = Term>) -> Term {
    connect(Op::Or, terms.into_iter())
}

/// Operands up to this many are searched for repeats and opposites.
const SEARCHED: usize = 24;

fn connect(op: Op, terms: impl Iterator<Item = Term>) -> Term {
    let neutral = op == Op::And;
    let negates = |left: Term, right: Term| left.op() == Op::Not && left.args()[0] == right;
    let mut operands: Vec<Term> = Vec::new();
    for term in terms {
        let single = [term];
        for &operand in if term.op() == op { term.args() } else { &single } {
            limit::step();
            let searched = &operands[..operands.len().min(SEARCHED)];
            let opposite = |&other: &Term| negates(operand, other) || negates(other, operand);
            if operand.is(!neutral) || searched.iter().any(opposite) {
                return Term::truth(!neutral);
            }
            if !operand.is(neutral) && !searched.contains(&operand) {
                operands.push(operand);
            }
        }
    }
    match operands[..] {
        [] => Term::truth(neutral),
        [only] => only,
        _ => Term::intern(op, &operands, Sort::BOOL),
    }
}

/// `at(l)` for the value `l` that the term `level` has.
pub(crate) fn by_level(level: Term, mut at: impl FnMut(u8) -> Term) -> Term {
    let Sort::Scalar(Scalar::Level(levels)) = level.sort() else { unreachable!("it is a level") };
    if let Some(value) = level.as_constant() {
        return at(value as u8);
    }
    let last = at(levels - 1);
    (0..levels - 1).rev().fold(last, |rest, value| {
        level.equals(Term::constant(value.into(), level.sort())).ite(at(value), rest)
    })
}
