//! Tells a subject's code from Lurcher's own.
//!
//! Under `cargo lurcher` both call the same hooked `std` and the same `malloc`, so each thread has to
//! know whose work it is doing. In any other build these functions just call their argument.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::LocalKey;

thread_local! {
    static IN_SUBJECT: Cell<bool> = const { Cell::new(false) };
}

static IS_WORKER: AtomicBool = AtomicBool::new(false);

/// Says that this process is a worker. The hooks act only there, because they undo what a simulated
/// run does to memory, which no other thread of the user's may be looking at.
pub(crate) fn become_worker() {
    IS_WORKER.store(true, Relaxed);
}

#[inline]
pub(crate) fn is_worker() -> bool {
    IS_WORKER.load(Relaxed)
}

/// Whether this process has compiler hooks, and they act.
#[inline]
pub(crate) fn is_hooked() -> bool {
    cfg!(lurcher_instrumented) && is_worker()
}

/// Whether the hooks should act on what this thread does now.
#[cfg(lurcher_instrumented)]
#[inline(always)]
pub(crate) fn in_subject() -> bool {
    IN_SUBJECT.get()
}

/// Runs a subject's code. In a hooked simulation, what `body` allocates lasts only until the next run,
/// and what it writes elsewhere is undone.
#[inline(always)]
pub(crate) fn subject<R>(body: impl FnOnce() -> R) -> R {
    within(is_hooked(), body)
}

/// Runs Lurcher's own code, though a subject may have called it.
#[inline(always)]
pub(crate) fn own<R>(body: impl FnOnce() -> R) -> R {
    within(false, body)
}

#[inline(always)]
fn within<R>(in_subject: bool, body: impl FnOnce() -> R) -> R {
    if cfg!(lurcher_instrumented) { with_value(&IN_SUBJECT, in_subject, body) } else { body() }
}

/// Runs `body` with the thread-local `key` set to `value`, and puts the old value back, also on a panic.
#[inline(always)]
pub(super) fn with_value<T: Copy, R>(
    key: &'static LocalKey<Cell<T>>,
    value: T,
    body: impl FnOnce() -> R,
) -> R {
    struct Restore<T: Copy + 'static>(&'static LocalKey<Cell<T>>, T);
    impl<T: Copy> Drop for Restore<T> {
        #[inline(always)]
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }
    let _restore = Restore(key, key.replace(value));
    body()
}
