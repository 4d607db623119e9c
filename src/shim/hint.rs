//! Hints to the processor and to the engines.

use crate::seam::{self, Access, Kind};
use std::sync::atomic::Ordering;

pub use std::hint::black_box;

/// Says that the thread is busy-waiting, as [`std::hint::spin_loop`] does.
#[inline(always)]
#[track_caller]
pub fn spin_loop() {
    if seam::submit(&mut Access::event(Kind::Spin, Ordering::Relaxed)).is_none() {
        std::hint::spin_loop();
    }
}

/// Leaves a note for the subject's watchers, such as a local variable that an invariant speaks of.
/// It orders nothing, and without the `hooks` feature it compiles to nothing.
#[inline(always)]
#[track_caller]
pub fn mark(label: &'static str, value: u64) {
    seam::submit(&mut Access::event(Kind::Mark(label, value), Ordering::Relaxed));
}

/// Says that this place cannot be reached, as [`std::hint::unreachable_unchecked`] does. With the
/// `hooks` feature, reaching it is a panic.
///
/// # Safety
///
/// It must not be reached.
#[inline(always)]
#[track_caller]
pub unsafe fn unreachable_unchecked() -> ! {
    if cfg!(feature = "hooks") {
        unreachable!("unreachable_unchecked was reached");
    }
    // SAFETY: the caller's promise.
    unsafe { std::hint::unreachable_unchecked() }
}
