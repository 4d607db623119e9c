//! Subjects on the simulator: one run of a scenario, and the search and shrinking around it.

mod doubts;
mod log;
mod program;
mod proof;
mod runner;
mod search;
mod shrink;
mod trace;

pub(crate) use runner::{Case, Runner, Witness};
pub use search::Strategy;
pub(crate) use search::{Options, describe, search};
pub(crate) use shrink::{Cursor, Shrinker, plainer, weight};
pub(crate) use trace::Tracer;
