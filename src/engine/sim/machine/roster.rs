//! The threads of a run, with a short way to the one that is running.

use super::state::Thread;
use crate::engine::sim::threads::MAX_THREADS;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// It always has a thread 0. Every step reaches for the running thread several times, so it is
/// held by a pointer, not found by its number.
pub(super) struct Roster {
    /// It never outgrows its first buffer.
    all: Vec<Thread>,
    running: NonNull<Thread>,
}

impl Default for Roster {
    fn default() -> Self {
        let mut roster =
            Self { all: Vec::with_capacity(MAX_THREADS), running: NonNull::dangling() };
        roster.reset(Thread::default());
        roster
    }
}

impl Roster {
    /// Leaves `first` alone, and running.
    #[inline]
    pub(super) fn reset(&mut self, first: Thread) {
        self.all.clear();
        self.push(first);
        self.switch_to(0);
    }

    #[inline]
    pub(super) fn push(&mut self, thread: Thread) {
        assert!(self.all.len() < MAX_THREADS, "a spawn checks the limit on threads");
        self.all.push(thread);
    }

    #[inline]
    pub(super) fn switch_to(&mut self, thread: usize) {
        assert!(thread < self.all.len());
        // SAFETY: it is in bounds. The pointer comes from the buffer's own, so other borrows leave it valid.
        self.running = unsafe { NonNull::new_unchecked(self.all.as_mut_ptr().add(thread)) };
    }

    #[inline(always)]
    pub(super) fn running(&mut self) -> &mut Thread {
        // SAFETY: it points to a thread in `all`, whose buffer stays in place and is borrowed with `self`.
        unsafe { self.running.as_mut() }
    }
}

impl Deref for Roster {
    type Target = [Thread];

    #[inline]
    fn deref(&self) -> &[Thread] {
        &self.all
    }
}

impl DerefMut for Roster {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Thread] {
        &mut self.all
    }
}
