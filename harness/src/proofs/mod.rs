//! `lurcher prove`, and what ties its proofs to the native list and skiplist.

mod command;
mod follow;
mod native;
mod report;
mod starts;

pub use command::Command;
pub use native::Native;
pub use starts::{Diagnosis, Start};
