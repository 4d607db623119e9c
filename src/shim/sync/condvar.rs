//! A condition variable whose waits the simulator controls.

use super::{LockResult, MutexGuard, address_of, map_guard};
use crate::seam::{self, Manner, Scheduler, Site};
use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// [`std::sync::Condvar`], visible to the engines. In the simulator, too, a wait may end for no reason.
#[derive(Debug, Default)]
pub struct Condvar(std::sync::Condvar);

/// Says whether a wait with a timeout ended because of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    /// A new condition variable.
    pub const fn new() -> Self {
        Self(std::sync::Condvar::new())
    }

    /// Unlocks the mutex, blocks until a notification, and locks it again.
    #[inline]
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        map_guard(self.block(guard, None), |(guard, _)| guard)
    }

    /// Waits for as long as `condition` holds.
    #[track_caller]
    pub fn wait_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Waits for at most `time`.
    #[inline]
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        time: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        self.block(guard, Some(time))
    }

    /// Waits for as long as `condition` holds, and for at most `time`.
    #[track_caller]
    pub fn wait_timeout_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        time: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let origin = Instant::now();
        let clock = || {
            seam::scheduler()
                .map_or_else(|| origin.elapsed(), |scheduler| scheduler.pass(Duration::ZERO))
        };
        let deadline = clock().saturating_add(time);
        while condition(&mut guard) {
            match deadline.saturating_sub(clock()) {
                Duration::ZERO => return Ok((guard, WaitTimeoutResult(true))),
                left => guard = self.wait_timeout(guard, left)?.0,
            }
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    /// Wakes one waiting thread.
    #[inline]
    #[track_caller]
    pub fn notify_one(&self) {
        self.notify("notify one on", 1).unwrap_or_else(|| self.0.notify_one());
    }

    /// Wakes every waiting thread.
    #[inline]
    #[track_caller]
    pub fn notify_all(&self) {
        self.notify("notify all on", usize::MAX).unwrap_or_else(|| self.0.notify_all());
    }

    /// Wakes up to `most` threads, if they are the simulator's.
    #[inline(always)]
    #[track_caller]
    fn notify(&self, verb: &'static str, most: usize) -> Option<()> {
        let scheduler = seam::signal((verb, Manner::Writes), address_of(self), Site::caller())?;
        let count = self.notifications(scheduler);
        count.set(count.get() + 1);
        scheduler.wake(address_of(self), most);
        Some(())
    }

    fn notifications(&self, scheduler: &dyn Scheduler) -> Rc<Cell<u64>> {
        scheduler.globals().get(address_of(self), Cell::default).unwrap_or_default()
    }

    /// As in `std`, a notification between the unlocking and the blocking ends the wait.
    #[inline(always)]
    #[track_caller]
    fn block<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        time: Option<Duration>,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let address = address_of(self);
        let site = Site::caller();
        let Some(scheduler) = seam::signal(("begin to wait on", Manner::Reads), address, site)
        else {
            return guard.lend(|inner| match time {
                None => map_guard(self.0.wait(inner), |inner| (inner, WaitTimeoutResult(false))),
                Some(time) => map_guard(self.0.wait_timeout(inner, time), |(inner, result)| {
                    (inner, WaitTimeoutResult(result.timed_out()))
                }),
            });
        };
        let count = self.notifications(scheduler);
        let before = count.get();
        let is_spurious = scheduler.wakes_spuriously();
        let deadline = time.map(|time| scheduler.pass(Duration::ZERO).saturating_add(time));
        let mutex = guard.unlock().expect("a guard knows its mutex if there is a simulator");
        let step = if is_spurious {
            ("wake spuriously on", Manner::Local)
        } else {
            ("wait on", Manner::Writes)
        };
        seam::signal(step, address, site);
        let timed_out =
            !is_spurious && count.get() == before && !scheduler.wait(address, deadline, site);
        map_guard(mutex.lock(), |guard| (guard, WaitTimeoutResult(timed_out)))
    }
}
