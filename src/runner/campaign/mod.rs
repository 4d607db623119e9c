//! Campaigns: many hunts within one budget, recorded as they end, and the report that merges them.
//!
//! A [`plan`] is divided into hunts by the `scheduler`. Each runs in a process of its own, and the
//! `store` appends each result to the shard's `journal`. The [`report`] reads nothing but stores.

mod calibration;
mod cause;
pub(crate) mod crates;
mod job;
pub(crate) mod journal;
pub(crate) mod known;
pub(crate) mod machine;
mod paths;
pub(crate) mod plan;
pub(crate) mod record;
pub(crate) mod report;
pub(crate) mod run;
mod scheduler;
pub(crate) mod store;
