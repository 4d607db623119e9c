//! Terms. Each is stored once and kept until the process ends, so that equal terms are one pointer.

use super::Sort;
use crate::limit;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Mutex, PoisonError};
use std::{fmt, ptr};

/// A piece of a compound value, which the normal form treats as a function of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    /// An array's entry, or membership of a set or a path.
    Whole,
    Data,
    Key,
    Next(u8),
    Lock(u8),
    /// Membership of a masked region at one level.
    Mask(u8),
    /// One half of a tuple.
    Component(u8),
    /// Whether the links of a level lead from the first argument to the second.
    Visits(u8),
    /// The first named address to which the links of a level lead from the argument.
    Hop(u8),
    /// A value that a quantifier or a definition says exists.
    Witness,
}

impl Part {
    /// Every field of a cell.
    pub fn fields(levels: u8) -> impl Iterator<Item = Self> {
        let by_level = (0..levels).flat_map(|level| [Self::Next(level), Self::Lock(level)]);
        [Self::Data, Self::Key].into_iter().chain(by_level)
    }

    /// The sort of a cell's field.
    pub fn sort(self) -> Sort {
        match self {
            Self::Data => Sort::ELEM,
            Self::Key => Sort::ORD,
            Self::Lock(_) => Sort::THID,
            _ => Sort::ADDR,
        }
    }

    pub fn level(self) -> Option<u8> {
        match self {
            Self::Next(l) | Self::Lock(l) | Self::Mask(l) | Self::Visits(l) | Self::Hop(l) => {
                Some(l)
            }
            _ => None,
        }
    }
}

/// An uninterpreted function of the normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function {
    pub of: Term,
    pub part: Part,
}

/// What a term does with its arguments, which the comments list in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// A free variable, with its level if the program has one copy of it for each.
    Var(&'static str, Option<u8>),
    /// A variable that a binder introduces, told apart from others by an origin and a number.
    Bound(Option<Term>, u32),
    /// A scalar. Zero is `false`, `null`, `nobody` and `-inf`.
    Const(u32),
    Not,
    And,
    Or,
    Ite,
    Eq,
    Le,
    Succ,
    /// Variable, body.
    Forall,
    /// The cell at `null`.
    Error,
    /// Cell.
    Get(Part),
    /// Cell, value.
    Put(Part),
    /// Memory, address.
    Read,
    /// Memory, address, cell. An update at `null` changes nothing.
    Update,
    /// The empty set or path.
    Empty,
    /// The set or path of one member.
    Single,
    Reverse,
    /// Three paths, of which the last is the first two joined.
    Append,
    /// Memory, start, end. The path leaves out its end.
    GetPath(u8),
    /// Memory, start.
    Reachable(u8),
    PathSet,
    /// Memory, path.
    FirstLocked(u8),
    /// Memory, path.
    Ordered {
        strict: bool,
    },
    Union,
    Intersection,
    Difference,
    /// Member, set.
    Member,
    Subset,
    /// One or two variables, and the condition under which they are in the set.
    Filter,
    Tuple,
    /// Array, thread.
    Select,
    /// Array, thread, value.
    Store,
    /// Only in the normal form.
    Apply(Function),
    /// Only in the normal form: a total order of all addresses compares the last two arguments.
    /// The order is that of a path, or of the walk that starts at the first argument.
    NoLater(Function),
}

struct Node {
    op: Op,
    args: Box<[Term]>,
    sort: Sort,
    hash: u64,
    loose: Box<[Term]>,
    size: u32,
    depth: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Term(&'static Node);

/// About how many bytes a term takes in the allocator and in tables, beyond its own.
const OVERHEAD: usize = 96;

static TERMS: Mutex<FxHashMap<u64, Term>> = Mutex::new(FxHashMap::with_hasher(FxBuildHasher));

impl Term {
    /// The term exactly as given. [`Term::new`] simplifies it first.
    pub(super) fn intern(op: Op, args: &[Term], sort: Sort) -> Self {
        limit::step();
        let hash = FxBuildHasher.hash_one((op, args, sort));
        let mut terms = TERMS.lock().unwrap_or_else(PoisonError::into_inner);
        let mut slot = hash;
        while let Some(&term) = terms.get(&slot) {
            if term.op() == op && term.args() == args && term.sort() == sort {
                return term;
            }
            slot = slot.wrapping_add(1);
        }
        let bound = binders(op, args);
        let mut loose = Vec::new();
        for variable in args.iter().flat_map(|arg| arg.loose()) {
            if !bound.contains(&variable) && !loose.contains(&variable) {
                loose.push(variable);
            }
        }
        let size = args.iter().fold(1u32, |size, arg| size.saturating_add(arg.size()));
        let depth = 1 + args.iter().map(|arg| arg.depth()).max().unwrap_or(0);
        let node = Node { op, args: args.into(), sort, hash, loose: loose.into(), size, depth };
        let term = Self(Box::leak(Box::new(node)));
        terms.insert(slot, term);
        drop(terms);
        limit::spend(OVERHEAD + size_of::<Node>() + size_of_val(args));
        term
    }

    pub fn op(self) -> Op {
        self.0.op
    }

    pub fn args(self) -> &'static [Term] {
        &self.0.args
    }

    pub fn sort(self) -> Sort {
        self.0.sort
    }

    /// The variables that the term itself binds.
    pub fn binders(self) -> &'static [Term] {
        binders(self.op(), self.args())
    }

    /// The bound variables whose binders lie outside the term.
    pub fn loose(self) -> impl Iterator<Item = Term> {
        let own = matches!(self.op(), Op::Bound(..)).then_some(self);
        own.into_iter().chain(self.0.loose.iter().copied())
    }

    pub fn is_closed(self) -> bool {
        self.loose().next().is_none()
    }

    /// How many operators the term would have if it were written out.
    pub fn size(self) -> u32 {
        self.0.size
    }

    pub fn depth(self) -> u32 {
        self.0.depth
    }

    /// A number that follows from the term's structure alone, and so is the same in every run.
    pub(super) fn fingerprint(self) -> u64 {
        self.0.hash
    }
}

fn binders(op: Op, args: &[Term]) -> &[Term] {
    match op {
        Op::Forall | Op::Filter => &args[..args.len() - 1],
        _ => &[],
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.op() {
            Op::Var(name, _) => f.write_str(name)?,
            Op::Const(value) => write!(f, "{value}")?,
            Op::Bound(..) | Op::Apply(Function { part: Part::Witness, .. }) => {
                write!(f, "v{}", self.0.hash % 1000)?;
            }
            Op::Apply(Function { of, part }) => write!(f, "{of:?}.{part:?}")?,
            op => write!(f, "{op:?}")?,
        }
        if self.args().is_empty() { Ok(()) } else { write!(f, "{:?}", self.args()) }
    }
}
