//! The meaning of each operator, computed directly. It shares nothing with the reduction to SAT,
//! whose every model it checks.

use super::{Cell, Model, Op, Scalar, Sort, Term, Value};
use crate::limit;
use std::collections::BTreeSet;
use std::sync::Arc;

impl Model {
    pub(crate) fn evaluate(&self, term: Term) -> Value {
        Evaluator { model: self, bound: Vec::new() }.value(term)
    }

    pub(crate) fn scalar(&self, term: Term) -> u32 {
        Evaluator { model: self, bound: Vec::new() }.scalar(term)
    }

    pub(crate) fn satisfies(&self, formula: Term) -> bool {
        self.scalar(formula) != 0
    }
}

struct Evaluator<'a> {
    model: &'a Model,
    bound: Vec<(Term, u32)>,
}

/// Defines a method that evaluates a term whose sort is known.
macro_rules! typed {
    ($name:ident, $variant:ident, $type:ty) => {
        fn $name(&mut self, term: Term) -> $type {
            match self.value(term) {
                Value::$variant(value) => value,
                other => unreachable!("{term:?} is ill-sorted: it has the value {other:?}"),
            }
        }
    };
}

impl Evaluator<'_> {
    typed!(scalar, Scalar, u32);
    typed!(cell, Cell, Cell);
    typed!(memory, Mem, Arc<Vec<Cell>>);
    typed!(path, Path, Vec<u32>);
    typed!(set, Set, Arc<BTreeSet<(u32, u32)>>);
    typed!(array, Array, Arc<Vec<u32>>);

    fn holds(&mut self, formula: Term) -> bool {
        self.scalar(formula) != 0
    }

    fn member(&mut self, term: Term) -> (u32, u32) {
        match self.value(term) {
            Value::Tuple(first, second) => (first, second),
            Value::Scalar(value) => (value, 0),
            other => unreachable!("no set holds {other:?}"),
        }
    }

    fn domain(&self, variable: Term) -> u32 {
        match variable.sort() {
            Sort::Scalar(Scalar::Addr) => self.model.addresses,
            Sort::Scalar(Scalar::Thid) => self.model.threads,
            sort => sort.size().expect("no other infinite sort can be bound"),
        }
    }

    fn holds_for(&mut self, variables: &[Term], values: [u32; 2], body: Term) -> bool {
        let outer = self.bound.len();
        self.bound.extend(variables.iter().copied().zip(values));
        let holds = self.holds(body);
        self.bound.truncate(outer);
        holds
    }

    /// The addresses that the links of `level` lead through, until one comes again.
    fn walk(&mut self, memory: Term, start: Term, level: u8) -> Vec<u32> {
        let cells = self.memory(memory);
        let mut address = self.scalar(start);
        let mut walk = Vec::new();
        while !walk.contains(&address) {
            walk.push(address);
            address = cells[address as usize].next[usize::from(level)];
        }
        walk
    }

    fn value(&mut self, term: Term) -> Value {
        limit::step();
        let args = term.args();
        let truth = |holds: bool| Value::Scalar(holds.into());
        let set = |members: BTreeSet<(u32, u32)>| Value::Set(members.into());
        let addresses =
            |path: Vec<u32>| set(path.into_iter().map(|address| (address, 0)).collect());
        match term.op() {
            Op::Var(..) => self.model.variable(term),
            Op::Bound(..) => {
                let binding = self.bound.iter().rfind(|(variable, _)| *variable == term);
                Value::Scalar(binding.expect("the term is closed").1)
            }
            Op::Const(value) => Value::Scalar(value),
            Op::Not => truth(!self.holds(args[0])),
            Op::And => truth(args.iter().all(|&arg| self.holds(arg))),
            Op::Or => truth(args.iter().any(|&arg| self.holds(arg))),
            Op::Ite => {
                let branch = if self.holds(args[0]) { args[1] } else { args[2] };
                self.value(branch)
            }
            Op::Eq => truth(self.value(args[0]) == self.value(args[1])),
            Op::Le => truth(self.scalar(args[0]) <= self.scalar(args[1])),
            Op::Succ => Value::Scalar(self.scalar(args[0]) + 1),
            Op::Forall => {
                let mut values = 0..self.domain(args[0]);
                truth(values.all(|value| self.holds_for(&args[..1], [value, 0], args[1])))
            }
            Op::Error => Value::Cell(self.model.error),
            Op::Get(part) => Value::Scalar(*self.cell(args[0]).field(part)),
            Op::Put(part) => {
                let mut cell = self.cell(args[0]);
                *cell.field(part) = self.scalar(args[1]);
                Value::Cell(cell)
            }
            Op::Read => Value::Cell(self.memory(args[0])[self.scalar(args[1]) as usize]),
            Op::Update => {
                let mut cells = self.memory(args[0]);
                let address = self.scalar(args[1]) as usize;
                if address != 0 {
                    Arc::make_mut(&mut cells)[address] = self.cell(args[2]);
                }
                Value::Mem(cells)
            }
            Op::Empty => self.model.blank(term.sort()),
            Op::Single if term.sort() == Sort::Path => Value::Path(vec![self.scalar(args[0])]),
            Op::Single => set([self.member(args[0])].into()),
            Op::Reverse => Value::Path(self.path(args[0]).into_iter().rev().collect()),
            // The third path has no address twice, so it equals the other two only if they are apart.
            Op::Append => {
                truth([self.path(args[0]), self.path(args[1])].concat() == self.path(args[2]))
            }
            Op::GetPath(level) => {
                let mut walk = self.walk(args[0], args[1], level);
                let end = self.scalar(args[2]);
                walk.truncate(walk.iter().position(|&address| address == end).unwrap_or(0));
                Value::Path(walk)
            }
            Op::Reachable(level) => addresses(self.walk(args[0], args[1], level)),
            Op::PathSet => addresses(self.path(args[0])),
            Op::FirstLocked(level) => {
                let cells = self.memory(args[0]);
                let locked = |&address: &u32| cells[address as usize].lock[usize::from(level)] != 0;
                Value::Scalar(self.path(args[1]).into_iter().find(locked).unwrap_or(0))
            }
            Op::Ordered { strict } => {
                let cells = self.memory(args[0]);
                let keys =
                    self.path(args[1]).into_iter().map(|address| cells[address as usize].key);
                truth(keys.is_sorted_by(|left, right| left < right || (!strict && left == right)))
            }
            Op::Union => set(&*self.set(args[0]) | &*self.set(args[1])),
            Op::Intersection => set(&*self.set(args[0]) & &*self.set(args[1])),
            Op::Difference => set(&*self.set(args[0]) - &*self.set(args[1])),
            Op::Member => truth(self.set(args[1]).contains(&self.member(args[0]))),
            Op::Subset => truth(self.set(args[0]).is_subset(&self.set(args[1]))),
            Op::Filter => {
                let variables = term.binders();
                let seconds = variables.get(1).map_or(1, |&variable| self.domain(variable));
                let firsts = 0..self.domain(variables[0]);
                let members =
                    firsts.flat_map(|first| (0..seconds).map(move |second| (first, second)));
                let body = args[variables.len()];
                set(members
                    .filter(|&member| self.holds_for(variables, member.into(), body))
                    .collect())
            }
            Op::Tuple => Value::Tuple(self.scalar(args[0]), self.scalar(args[1])),
            Op::Select => Value::Scalar(self.array(args[0])[self.scalar(args[1]) as usize]),
            Op::Store => {
                let mut entries = self.array(args[0]);
                Arc::make_mut(&mut entries)[self.scalar(args[1]) as usize] = self.scalar(args[2]);
                Value::Array(entries)
            }
            Op::Apply(_) | Op::NoLater(_) => unreachable!("normal forms are not evaluated"),
        }
    }
}
