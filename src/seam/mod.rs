//! The one interface through which a subject's memory accesses reach an engine.
//!
//! A front door, such as [`crate::sync`], describes what it is about to do as an [`Access`] and
//! calls [`submit`]. The engine on this thread either carries the access out in its own model of
//! memory, or lets the front door do it on the real one.

// Without hooks nothing listens, so nothing reads an access's fields.
#![cfg_attr(not(feature = "hooks"), allow(dead_code))]

mod access;
#[cfg(feature = "hooks")]
pub(crate) mod census;
#[cfg(feature = "hooks")]
mod context;
mod drop_signal;
#[cfg(feature = "hooks")]
mod listener;
mod scheduler;
#[cfg(feature = "hooks")]
pub(crate) mod tweak;
#[cfg(feature = "hooks")]
mod undo;

pub(crate) use access::{Access, Kind, Outcome, Shape, Site, Update};
pub(crate) use drop_signal::DropSignal;
pub(crate) use scheduler::{Manner, Scheduler, is_static, scheduler, signal};
#[cfg(all(feature = "hooks", lurcher_instrumented))]
pub(crate) use {access::CodeSite, context::in_subject, listener::CURRENT as CONNECTION};
#[cfg(feature = "hooks")]
pub(crate) use {
    context::{become_worker, is_hooked, is_worker, own, subject},
    listener::{
        Listener, any_scheduler, bypass, is_bypassing, listen, submit, with_listener,
        without_listener,
    },
    scheduler::{Exploring, SIMULATED_CORES, Storage, THREAD_ADDRESSES},
    undo::UndoLog,
};

/// Without hooks, every access goes straight to the real memory.
#[cfg(not(feature = "hooks"))]
#[inline(always)]
pub(crate) fn submit(_access: &mut Access) -> Option<Outcome> {
    None
}
