//! The engines, which make runs of a program: [`hw`] on this machine's cores, and [`sim`] in a model
//! of memory.

#![cfg(feature = "hooks")]

pub(crate) mod hw;
pub(crate) mod search;
pub(crate) mod sim;
