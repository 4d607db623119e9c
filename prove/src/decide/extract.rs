//! Reads a heap, and the values of the variables, out of the solver's assignment.

use super::sat::Encoding;
use super::walks::Hop;
use crate::logic::{Function, Model, Op, Part, Sort, Term, Value, subterms};
use rustc_hash::FxHashMap;
use std::sync::Arc;

struct Assignment<'a> {
    encoding: &'a Encoding,
    numbers: FxHashMap<Term, u32>,
}

impl Assignment<'_> {
    fn value(&self, term: Term) -> u32 {
        match (term.op(), term.args()) {
            (Op::Const(value), _) => value,
            (Op::Ite, &[chosen, yes, no]) => {
                self.value(if self.value(chosen) != 0 { yes } else { no })
            }
            _ => {
                self.numbers.get(&term).copied().unwrap_or_else(|| self.encoding.finite_value(term))
            }
        }
    }

    fn count(&self, sort: Sort) -> u32 {
        let numbers = self.numbers.iter().filter(|(term, _)| term.sort() == sort);
        numbers.map(|(_, number)| number + 1).max().unwrap_or(1)
    }

    /// The part, the arguments and the result of each application of a function of `of`.
    fn table(&self, of: Term) -> impl Iterator<Item = (Part, Vec<u32>, u32)> {
        self.encoding.terms().iter().filter_map(move |&term| match term.op() {
            Op::Apply(function) if function.of == of => {
                let args = term.args().iter().map(|&arg| self.value(arg)).collect();
                Some((function.part, args, self.value(term)))
            }
            _ => None,
        })
    }

    fn fill(&self, variable: Term, value: &mut Value, hops: &[Hop]) {
        for (part, args, result) in self.table(variable) {
            match (&mut *value, part) {
                (Value::Tuple(first, _), Part::Component(0)) => *first = result,
                (Value::Tuple(_, second), _) => *second = result,
                (Value::Cell(cell), _) => *cell.field(part) = result,
                (Value::Mem(_), Part::Visits(_) | Part::Hop(_)) => {}
                (Value::Mem(cells), _) => {
                    *Arc::make_mut(cells)[args[0] as usize].field(part) = result
                }
                (Value::Array(entries), _) => Arc::make_mut(entries)[args[0] as usize] = result,
                (Value::Path(path), _) if result != 0 && !path.contains(&args[0]) => {
                    path.push(args[0])
                }
                (Value::Set(members), _) if result != 0 => {
                    let second = part.level().map(u32::from).or(args.get(1).copied());
                    Arc::make_mut(members).insert((args[0], second.unwrap_or(0)));
                }
                _ => {}
            }
        }
        match value {
            Value::Scalar(value) => *value = self.value(variable),
            // Names of one address may have different hops. Any will do, if all memories take the same.
            Value::Mem(cells) => {
                for hop in hops.iter().filter(|hop| hop.memory == variable) {
                    let cell = &mut Arc::make_mut(cells)[self.value(hop.from) as usize];
                    cell.next[usize::from(hop.level)] = self.value(hop.to);
                }
            }
            Value::Path(path) => {
                let order = Op::NoLater(Function { of: variable, part: Part::Whole });
                let positions = self.encoding.positions(order);
                let position =
                    |address: u32| positions.iter().find(|(x, _)| self.value(*x) == address);
                path.sort_by_key(|&address| position(address).map(|(_, before)| *before));
            }
            _ => {}
        }
    }
}

/// The model that `encoding` describes for the variables of `formula`.
pub(super) fn model(formula: Term, encoding: &Encoding, hops: &[Hop]) -> Model {
    let assignment = Assignment { encoding, numbers: encoding.numbering() };
    let mut model = Model::new(assignment.count(Sort::ADDR), assignment.count(Sort::THID));
    for (part, _, result) in assignment.table(Term::error()) {
        *model.error.field(part) = result;
    }
    for variable in subterms([formula]).into_iter().filter(|term| matches!(term.op(), Op::Var(..)))
    {
        let mut value = model.blank(variable.sort());
        assignment.fill(variable, &mut value, hops);
        model.values.insert(variable.name(), value);
    }
    model
}
