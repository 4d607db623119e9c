//! `cargo lurcher hunt` and `replay`: the tests that a crate already has.
//!
//! This side builds the executables, deals out the tests and shows the results. The search is the
//! library's, in a process of each test's own.

mod console;
mod executable;
mod junit;
mod options;
mod record;
mod replay;
mod saved;
mod search;
mod session;

pub(crate) use executable::describe_launch;
pub(crate) use replay::replay;
pub(crate) use search::hunt;
