//! Decides whether a history is linearizable.
//!
//! A [`Checker`] sees only a [`History`](crate::history::History) and a [`Spec`](crate::spec::Spec).

mod audit;
mod budget;
mod checker;
mod monitor;
mod order;
mod problem;
mod search;
mod straight;
mod verdict;
mod witness;

pub use audit::{Anomaly, AnomalyKind};
pub use budget::Budget;
pub use checker::{Checker, Method};
pub(crate) use straight::Straight;
pub use verdict::{Undecided, Verdict, Violation};
