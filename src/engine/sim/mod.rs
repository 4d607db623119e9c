//! The deterministic simulator: the `sc`, `tso` and `c11` engines.
//!
//! [`machine`] executes threads, on [`memory`], as a source from [`decide`] chooses. [`subject`] is
//! the program that runs a scenario, and the search, shrinking and replay around it.

mod clock;
pub(crate) mod coverage;
pub(crate) mod decide;
mod heap;
pub(crate) mod machine;
mod memory;
mod race;
mod sanitizer;
pub(crate) mod subject;
mod switcher;
mod table;
pub(crate) mod threads;
