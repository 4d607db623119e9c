//! A mutex whose locking and unlocking the engines see.

use super::{LockResult, TryLockError, TryLockResult, address_of, map_guard, obtained};
use crate::seam::{self, Access, Kind, Site};
use std::sync::atomic::Ordering;

lock_type! {
    /// [`std::sync::Mutex`], visible to the engines.
    Mutex
}

/// Unlocks its [`Mutex`] when dropped.
#[must_use = "the mutex is unlocked as soon as its guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    // Fields drop in order: the real lock is free before an engine lets another thread take it.
    inner: std::sync::MutexGuard<'a, T>,
    _unlock: Unlock,
    #[cfg(feature = "hooks")]
    mutex: &'a Mutex<T>,
}

// SAFETY: a shared guard gives out only `&T`, as `std`'s does.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}

/// Tells the engine of an unlock, which counts as happening at the site of the lock.
struct Unlock {
    address: usize,
    site: Site,
}

impl Drop for Unlock {
    #[inline]
    fn drop(&mut self) {
        let unlock = Access::new(Kind::Unlock, self.address, 1, self.site);
        seam::submit(&mut Access { ordering: Ordering::Release, ..unlock });
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Blocks until the mutex is free, and locks it.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let mut access = self.access(Kind::Lock);
        if seam::submit(&mut access).is_some() {
            self.preserve();
        }
        map_guard(self.1.lock(), |inner| self.guard(inner, access.site))
    }

    /// Locks the mutex if it is free.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let mut access = self.access(Kind::TryLock);
        match seam::submit(&mut access) {
            Some(outcome) if !outcome.success => return Err(TryLockError::WouldBlock),
            Some(_) => self.preserve(),
            None => {}
        }
        let locked = obtained(self.1.try_lock()).ok_or(TryLockError::WouldBlock)?;
        Ok(map_guard(locked, |inner| self.guard(inner, access.site))?)
    }

    #[inline(always)]
    #[track_caller]
    fn access(&self, kind: Kind) -> Access {
        Access::to(std::ptr::from_ref(self).cast::<u8>(), kind, Ordering::Acquire)
    }

    #[inline]
    fn preserve(&self) {
        if seam::is_static(address_of(self))
            && let Some(scheduler) = seam::scheduler()
        {
            scheduler.preserve(address_of(self), size_of_val(self));
        }
    }

    #[inline(always)]
    fn guard<'a>(&'a self, inner: std::sync::MutexGuard<'a, T>, site: Site) -> MutexGuard<'a, T> {
        MutexGuard {
            inner,
            _unlock: Unlock { address: address_of(self), site },
            #[cfg(feature = "hooks")]
            mutex: self,
        }
    }
}

impl<'a, T> MutexGuard<'a, T> {
    /// Unlocks the mutex, and returns it if the build has hooks.
    pub(super) fn unlock(self) -> Option<&'a Mutex<T>> {
        #[cfg(feature = "hooks")]
        return Some(self.mutex);
        #[cfg(not(feature = "hooks"))]
        None
    }

    /// Lets `wait` unlock the real lock and lock it again.
    #[inline(always)]
    #[track_caller]
    pub(super) fn lend<R>(
        self,
        wait: impl FnOnce(std::sync::MutexGuard<'a, T>) -> LockResult<(std::sync::MutexGuard<'a, T>, R)>,
    ) -> LockResult<(Self, R)> {
        // With compiler hooks the simulator follows both locks, so both have to be given up, and
        // taken again in the usual order.
        #[cfg(feature = "hooks")]
        if seam::is_hooked() {
            drop(self._unlock);
            let (inner, result) = wait(self.inner).unwrap_or_else(super::PoisonError::into_inner);
            drop(inner);
            return map_guard(self.mutex.lock(), |guard| (guard, result));
        }
        map_guard(wait(self.inner), |(inner, result)| (Self { inner, ..self }, result))
    }
}

guard_traits!(mut MutexGuard);
