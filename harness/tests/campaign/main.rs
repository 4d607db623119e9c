//! `lurcher campaign` and `lurcher report`, run as their users run them.

mod crates;
mod damage;
mod input;
mod report;
mod resume;
mod scripts;
mod shards;
mod support;
