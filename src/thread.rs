//! `std::thread`'s functions, visible to the engines.

use crate::seam::{self, Access, Kind};
use std::sync::atomic::Ordering;

/// Lets another thread run, as [`std::thread::yield_now`] does.
#[inline]
#[track_caller]
pub fn yield_now() {
    if seam::submit(&mut Access::event(Kind::Yield, Ordering::Relaxed)).is_none() {
        std::thread::yield_now();
    }
}
