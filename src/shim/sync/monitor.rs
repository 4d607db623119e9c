//! A state that threads wait on and change, in the simulator and outside it. Channels, barriers and
//! parking are made of it.

use super::{address_of, change};
use crate::seam::{self, Access, DropSignal, Kind, Manner, Scheduler, Site};
use std::sync::atomic::Ordering::Relaxed;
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
pub(crate) enum Patience {
    None,
    #[cfg_attr(not(feature = "hooks"), allow(dead_code))]
    For(Duration),
    Endless,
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
        self.try_when(verb, site, Patience::Endless, attempt)
            .expect("an endless wait does not time out")
    }

    /// Repeats `attempt` after each change of the state, until it succeeds or `patience` is over. It
    /// must run none of the user's code, and when it fails it must change nothing that others wait for.
    pub(crate) fn try_when<R>(
        &self,
        verb: &'static str,
        site: Site,
        mut patience: Patience,
        mut attempt: impl FnMut(&mut S, &Edges<'_>) -> Option<R>,
    ) -> Option<R> {
        let (address, step) = (address_of(self), (verb, Manner::Writes));
        let Some(scheduler) = change(self, step, site) else {
            return self.on_real_threads(patience, attempt);
        };
        let deadline = match patience {
            Patience::For(time) => Some(scheduler.pass(Duration::ZERO).saturating_add(time)),
            _ => None,
        };
        loop {
            if let Some(result) = attempt(&mut self.lock(), &Edges(Some(scheduler), address)) {
                scheduler.wake(address, usize::MAX);
                return Some(result);
            }
            if matches!(patience, Patience::None) {
                // The caller is likely to try again.
                seam::submit(&mut Access { site, ..Access::event(Kind::Spin, Relaxed) });
                return None;
            }
            if !scheduler.wait(address, deadline, site) {
                patience = Patience::None;
            }
            seam::signal(step, address, site);
        }
    }

    fn on_real_threads<R>(
        &self,
        patience: Patience,
        mut attempt: impl FnMut(&mut S, &Edges<'_>) -> Option<R>,
    ) -> Option<R> {
        let deadline = match patience {
            Patience::For(time) => Instant::now().checked_add(time),
            _ => None,
        };
        let mut state = self.lock();
        loop {
            if let Some(result) = attempt(&mut state, &Edges(None, 0)) {
                self.changed.notify_all();
                return Some(result);
            }
            state = match (patience, deadline) {
                (Patience::None, _) => return None,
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
