//! Counts steps in the structures' own source, and so in the same way for every simulator.
//! A step is an atomic access, a fence, a lock or an unlock.

use memmap2::MmapMut;
use std::io;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering::Relaxed};

static PRIVATE: AtomicU64 = AtomicU64::new(0);
static COUNTER: AtomicPtr<AtomicU64> = AtomicPtr::new((&raw const PRIVATE).cast_mut());

#[inline(always)]
fn counter() -> &'static AtomicU64 {
    // SAFETY: it points to a static, or to a mapping that is never removed.
    unsafe { &*COUNTER.load(Relaxed) }
}

/// Moves the counter to memory that Lurcher's forked workers share.
pub fn share() -> io::Result<()> {
    let file = tempfile::tempfile()?;
    file.set_len(size_of::<AtomicU64>() as u64)?;
    // SAFETY: the file has no name, and is used only through the atomic.
    let mapping = Box::leak(Box::new(unsafe { MmapMut::map_mut(&file) }?));
    COUNTER.store(mapping.as_mut_ptr().cast(), Relaxed);
    Ok(())
}

/// Only one OS thread counts at a time, so this needs no locked instruction.
#[inline(always)]
pub fn count(steps: u64) {
    counter().store(counter().load(Relaxed) + steps, Relaxed);
}

/// The steps since this was last called.
pub fn take() -> u64 {
    counter().swap(0, Relaxed)
}
