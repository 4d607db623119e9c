//! A reader-writer lock whose locking and unlocking the engines see.

use super::{LockResult, TryLockError, TryLockResult, address_of, change, map_guard, obtained};
use crate::seam::{self, Manner, Site};

lock_type! {
    /// [`std::sync::RwLock`], visible to the engines. In the simulator a waiting writer does not keep
    /// new readers out.
    RwLock
}

/// Gives up shared access to its [`RwLock`] when dropped.
#[must_use = "the lock is unlocked as soon as its guard is dropped"]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    // Fields drop in order: other threads may run before the real lock is free, and none just after.
    _unlock: Unlock,
    inner: std::sync::RwLockReadGuard<'a, T>,
}

/// Gives up exclusive access to its [`RwLock`] when dropped.
#[must_use = "the lock is unlocked as soon as its guard is dropped"]
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    _unlock: Unlock,
    inner: std::sync::RwLockWriteGuard<'a, T>,
}

/// Who holds a lock. Each side releases on a channel of its own, since readers do not order readers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Reader,
    Writer,
}

/// Tells the engine of an unlock, which counts as happening at the site of the lock.
struct Unlock {
    address: usize,
    side: Side,
    site: Site,
}

impl Drop for Unlock {
    #[inline]
    fn drop(&mut self) {
        let verb = if self.side == Side::Reader { "read-unlock" } else { "write-unlock" };
        if let Some(scheduler) = seam::signal((verb, Manner::Writes), self.address, self.site) {
            scheduler.release(self.address, self.side as u64);
            scheduler.wake(self.address, usize::MAX);
        }
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Blocks until no writer holds the lock, and takes shared access.
    #[inline]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let locked =
            self.block(("read-lock", Manner::Reads), || self.1.read(), || self.1.try_read());
        let _unlock = self.taken(Side::Reader);
        map_guard(locked, |inner| RwLockReadGuard { _unlock, inner })
    }

    /// Blocks until nobody holds the lock, and takes exclusive access.
    #[inline]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let locked =
            self.block(("write-lock", Manner::Writes), || self.1.write(), || self.1.try_write());
        let _unlock = self.taken(Side::Writer);
        map_guard(locked, |inner| RwLockWriteGuard { _unlock, inner })
    }

    /// Takes shared access if no writer holds the lock.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        change(self, ("try to read-lock", Manner::Reads), Site::caller());
        let locked = obtained(self.1.try_read()).ok_or(TryLockError::WouldBlock)?;
        let _unlock = self.taken(Side::Reader);
        Ok(map_guard(locked, |inner| RwLockReadGuard { _unlock, inner })?)
    }

    /// Takes exclusive access if nobody holds the lock.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        change(self, ("try to write-lock", Manner::Writes), Site::caller());
        let locked = obtained(self.1.try_write()).ok_or(TryLockError::WouldBlock)?;
        let _unlock = self.taken(Side::Writer);
        Ok(map_guard(locked, |inner| RwLockWriteGuard { _unlock, inner })?)
    }

    /// Takes the real lock: with `lock` on a real thread, and with `attempt`s on a simulated one.
    #[inline(always)]
    #[track_caller]
    fn block<G>(
        &self,
        step: (&'static str, Manner),
        lock: impl FnOnce() -> LockResult<G>,
        attempt: impl Fn() -> TryLockResult<G>,
    ) -> LockResult<G> {
        while let Some(scheduler) = change(self, step, Site::caller()) {
            if let Some(locked) = obtained(attempt()) {
                return locked;
            }
            scheduler.wait(address_of(self), None, Site::caller());
        }
        lock()
    }

    #[inline(always)]
    #[track_caller]
    fn taken(&self, side: Side) -> Unlock {
        let address = address_of(self);
        if let Some(scheduler) = seam::scheduler() {
            scheduler.acquire(address, Side::Writer as u64);
            if side == Side::Writer {
                scheduler.acquire(address, Side::Reader as u64);
            }
        }
        Unlock { address, side, site: Site::caller() }
    }
}

guard_traits!(RwLockReadGuard);
guard_traits!(mut RwLockWriteGuard);
