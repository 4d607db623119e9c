//! A finite interpretation: a heap, and a value for each variable.

use super::{MAX_LEVELS, Part, Sort, Term};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The key `+inf`.
pub(crate) const INFINITY: u32 = u32::MAX;

/// A node. Address 0 is `null`, thread 0 is `nobody`, key 0 is `-inf` and `u32::MAX` is `+inf`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cell {
    /// The element, which has no order.
    pub data: u32,
    /// The key.
    pub key: u32,
    /// The successor at each level.
    pub next: [u32; MAX_LEVELS],
    /// The thread that holds the lock of each level.
    pub lock: [u32; MAX_LEVELS],
}

impl Cell {
    /// The addresses that the links of `level` lead through from `start`, until `null` or until one
    /// comes again.
    pub fn walk(cells: &[Self], start: u32, level: usize) -> Vec<u32> {
        let mut walk = Vec::new();
        let mut address = start;
        while address != 0 && !walk.contains(&address) {
            walk.push(address);
            address = cells[address as usize].next[level];
        }
        walk
    }

    pub(crate) fn field(&mut self, part: Part) -> &mut u32 {
        match part {
            Part::Data => &mut self.data,
            Part::Key => &mut self.key,
            Part::Next(level) => &mut self.next[usize::from(level)],
            Part::Lock(level) => &mut self.lock[usize::from(level)],
            _ => unreachable!("a cell has no {part:?}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Value {
    Scalar(u32),
    Tuple(u32, u32),
    Cell(Cell),
    Mem(Arc<Vec<Cell>>),
    Path(Vec<u32>),
    /// A scalar member has zero as its second half.
    Set(Arc<BTreeSet<(u32, u32)>>),
    Array(Arc<Vec<u32>>),
}

/// A state with finitely many addresses and threads, both numbered from zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Model {
    pub(crate) addresses: u32,
    pub(crate) threads: u32,
    pub(crate) error: Cell,
    pub(crate) values: BTreeMap<&'static str, Value>,
}

impl Model {
    /// A model in which every variable is still zero or empty.
    pub(crate) fn new(addresses: u32, threads: u32) -> Self {
        Self { addresses, threads, error: Cell::default(), values: BTreeMap::new() }
    }

    /// The value of a free variable.
    pub(crate) fn variable(&self, variable: Term) -> Value {
        self.values.get(variable.name()).cloned().unwrap_or_else(|| self.blank(variable.sort()))
    }

    pub(crate) fn blank(&self, sort: Sort) -> Value {
        match sort {
            Sort::Scalar(_) => Value::Scalar(0),
            Sort::Tuple(..) => Value::Tuple(0, 0),
            Sort::Cell => Value::Cell(Cell::default()),
            Sort::Mem => {
                let mut cells = vec![Cell::default(); self.addresses as usize];
                cells[0] = self.error;
                Value::Mem(cells.into())
            }
            Sort::Path => Value::Path(Vec::new()),
            Sort::Set(..) => Value::Set(Arc::default()),
            Sort::Array(_) => Value::Array(vec![0; self.threads as usize].into()),
        }
    }

    /// Adds an address with a blank cell, and returns it.
    pub(crate) fn grow(&mut self) -> u32 {
        for value in self.values.values_mut() {
            if let Value::Mem(cells) = value {
                Arc::make_mut(cells).push(Cell::default());
            }
        }
        self.addresses += 1;
        self.addresses - 1
    }

    /// How many threads there are. They are numbered from 1.
    pub fn threads(&self) -> u32 {
        self.threads - 1
    }

    /// The cells of the memory variable `name`, by address. A program's memory is `heap`.
    pub fn memory(&self, name: &str) -> Option<&[Cell]> {
        match self.values.get(name)? {
            Value::Mem(cells) => Some(cells),
            _ => None,
        }
    }

    pub(crate) fn memories(&self) -> impl Iterator<Item = (&str, &[Cell])> {
        self.values.keys().filter_map(|&name| Some((name, self.memory(name)?)))
    }

    /// The value of the scalar variable `name`.
    pub fn global(&self, name: &str) -> Option<u32> {
        match self.values.get(name)? {
            Value::Scalar(value) => Some(*value),
            _ => None,
        }
    }

    /// The value that the local variable `name` has in `thread`.
    pub fn local(&self, name: &str, thread: u32) -> Option<u32> {
        match self.values.get(name)? {
            Value::Array(entries) => entries.get(thread as usize).copied(),
            _ => None,
        }
    }
}
