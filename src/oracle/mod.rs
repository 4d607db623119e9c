//! Decides whether a history is linearizable.
//!
//! A [`Checker`] sees only a [`History`](crate::history::History) and a [`Spec`](crate::spec::Spec).

#![cfg(feature = "hooks")]

mod audit;
mod budget;
mod checker;
#[doc(hidden)]
pub mod history;
pub(crate) mod monitor;
mod order;
mod problem;
mod reduce;
mod search;
#[doc(hidden)]
pub mod spec;
mod straight;
mod verdict;
mod witness;

pub use audit::{Anomaly, AnomalyKind};
pub use budget::Budget;
pub use checker::{Checker, Method};
pub(crate) use straight::Straight;
pub use verdict::{Undecided, Verdict, Violation};
