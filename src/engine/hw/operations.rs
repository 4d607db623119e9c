//! One thread's operations in one run.
//!
//! These loops are all that stands between two operations. For a store of one operation to be passed by
//! a load of the next, every store in between has to fit in the store buffer, so they make few.

use super::delays::Injector;
use super::stage::Stage;
use crate::oracle::history::Reply;
use crate::process::ThreadStatus;
use crate::scenario::Mode;
use crate::subject::{Action, Instance};
use std::sync::atomic::{Ordering, fence};

/// One thread's part of a run. Each method is unsafe as [`Instance::apply`] is: the caller must have
/// the actions' handle to itself.
pub(super) struct Operations<'a> {
    pub status: &'a ThreadStatus,
    pub injector: &'a Injector,
    pub instance: &'a Instance<'a>,
    pub actions: &'a [Action],
}

impl Operations<'_> {
    #[inline(always)]
    fn enter(&self, index: usize, action: Action) {
        self.status.enter(Stage::Concurrent { thread: action.thread.into(), index }.number());
    }

    /// Records the replies and nothing else. `replies` must be empty, with room for them all.
    #[inline(never)]
    pub(super) unsafe fn untimed(&self, replies: &mut Vec<Reply>) {
        let room = &mut replies.spare_capacity_mut()[..self.actions.len()];
        for (index, (&action, reply)) in self.actions.iter().zip(room).enumerate() {
            self.injector.between_operations();
            self.enter(index, action);
            // SAFETY: the caller has the handle to itself.
            unsafe { self.instance.apply_into(action, reply) };
        }
        // SAFETY: the loop has written so many.
        unsafe { replies.set_len(self.actions.len()) };
    }

    /// Records the replies, and `now` before and after each operation. With no delay between two
    /// operations, one reading serves both.
    pub(super) unsafe fn timed(
        &self,
        replies: &mut Vec<Reply>,
        times: &mut Vec<(u64, u64)>,
        now: impl Fn() -> u64,
    ) {
        for (index, &action) in self.actions.iter().enumerate() {
            let delayed = self.injector.between_operations();
            let start = times.last().filter(|_| !delayed).map_or_else(&now, |&(_, end)| end);
            self.enter(index, action);
            // SAFETY: the caller has the handle to itself.
            replies.push(unsafe { self.instance.apply(action) });
            times.push((start, now()));
        }
    }

    /// Records nothing.
    pub(super) unsafe fn unrecorded(&self, mode: Mode) {
        for (index, &action) in self.actions.iter().enumerate() {
            self.injector.between_operations();
            self.enter(index, action);
            // SAFETY: the caller has the handle to itself.
            unsafe { self.instance.apply(action) };
            if mode == Mode::Fenced {
                fence(Ordering::SeqCst);
            }
        }
    }
}
