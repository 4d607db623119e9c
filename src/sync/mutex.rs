//! A mutex whose locking and unlocking the engines see.

use super::{LockResult, PoisonError, TryLockError, TryLockResult};
use crate::seam::{self, Access, Kind, Shape, Site, Tomb};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering;
use std::{fmt, ptr};

/// [`std::sync::Mutex`], visible to the engines.
#[derive(Default)]
#[repr(C)]
pub struct Mutex<T: ?Sized>(Tomb<false>, std::sync::Mutex<T>);

/// Unlocks its [`Mutex`] when dropped.
#[must_use = "the mutex is unlocked as soon as its guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    // Fields drop in order: the real lock is free before an engine lets another thread take it.
    inner: std::sync::MutexGuard<'a, T>,
    _unlock: Unlock,
}

/// Tells the engine of an unlock, which counts as happening at the site of the lock.
struct Unlock {
    address: usize,
    site: Site,
}

impl Drop for Unlock {
    #[inline]
    fn drop(&mut self) {
        let Self { address, site } = *self;
        seam::submit(&mut Access {
            address,
            size: 1,
            kind: Kind::Unlock,
            ordering: Ordering::Release,
            shape: Shape::Bytes,
            site,
        });
    }
}

impl<T> Mutex<T> {
    /// A new, unlocked mutex.
    pub const fn new(value: T) -> Self {
        Self(Tomb, std::sync::Mutex::new(value))
    }

    /// Consumes the mutex and returns its value.
    pub fn into_inner(self) -> LockResult<T> {
        self.1.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Blocks until the mutex is free, and locks it.
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let mut access = self.access(Kind::Lock);
        seam::submit(&mut access);
        match self.1.lock() {
            Ok(inner) => Ok(MutexGuard::new(inner, &access)),
            Err(poison) => Err(PoisonError::new(MutexGuard::new(poison.into_inner(), &access))),
        }
    }

    /// Locks the mutex if it is free.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let mut access = self.access(Kind::TryLock);
        if seam::submit(&mut access).is_some_and(|outcome| !outcome.success) {
            return Err(TryLockError::WouldBlock);
        }
        match self.1.try_lock() {
            Ok(inner) => Ok(MutexGuard::new(inner, &access)),
            Err(TryLockError::WouldBlock) => Err(TryLockError::WouldBlock),
            Err(TryLockError::Poisoned(poison)) => {
                Err(PoisonError::new(MutexGuard::new(poison.into_inner(), &access)).into())
            }
        }
    }

    /// The value, through exclusive access.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.1.get_mut()
    }

    /// Whether a thread panicked while it held the mutex.
    pub fn is_poisoned(&self) -> bool {
        self.1.is_poisoned()
    }

    /// Forgets that a thread panicked while it held the mutex.
    pub fn clear_poison(&self) {
        self.1.clear_poison();
    }

    #[inline(always)]
    #[track_caller]
    fn access(&self, kind: Kind) -> Access {
        Access::to(ptr::from_ref(self).cast::<u8>(), kind, Ordering::Acquire)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.1.fmt(f)
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    #[inline(always)]
    fn new(inner: std::sync::MutexGuard<'a, T>, lock: &Access) -> Self {
        Self { inner, _unlock: Unlock { address: lock.address, site: lock.site } }
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}
