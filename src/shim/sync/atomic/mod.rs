//! Atomic types and fences with the layout and methods of `std::sync::atomic`'s.

#[macro_use]
mod common;
#[cfg(target_arch = "x86_64")]
mod halves;
mod types;

pub use crate::shim::hint::spin_loop as spin_loop_hint;
#[cfg(target_arch = "x86_64")]
pub use halves::AtomicHalves;
pub use std::sync::atomic::{Ordering, compiler_fence};
pub use types::*;

use crate::seam::{self, Access, Kind};

/// A memory fence, as [`std::sync::atomic::fence`].
///
/// # Panics
///
/// If `order` is `Relaxed`.
#[inline(always)]
#[track_caller]
pub fn fence(order: Ordering) {
    assert!(order != Ordering::Relaxed, "there is no such thing as a relaxed fence");
    let mut access = Access::event(Kind::Fence, order);
    if seam::submit(&mut access).is_none() && access.ordering != Ordering::Relaxed {
        std::sync::atomic::fence(access.ordering);
    }
}
