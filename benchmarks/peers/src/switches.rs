//! The switches that the build has put into the structures. At most one is on in a process.

use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

/// Each switch's file, and its name there.
pub const ALL: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/switches.rs"));

static ON: AtomicUsize = AtomicUsize::new(usize::MAX);

thread_local! {
    static SKIPS_LOCK: Cell<bool> = const { Cell::new(false) };
}

pub fn turn_on(switch: Option<usize>) {
    ON.store(switch.unwrap_or(usize::MAX), Relaxed);
}

#[inline(always)]
pub fn is_on(switch: usize) -> bool {
    ON.load(Relaxed) == switch
}

/// No tool switches threads between this and the lock that it speaks of.
#[inline(always)]
pub fn skip_next_lock(skips: bool) {
    SKIPS_LOCK.set(skips);
}

#[inline(always)]
pub fn skips_lock() -> bool {
    SKIPS_LOCK.get()
}

/// The part of a read-modify-write's ordering that its load keeps.
#[inline(always)]
pub fn acquiring(ordering: Ordering) -> Ordering {
    match ordering {
        Release => Relaxed,
        AcqRel => Acquire,
        other => other,
    }
}

/// The part that its store keeps.
#[inline(always)]
pub fn releasing(ordering: Ordering) -> Ordering {
    match ordering {
        Acquire => Relaxed,
        AcqRel => Release,
        other => other,
    }
}
