//! Lurcher's native concurrent structures and, with the `catalogue` feature, their subjects.

// The faulty forms, and some of what watchers read, are for the catalogue alone.
#[cfg_attr(not(feature = "catalogue"), allow(dead_code))]
pub mod structures;
