//! The typed terms of TLL3 and TSL<sub>K</sub>, and their meaning on a finite heap.

mod build;
mod evaluate;
mod model;
mod rewrite;
mod sort;
mod term;

pub(crate) use build::{all, any, by_level};
pub use model::{Cell, Model};
pub(crate) use model::{INFINITY, Value};
pub(crate) use rewrite::{Rewriter, subterms};
pub use sort::MAX_LEVELS;
pub(crate) use sort::{Scalar, Sort};
pub(crate) use term::{Function, Op, Part, Term};
