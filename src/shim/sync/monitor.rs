//! A state that threads wait on and change, in the simulator and outside it. Channels, barriers and
//! parking are made of it.

use super::{address_of, change};
use crate::seam::{self, Access, DropSignal, Kind, Manner, Scheduler, Site};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

#[derive(Default)]
#[repr(C)]
pub(crate) struct Monitor<S> {
    drop_signal: DropSignal<false>,
    state: Mutex<S>,
    changed: Condvar,
}

/// For how long a step may wait.
#[derive(Clone, Copy)]
pub(crate) enum Timeout {
    Zero,
    #[cfg_attr(not(feature = "hooks"), allow(dead_code))]
    After(Duration),
    Never,
}

/// The happens-before edges of a step. The simulator has only those that are asked for, as `std`'s
/// types promise no others.
pub(crate) struct Edges<'a>(Option<&'a dyn Scheduler>, usize);

impl Edges<'_> {
    pub(crate) fn release(&self, channel: u64) {
        self.0.inspect(|scheduler| scheduler.release(self.1, channel));
    }

    pub(crate) fn acquire(&self, channel: u64) {
        self.0.inspect(|scheduler| scheduler.acquire(self.1, channel));
    }
}

impl<S> Monitor<S> {
    pub(crate) const fn new(state: S) -> Self {
        Self { drop_signal: DropSignal, state: Mutex::new(state), changed: Condvar::new() }
    }

    /// Changes the state in one step. `update` must run none of the user's code.
    pub(crate) fn update<R>(
        &self,
        verb: &'static str,
        site: Site,
        update: impl FnOnce(&mut S, &Edges<'_>) -> R,
    ) -> R {
        let mut update = Some(update);
        self.when(verb, site, |state, edges| update.take().map(|update| update(state, edges)))
    }

    /// Waits until `attempt` succeeds.
    pub(crate) fn when<R>(
        &self,
        verb: &'static str,
        site: Site,
        attempt: impl FnMut(&mut S, &Edges<'_>) -> Option<R>,
    ) -> R {
        self.try_when(verb, site, Timeout::Never, attempt)
            .expect("an endless wait does not time out")
    }

    /// Repeats `attempt` after each change of the state, until it succeeds or `timeout` is over. It
    /// must run none of the user's code, and when it fails it must change nothing that others wait for.
    pub(crate) fn try_when<R>(
        &self,
        verb: &'static str,
        site: Site,
        mut timeout: Timeout,
        mut attempt: impl FnMut(&mut S, &Edges<'_>) -> Option<R>,
    ) -> Option<R> {
        let address = address_of(self);
        let step = (verb, Manner::Writes);
        let Some(scheduler) = change(self, step, site) else {
            return self.on_real_threads(timeout, attempt);
        };
        let deadline = match timeout {
            Timeout::After(time) => Some(scheduler.pass(Duration::ZERO).saturating_add(time)),
            _ => None,
        };
        loop {
            if let Some(result) = attempt(&mut self.lock(), &Edges(Some(scheduler), address)) {
                scheduler.wake(address, usize::MAX);
                return Some(result);
            }
            if matches!(timeout, Timeout::Zero) {
                // The caller is likely to try again.
                seam::submit(&mut Access::new(Kind::Spin, 0, 0, site));
                return None;
            }
            if !scheduler.wait(address, deadline, site) {
                timeout = Timeout::Zero;
            }
            seam::signal(step, address, site);
        }
    }

    fn on_real_threads<R>(
        &self,
        timeout: Timeout,
        mut attempt: impl FnMut(&mut S, &Edges<'_>) -> Option<R>,
    ) -> Option<R> {
        let deadline = match timeout {
            Timeout::After(time) => Instant::now().checked_add(time),
            _ => None,
        };
        let mut state = self.lock();
        loop {
            if let Some(result) = attempt(&mut state, &Edges(None, 0)) {
                self.changed.notify_all();
                return Some(result);
            }
            state = match (timeout, deadline) {
                (Timeout::Zero, _) => return None,
                (_, None) => self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
                (_, Some(deadline)) => {
                    let left = deadline.checked_duration_since(Instant::now())?;
                    self.changed.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0
                }
            };
        }
    }

    /// The state, for a change that no other thread can notice.
    pub(crate) fn lock(&self) -> MutexGuard<'_, S> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
