//! Lets an engine know of the real threads that a worker starts, and run code around each.

use crate::seam;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Is called on a new thread with that thread's number and its routine, which it must call once.
pub(crate) type Around = dyn Fn(usize, &mut dyn FnMut()) + Sync;

static AROUND: OnceLock<&Around> = OnceLock::new();
static STARTED: AtomicUsize = AtomicUsize::new(0);

/// Has `around` run each thread that this process starts from now on.
pub(crate) fn surround(around: &'static Around) {
    let _ = AROUND.set(around);
}

/// How many threads have been started since [`surround`]. They are numbered from 0.
pub(crate) fn started() -> usize {
    STARTED.load(Relaxed)
}

/// A thread that is about to start, and what surrounds it.
pub(super) struct Surrounded(usize, &'static Around);

impl Surrounded {
    /// Counts a new thread, if threads are surrounded.
    pub(super) fn next() -> Option<Self> {
        let around = seam::own(|| AROUND.get())?;
        Some(Self(STARTED.fetch_add(1, Relaxed), *around))
    }

    pub(super) fn run(self, routine: &mut dyn FnMut()) {
        self.1(self.0, routine);
    }
}
