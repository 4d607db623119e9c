//! Forked processes, so that a program's crash or hang is a result like any other.
//!
//! [`Supervisor`] is the one place where a program under test is watched. It, a campaign's [`Pool`] and
//! a fuzz target all start their processes with [`Child::fork`].

#![cfg(feature = "hooks")]

mod child;
#[cfg(feature = "cli")]
mod pool;
mod shared;
mod signals;
mod status;
mod supervisor;
mod watchdog;
mod worker;

pub(crate) use child::{Child, exit, memory_file};
#[cfg(feature = "cli")]
pub(crate) use pool::Pool;
pub(crate) use shared::Shared;
pub(crate) use signals::StopSignals;
pub(crate) use status::{Position, Tally, ThreadStatus};
pub(crate) use supervisor::{Abort, Ending, Supervisor};
#[cfg(lurcher_instrumented)]
pub(crate) use supervisor::{work_here, workers_started};
pub(crate) use worker::{Worker, watch_for_threads};
