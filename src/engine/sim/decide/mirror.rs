//! A copy of a run's decisions that survives the crash of its process.

use super::Decision;
use std::io;
use std::ptr::{self, NonNull};

/// Only the pages in use take memory.
const CAPACITY: usize = 1 << 20;

#[repr(C)]
struct Contents {
    length: usize,
    decisions: [Decision; CAPACITY],
}

/// Memory that a forked worker writes, and that its parent reads once the worker has ended.
#[derive(Debug)]
pub(crate) struct Mirror(NonNull<Contents>);

impl Mirror {
    pub(crate) fn new() -> io::Result<Self> {
        let (access, sharing) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE,
        );
        // SAFETY: this asks for a new mapping, and touches no other.
        let start =
            unsafe { libc::mmap(ptr::null_mut(), size_of::<Contents>(), access, sharing, -1, 0) };
        let start = NonNull::new(start).filter(|_| start != libc::MAP_FAILED);
        start.map(|start| Self(start.cast())).ok_or_else(io::Error::last_os_error)
    }

    pub(super) fn clear(&self) {
        // SAFETY: the mapping is live, and only one process uses it at a time.
        unsafe { (&raw mut (*self.0.as_ptr()).length).write_volatile(0) };
    }

    /// Stores the run's `index`th decision, if there is room.
    pub(super) fn put(&self, index: usize, decision: Decision) {
        if index < CAPACITY {
            // SAFETY: as in `clear`. Volatile keeps the order: the length covers only whole decisions.
            unsafe {
                (&raw mut (*self.0.as_ptr()).decisions[index]).write_volatile(decision);
                (&raw mut (*self.0.as_ptr()).length).write_volatile(index + 1);
            }
        }
    }

    /// The decisions of the run that the worker was in.
    pub(crate) fn decisions(&self) -> Vec<Decision> {
        let contents = self.0.as_ptr();
        // SAFETY: the worker has ended, and each decision below the length was written whole.
        unsafe {
            (0..(*contents).length.min(CAPACITY))
                .map(|index| (*contents).decisions[index])
                .collect()
        }
    }
}

impl Drop for Mirror {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and nothing refers to it any more.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<Contents>()) };
    }
}
