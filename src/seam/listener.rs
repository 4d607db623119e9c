//! Connects the accesses of one OS thread to an engine.

use super::tweak::Tweak;
use super::{Access, Outcome};
use std::cell::Cell;
use std::ptr;

/// An engine's side of the seam.
pub(crate) trait Listener {
    /// Returns the access's outcome, or `None` to have the front door perform it on real memory.
    fn access(&self, access: &Access) -> Option<Outcome>;
}

struct Connection<'a> {
    listener: &'a dyn Listener,
    tweaks: &'a [Tweak],
}

thread_local! {
    static CURRENT: Cell<*const Connection<'static>> = const { Cell::new(ptr::null()) };
}

/// Puts the previous connection back, also on a panic.
struct Restore(*const Connection<'static>);

impl Drop for Restore {
    fn drop(&mut self) {
        CURRENT.set(self.0);
    }
}

/// Runs `body` with this thread's accesses going to `listener`, after `tweaks` have changed them.
pub(crate) fn listen<R>(listener: &dyn Listener, tweaks: &[Tweak], body: impl FnOnce() -> R) -> R {
    let connection = Connection { listener, tweaks };
    let _restore = Restore(CURRENT.replace(ptr::from_ref(&connection).cast()));
    body()
}

/// Runs `body` with no engine listening, so that its accesses go to real memory.
pub(crate) fn unheard<R>(body: impl FnOnce() -> R) -> R {
    let _restore = Restore(CURRENT.replace(ptr::null()));
    body()
}

/// Offers `access` to this thread's engine. On `None` the caller performs it, with the orderings
/// that `access` holds afterwards.
#[inline]
pub(crate) fn submit(access: &mut Access) -> Option<Outcome> {
    // SAFETY: `listen` takes the pointer out again before its connection goes out of scope.
    let connection = unsafe { CURRENT.get().as_ref() }?;
    connection.deliver(access)
}

impl Connection<'_> {
    fn deliver(&self, access: &mut Access) -> Option<Outcome> {
        for tweak in self.tweaks {
            tweak.apply(access);
        }
        self.listener.access(access)
    }
}
