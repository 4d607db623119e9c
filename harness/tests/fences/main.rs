//! `lurcher fences` on the catalogue. Effort is bounded by runs, so no result depends on the load.

#![cfg(feature = "catalogue")]

mod audit;
mod command;
mod repair;
mod usage;
