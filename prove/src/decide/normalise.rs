//! Rewrites a formula into the normal form, in which every term is a scalar.
//!
//! Cells, sets, paths and arrays become functions of their variables, and updates become cases.
//! What remains is connectives, quantifiers over addresses and threads, `=`, `<=`, functions, and
//! the order in which a path or a walk meets addresses. The result means the same as the formula.

use crate::logic::{
    Function, Op, Part, Rewriter, Scalar, Sort, Term, all, any, by_level, subterms,
};
use rustc_hash::FxHashMap;

pub(crate) struct Normaliser {
    levels: u8,
    done: FxHashMap<Term, Term>,
    /// What has been worked out about walks, by memory, level and addresses.
    walks: FxHashMap<(Term, u8, Vec<Term>), Term>,
    /// The formula that fixes the value of each `fstlock`.
    definitions: FxHashMap<Term, Term>,
}

impl Normaliser {
    pub fn new(levels: u8) -> Self {
        let done = FxHashMap::default();
        Self { levels, done, walks: FxHashMap::default(), definitions: FxHashMap::default() }
    }

    /// `formula`, which is in the normal form, with the definitions of the functions that it uses.
    pub fn with_definitions(&self, formula: Term) -> Term {
        let mut parts = vec![formula];
        let mut next = 0;
        while !self.definitions.is_empty() && next < parts.len() {
            for term in subterms([parts[next]]) {
                if let Op::Apply(function) = term.op()
                    && let Some(definition) = self.definitions.get(&function.of)
                    && !parts.contains(definition)
                {
                    parts.push(*definition);
                }
            }
            next += 1;
        }
        all(parts)
    }

    /// The normal form of a formula, or of any other scalar.
    pub fn scalar(&mut self, term: Term) -> Term {
        if let Some(&done) = self.done.get(&term) {
            return done;
        }
        let args = term.args();
        let result = match term.op() {
            Op::Const(value @ 1..) if term.sort() == Sort::NAT => {
                let before = self.scalar(Term::constant(value - 1, Sort::NAT));
                Term::new(Op::Succ, &[before], Sort::NAT)
            }
            Op::Var(..) | Op::Bound(..) | Op::Const(_) => term,
            Op::Not | Op::And | Op::Or | Op::Ite | Op::Forall => {
                let args: Vec<Term> = args.iter().map(|&arg| self.scalar(arg)).collect();
                Term::new(term.op(), &args, term.sort())
            }
            Op::Le | Op::Succ => {
                let args: Vec<Term> = args.iter().map(|&arg| self.scalar(arg)).collect();
                lifted(term.op(), &args, term.sort())
            }
            Op::Eq => self.equality(term, args[0], args[1]),
            Op::Get(part) => self.field(args[0], part),
            Op::Select => {
                let thread = self.scalar(args[1]);
                self.entry(args[0], thread)
            }
            Op::Member => {
                let member = self.components(args[0]);
                self.contains(args[1], &member)
            }
            Op::Subset => self.for_members(term, args[0], args[1], Term::implies),
            Op::Append => self.append(term),
            Op::Ordered { strict } => {
                let [x, y] = addresses(term);
                let first = self.stored(args[0], Part::Key, x);
                let second = self.stored(args[0], Part::Key, y);
                let ordered = if strict { !le(second, first) } else { le(first, second) };
                let both = self.on_path(args[1], x).and(self.on_path(args[1], y));
                both.and(!self.path_order(args[1], y, x)).implies(ordered).forall(y).forall(x)
            }
            Op::FirstLocked(level) => self.first_locked(term, level),
            op => unreachable!("{op:?} makes no scalar"),
        };
        self.done.insert(term, result);
        result
    }

    fn equality(&mut self, term: Term, left: Term, right: Term) -> Term {
        match left.sort() {
            Sort::Scalar(_) | Sort::Tuple(..) => {
                let pairs = self.components(left).into_iter().zip(self.components(right));
                all(pairs.map(|(left, right)| eq(left, right)))
            }
            Sort::Cell => all(Part::fields(self.levels)
                .map(|part| eq(self.field(left, part), self.field(right, part)))),
            Sort::Mem => {
                let [x, _] = addresses(term);
                // To compare the links of all named addresses would name their successors, and so
                // on for ever. Equal memories have equal hops, provided that the updated addresses
                // are named, which they are if the term is closed.
                let parts = Part::fields(self.levels).map(|part| match part {
                    Part::Next(level) if term.is_closed() => Part::Hop(level),
                    part => part,
                });
                all(parts.map(|part| eq(self.stored(left, part, x), self.stored(right, part, x))))
                    .forall(x)
            }
            Sort::Path => {
                let [x, y] = addresses(term);
                let members = self.on_path(left, x).equals(self.on_path(right, x));
                let order = self.path_order(left, x, y).equals(self.path_order(right, x, y));
                let both = self.on_path(left, x).and(self.on_path(left, y));
                members.and(both.implies(order).forall(y)).forall(x)
            }
            Sort::Set(..) => self.for_members(term, left, right, Term::equals),
            Sort::Array(_) => {
                let thread = term.bound(0, Sort::THID);
                eq(self.entry(left, thread), self.entry(right, thread)).forall(thread)
            }
        }
    }

    /// A scalar as a list of one, or the halves of a tuple.
    fn components(&mut self, term: Term) -> Vec<Term> {
        let Sort::Tuple(first, second) = term.sort() else { return vec![self.scalar(term)] };
        let args = term.args();
        match term.op() {
            Op::Tuple => vec![self.scalar(args[0]), self.scalar(args[1])],
            Op::Ite => {
                let condition = self.scalar(args[0]);
                let pairs = self.components(args[1]).into_iter().zip(self.components(args[2]));
                pairs.map(|(yes, no)| condition.ite(yes, no)).collect()
            }
            _ => vec![
                term.apply(Part::Component(0), &[], Sort::Scalar(first)),
                term.apply(Part::Component(1), &[], Sort::Scalar(second)),
            ],
        }
    }

    /// Asks both branches of the conditional `term` the same question.
    fn branches(&mut self, term: Term, ask: impl Fn(&mut Self, Term) -> Term) -> Term {
        let args = term.args();
        self.scalar(args[0]).ite(ask(self, args[1]), ask(self, args[2]))
    }

    fn field(&mut self, cell: Term, part: Part) -> Term {
        let args = cell.args();
        match cell.op() {
            Op::Error if matches!(part, Part::Next(_)) => Term::null(),
            Op::Put(changed) if changed == part => self.scalar(args[1]),
            Op::Put(_) => self.field(args[0], part),
            Op::Read => {
                let address = self.scalar(args[1]);
                self.stored(args[0], part, address)
            }
            Op::Ite => self.branches(cell, |this, cell| this.field(cell, part)),
            _ => cell.apply(part, &[], part.sort()),
        }
    }

    /// The address and the value with which the update `memory` changes a field, unless it plainly
    /// writes back what was there.
    fn change(&mut self, memory: Term, part: Part) -> Option<(Term, Term)> {
        let &[before, address, cell] = memory.args() else { unreachable!("it is an update") };
        let part = if let Part::Hop(level) = part { Part::Next(level) } else { part };
        let value = self.scalar(cell.get(part));
        (value != self.scalar(before.read(address).get(part)))
            .then(|| (self.scalar(address), value))
    }

    /// A field of the cell of `memory` at `address`.
    fn stored(&mut self, memory: Term, part: Part, address: Term) -> Term {
        match memory.op() {
            Op::Update => {
                let old = self.stored(memory.args()[0], part, address);
                self.change(memory, part).map_or(old, |(changed, new)| {
                    eq(address, changed).and(!eq(changed, Term::null())).ite(new, old)
                })
            }
            Op::Ite => self.branches(memory, |this, memory| this.stored(memory, part, address)),
            _ => lifted(Op::Apply(Function { of: memory, part }), &[address], part.sort()),
        }
    }

    fn entry(&mut self, array: Term, thread: Term) -> Term {
        let args = array.args();
        match array.op() {
            Op::Store => {
                let changed = eq(thread, self.scalar(args[1]));
                changed.ite(self.scalar(args[2]), self.entry(args[0], thread))
            }
            Op::Ite => self.branches(array, |this, array| this.entry(array, thread)),
            _ => {
                let function = Function { of: array, part: Part::Whole };
                lifted(Op::Apply(function), &[thread], array.select(thread).sort())
            }
        }
    }

    /// Says that `relate` holds between being in `left` and being in `right`, for every member.
    fn for_members(
        &mut self,
        term: Term,
        left: Term,
        right: Term,
        relate: fn(Term, Term) -> Term,
    ) -> Term {
        let Sort::Set(first, second) = left.sort() else { unreachable!("it is a set") };
        let first = term.bound(0, Sort::Scalar(first));
        let members = match second.map(Sort::Scalar) {
            None => vec![vec![first]],
            Some(Sort::THID) => vec![vec![first, term.bound(1, Sort::THID)]],
            Some(sort) => (0..self.levels)
                .map(|level| vec![first, Term::constant(level.into(), sort)])
                .collect(),
        };
        all(members.iter().map(|member| {
            let body = relate(self.contains(left, member), self.contains(right, member));
            member.iter().rev().fold(body, |body, &variable| body.forall(variable))
        }))
    }

    fn contains(&mut self, set: Term, member: &[Term]) -> Term {
        let args = set.args();
        match set.op() {
            Op::Empty => Term::truth(false),
            Op::Single => {
                all(self.components(args[0]).into_iter().zip(member).map(|(only, &x)| eq(only, x)))
            }
            Op::Union => self.contains(args[0], member).or(self.contains(args[1], member)),
            Op::Intersection => self.contains(args[0], member).and(self.contains(args[1], member)),
            Op::Difference => self.contains(args[0], member).and(!self.contains(args[1], member)),
            Op::PathSet => self.on_path(args[0], member[0]),
            Op::Reachable(level) => {
                let start = self.scalar(args[1]);
                self.walk(args[0], level, &[start, member[0]])
            }
            Op::Filter => {
                let body = self.scalar(args[member.len()]);
                cases(member, &|member| {
                    Rewriter::new(set.binders().iter().copied().zip(member.iter().copied()))
                        .apply(body)
                })
            }
            Op::Ite => self.branches(set, |this, set| this.contains(set, member)),
            _ if matches!(set.sort(), Sort::Set(_, Some(Scalar::Level(_)))) => {
                cases(member, &|member| {
                    by_level(member[1], |level| {
                        set.apply(Part::Mask(level), &member[..1], Sort::BOOL)
                    })
                })
            }
            _ => lifted(Op::Apply(Function { of: set, part: Part::Whole }), member, Sort::BOOL),
        }
    }

    fn on_path(&mut self, path: Term, x: Term) -> Term {
        let args = path.args();
        match path.op() {
            Op::Reverse => self.on_path(args[0], x),
            Op::GetPath(level) => {
                let start = self.scalar(args[1]);
                let end = self.scalar(args[2]);
                let ends = self.walk(args[0], level, &[start, end]);
                let passes = self.walk(args[0], level, &[start, x]);
                all([ends, passes, !self.walk(args[0], level, &[start, end, x])])
            }
            Op::Ite => self.branches(path, |this, path| this.on_path(path, x)),
            _ => self.contains(path, &[x]),
        }
    }

    /// Whether `x` comes no later than `y`, given that both are on `path`.
    fn path_order(&mut self, path: Term, x: Term, y: Term) -> Term {
        let args = path.args();
        match path.op() {
            Op::Empty | Op::Single => Term::truth(true),
            Op::Reverse => self.path_order(args[0], y, x),
            Op::GetPath(level) => {
                let start = self.scalar(args[1]);
                self.walk(args[0], level, &[start, x, y])
            }
            Op::Ite => self.branches(path, |this, path| this.path_order(path, x, y)),
            _ => lifted(Op::NoLater(Function { of: path, part: Part::Whole }), &[x, y], Sort::BOOL),
        }
    }

    /// For `[start, x]`, whether the walk from `start` visits `x`. For `[start, x, y]`, whether it
    /// visits `x` no later than `y`, given that it visits both.
    fn walk(&mut self, memory: Term, level: u8, addresses: &[Term]) -> Term {
        let key = (memory, level, addresses.to_vec());
        if let Some(&done) = self.walks.get(&key) {
            return done;
        }
        let function = Function { of: memory, part: Part::Visits(level) };
        let result = match memory.op() {
            Op::Update => match self.change(memory, Part::Next(level)) {
                Some(link) => self.diverted_walk(memory.args()[0], level, link, addresses),
                None => self.walk(memory.args()[0], level, addresses),
            },
            Op::Ite => self.branches(memory, |this, memory| this.walk(memory, level, addresses)),
            _ if addresses.len() == 2 => lifted(Op::Apply(function), addresses, Sort::BOOL),
            _ => lifted(Op::NoLater(function), addresses, Sort::BOOL),
        };
        self.walks.insert(key, result);
        result
    }

    /// As [`Self::walk`], once `from` has been linked to `to`. The new walk is the old one as far
    /// as `from`, and then the old walk from `to` as far as `from`.
    fn diverted_walk(
        &mut self,
        old: Term,
        level: u8,
        (from, to): (Term, Term),
        addresses: &[Term],
    ) -> Term {
        let mut walk = |addresses: &[Term]| self.walk(old, level, addresses);
        let start = addresses[0];
        let x = addresses[1];
        let diverted = walk(&[start, from]).and(!eq(from, Term::null()));
        let mut early = |x: Term| walk(&[start, x]).and(diverted.implies(walk(&[start, x, from])));
        let x_early = early(x);
        match addresses.get(2) {
            None => {
                let before_loop = walk(&[to, from]).implies(walk(&[to, x, from]));
                x_early.or(all([diverted, walk(&[to, x]), before_loop]))
            }
            Some(&y) => {
                early(y).ite(x_early.and(walk(&[start, x, y])), x_early.or(walk(&[to, x, y])))
            }
        }
    }

    fn append(&mut self, term: Term) -> Term {
        let &[front, back, whole] = term.args() else { unreachable!("it has three paths") };
        let [x, y] = addresses(term);
        let in_front = self.on_path(front, x);
        let in_back = self.on_path(back, x);
        let members = self.on_path(whole, x).equals(in_front.or(in_back));
        let order = self.on_path(front, y).ite(
            in_front.and(self.path_order(front, x, y)),
            in_front.or(self.path_order(back, x, y)),
        );
        let both = self.on_path(whole, x).and(self.on_path(whole, y));
        let ordered = both.implies(self.path_order(whole, x, y).equals(order));
        all([!in_front.and(in_back), members, ordered.forall(y)]).forall(x)
    }

    fn first_locked(&mut self, term: Term, level: u8) -> Term {
        let &[memory, path] = term.args() else { unreachable!("it has a memory and a path") };
        let first = term.witness(Sort::ADDR);
        let [x, _] = addresses(term);
        let mut locked = |x: Term| {
            let holder = self.stored(memory, Part::Lock(level), x);
            self.on_path(path, x).and(!eq(holder, Term::nobody()))
        };
        let found = locked(first);
        let earliest = locked(x).implies(found.and(self.path_order(path, first, x))).forall(x);
        let definition = earliest.and(found.or(first.equals(Term::null())));
        self.definitions.insert(term, term.loose().fold(definition, Term::forall));
        first
    }
}

/// Two address variables for the quantifiers in which `term` is spelled out.
fn addresses(term: Term) -> [Term; 2] {
    [0, 1].map(|index| term.bound(index, Sort::ADDR))
}

/// `make(args)`, with each conditional among `args` moved outside.
fn cases(args: &[Term], make: &dyn Fn(&[Term]) -> Term) -> Term {
    let Some(at) = args.iter().position(|arg| arg.op() == Op::Ite) else { return make(args) };
    let parts = args[at].args();
    let branch = |value: Term| cases(&[&args[..at], &[value], &args[at + 1..]].concat(), make);
    parts[0].ite(branch(parts[1]), branch(parts[2]))
}

fn lifted(op: Op, args: &[Term], sort: Sort) -> Term {
    cases(args, &|args| match (op, args[0].sort().size()) {
        // A finite sort is compared value by value.
        (Op::Le, Some(size)) if !args[0].at_most(args[1]).is(true) => {
            let is =
                |side: usize, value: u32| args[side].equals(Term::constant(value, args[0].sort()));
            any((0..size).map(|left| is(0, left).and(any((left..size).map(|right| is(1, right))))))
        }
        _ => Term::new(op, args, sort),
    })
}

/// The equality of two normal scalars.
pub(super) fn eq(left: Term, right: Term) -> Term {
    lifted(Op::Eq, &[left, right], Sort::BOOL)
}

fn le(left: Term, right: Term) -> Term {
    lifted(Op::Le, &[left, right], Sort::BOOL)
}
