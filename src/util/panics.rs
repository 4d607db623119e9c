//! Catches a subject's panics quietly, keeping their message and place.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    /// How many calls of [`catch`] are under way on this OS thread.
    pub(crate) static CATCHING: Cell<usize> = const { Cell::new(0) };
    static PLACE: Cell<Option<String>> = const { Cell::new(None) };
}

/// Installs the panic hook, which leaves panics outside [`catch`] to the hook that was there before.
/// Call it before forking: the hook's lock may not be usable afterwards.
pub(crate) fn prepare() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if CATCHING.get() == 0 {
                previous(info);
            } else {
                PLACE.set(info.location().map(|at| format!("{}:{}", at.file(), at.line())));
            }
        }));
    });
}

/// Runs `body`. If it panics, prints nothing and returns where and why.
pub(crate) fn catch<R>(body: impl FnOnce() -> R) -> Result<R, String> {
    prepare();
    // Putting the count back, not decrementing it, also undoes the calls of abandoned coroutines.
    let outer = CATCHING.replace(CATCHING.get() + 1);
    let result = panic::catch_unwind(AssertUnwindSafe(body));
    CATCHING.set(outer);
    result.map_err(|payload| describe(&*payload))
}

/// Says where and why this thread last panicked, given the panic's payload.
pub(crate) fn describe(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied());
    let text = text.unwrap_or("the payload is not text");
    match PLACE.take() {
        Some(place) => format!("panicked at {place}: {text}"),
        None => format!("panicked: {text}"),
    }
}
