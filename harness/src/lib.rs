//! Lurcher's native concurrent structures and, with the `catalogue` feature, their subjects.

// The faulty forms, and some of what watchers read, are for the catalogue alone.
#[cfg_attr(not(feature = "catalogue"), allow(dead_code))]
pub mod structures;

#[cfg(feature = "catalogue")]
mod catalogue;
#[cfg(feature = "catalogue")]
pub mod families;
#[cfg(feature = "catalogue")]
mod models;
#[cfg(feature = "prove")]
pub mod proofs;
#[cfg(feature = "catalogue")]
mod properties;
#[cfg(feature = "catalogue")]
mod subjects;
#[cfg(feature = "catalogue")]
mod task;

#[cfg(feature = "catalogue")]
pub use {catalogue::catalogue, models::models};
