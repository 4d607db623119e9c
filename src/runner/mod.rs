//! The front doors. Each turns what a user has into a program, and hands that to the one search.

#![cfg(feature = "hooks")]

pub mod catalogue;
pub mod fuzz;
pub mod hunt;
pub mod model;
pub mod suite;
mod testing;

#[cfg(feature = "cli")]
pub(crate) mod campaign;
#[cfg(feature = "cli")]
pub mod check;
#[cfg(feature = "cli")]
pub(crate) mod fences;
#[cfg(feature = "cli")]
pub(crate) mod litmus;
