//! The deterministic simulator: the `sc`, `tso`, `c11` and `weak` engines.
//!
//! [`machine`] executes a [`program`]'s threads on a model of [`memory`], and asks a source, as
//! [`decide`] defines it, for every choice.

mod clock;
pub(crate) mod coverage;
pub(crate) mod decide;
mod heap;
pub(crate) mod machine;
mod memory;
pub(crate) mod program;
mod race;
mod sanitizer;
mod switcher;
mod table;
pub(crate) mod threads;
