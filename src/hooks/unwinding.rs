//! Tells the simulator of a panic that ends a thread which the subject has spawned.
//!
//! `std` catches such a panic and keeps it for a `join`, which may never come and whose `unwrap` would
//! not say what happened. Catching lowers `std`'s count of panics, and that is a hook like any other.
//! If no frame of the user's is on the stack then, it is the thread's own wrapper that has caught it.

use super::run;
use crate::seam::{CodeSite, Kind, Update};
use crate::util::panics;
use std::cell::Cell;
use std::panic;

thread_local! {
    /// Where and why this thread last panicked. The text lies in the run's arena.
    static LAST: Cell<Option<&'static str>> = const { Cell::new(None) };
}

/// Installs a panic hook around Lurcher's. Call it once, before forking.
pub(super) fn prepare() {
    panics::prepare();
    let inner = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        inner(info);
        if run::of_subject().is_some() {
            LAST.set(Some(panics::describe(info.payload()).leak()));
            // Lurcher's hook runs again, to leave the place that `describe` has taken.
            inner(info);
        }
    }));
}

/// Where and why this thread panicked, if nothing has caught that.
pub(super) fn uncaught() -> Option<&'static str> {
    LAST.get().filter(|_| std::thread::panicking())
}

/// Hears of an operation on the count of panics.
pub(super) fn observe(site: &CodeSite, kind: Kind) {
    if matches!(kind, Kind::Update(Update::Sub, _))
        && !site.is_users
        && let Some(description) = LAST.take()
    {
        run::with_current(|run| run.host().end_by_panic(description));
    }
}
