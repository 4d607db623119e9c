//! A state in words.

use crate::logic::{Cell, INFINITY, Model, Scalar, Sort, Term, Value};
use crate::program::{Program, live};

impl Program {
    pub(super) fn show_scalar(&self, sort: Scalar, value: u32) -> String {
        match (sort, value) {
            (Scalar::Bool, _) => (value != 0).to_string(),
            (Scalar::Addr, 0) => "null".to_owned(),
            (Scalar::Addr, _) => format!("n{value}"),
            (Scalar::Thid, 0) => "nobody".to_owned(),
            (Scalar::Thid, _) => format!("T{value}"),
            (Scalar::Ord, 0) => "-inf".to_owned(),
            (Scalar::Ord, INFINITY) => "inf".to_owned(),
            (Scalar::Enum { id, .. }, _) => {
                self.enumerations[usize::from(id)][value as usize].clone()
            }
            _ => value.to_string(),
        }
    }

    fn show_list(&self, sort: Scalar, values: &[u32]) -> String {
        values.iter().map(|&value| self.show_scalar(sort, value)).collect::<Vec<_>>().join(" ")
    }

    fn show_cell(&self, cell: &Cell) -> String {
        let key = self.show_scalar(Scalar::Ord, cell.key);
        let next = self.show_list(Scalar::Addr, &cell.next[..self.levels()]);
        let lock = self.show_list(Scalar::Thid, &cell.lock[..self.levels()]);
        let data = if cell.data == 0 { String::new() } else { format!(", data {}", cell.data) };
        format!("key {key}, next [{next}], lockid [{lock}]{data}")
    }

    fn show(&self, variable: Term, value: &Value) -> Option<String> {
        let member = |first: Scalar, second: Option<Scalar>, (left, right): (u32, u32)| match second
        {
            None => self.show_scalar(first, left),
            Some(second) => {
                format!("({},{})", self.show_scalar(first, left), self.show_scalar(second, right))
            }
        };
        let text = match (variable.sort(), value) {
            (Sort::Scalar(sort), Value::Scalar(value)) => self.show_scalar(sort, *value),
            (Sort::Tuple(first, second), &Value::Tuple(left, right)) => {
                member(first, Some(second), (left, right))
            }
            (Sort::Set(first, second), Value::Set(members)) => {
                let members: Vec<String> =
                    members.iter().map(|&pair| member(first, second, pair)).collect();
                format!("{{{}}}", members.join(" "))
            }
            (Sort::Array(sort), Value::Array(entries)) => {
                format!("[{}]", self.show_list(sort, entries))
            }
            (_, Value::Path(path)) => format!("[{}]", self.show_list(Scalar::Addr, path)),
            (_, Value::Cell(cell)) => format!("({})", self.show_cell(cell)),
            _ => return None,
        };
        Some(format!("{}={text}", variable.name()))
    }

    /// The threads that are past the first location, or that take the step.
    pub(super) fn busy_threads(state: &Model) -> impl Iterator<Item = u32> {
        let busy = |thread: u32| state.local("pc", thread).is_some_and(|location| location != 0);
        (1..state.threads).filter(move |&thread| busy(thread) || state.global("me") == Some(thread))
    }

    /// A line for the shared variables, and one for each busy thread.
    pub(super) fn describe_variables(&self, state: &Model) -> Vec<String> {
        let (locals, globals): (Vec<Term>, Vec<Term>) =
            self.variables.iter().partition(|variable| matches!(variable.sort(), Sort::Array(_)));
        let shared = globals.into_iter().chain([live()]).chain(self.constants.iter().copied());
        let shared: Vec<String> = shared
            .filter_map(|variable| self.show(variable, state.values.get(variable.name())?))
            .collect();
        let mut lines = vec![shared.join(", ")];
        for thread in Self::busy_threads(state) {
            let values = locals.iter().filter_map(|local| {
                let Sort::Array(sort) = local.sort() else { return None };
                Some(format!(
                    "{}={}",
                    local.name(),
                    self.show_scalar(sort, state.local(local.name(), thread)?)
                ))
            });
            lines.push(format!("T{thread}: {}", values.collect::<Vec<_>>().join(", ")));
        }
        lines
    }

    /// `state` as lines of text: the variables, the busy threads, and each cell.
    pub fn describe(&self, state: &Model) -> Vec<String> {
        let mut lines = self.describe_variables(state);
        for (name, cells) in state.memories() {
            let cells = cells.iter().enumerate().skip(1);
            lines
                .extend(cells.map(|(address, cell)| {
                    format!("{name}[n{address}]: {}", self.show_cell(cell))
                }));
        }
        lines
    }
}
