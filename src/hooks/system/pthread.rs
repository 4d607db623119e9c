//! The C library's mutexes, reader-writer locks, condition variables and semaphores.
//!
//! Locks and semaphores keep their real state, so each kind behaves as it does outside the simulator. They
//! are only ever tried, with a deadline that has passed, and a thread that finds one taken waits in the
//! simulator. A condition variable is no more than an address to wait on.

use super::outside::refuse;
use super::{site_of, time};
use crate::hooks::run::Run;
use crate::seam::{self, Manner, Site};
use libc::{EBUSY, ETIMEDOUT, clockid_t, timespec};
use libc::{pthread_cond_t, pthread_mutex_t, pthread_rwlock_t, sem_t};
use std::ffi::c_int;
use std::io;
use std::time::Duration;

const PAST: timespec = timespec { tv_sec: 0, tv_nsec: 0 };
/// The channels on which a holder releases. Only a writer acquires what readers have released.
const EXCLUSIVE: u64 = 0;
const SHARED: u64 = 1;
/// The place, in words of 4 bytes, at which glibc keeps the thread that holds a lock for writing.
const WRITER: usize = 6;

/// An object that the subject's Rust code uses at a site.
struct Use<'a, T> {
    run: &'a Run,
    object: *mut T,
    site: Site,
}

impl<'a, T> Use<'a, T> {
    /// The use of another object in the same call.
    fn with<U>(&self, object: *mut U) -> Use<'a, U> {
        Use { run: self.run, object, site: self.site }
    }

    /// Lets other threads run before the object is changed.
    fn step(&self, verb: &'static str) {
        seam::signal((verb, Manner::Writes), self.object.addr(), self.site);
        self.run.before_write(self.object.addr(), size_of::<T>());
    }

    /// Makes `attempt`, which gives 0 or the number of an error, until it gives anything but `ETIMEDOUT`.
    fn take(&self, wait: Wait, is_shared: bool, attempt: impl Fn() -> c_int) -> c_int {
        let host = self.run.host();
        let address = self.object.addr();
        let mut may_wait = !matches!(wait, Wait::No);
        let deadline = if let Wait::Until(deadline) = wait { Some(deadline) } else { None };
        loop {
            self.step("take");
            match attempt() {
                0 => break,
                ETIMEDOUT if may_wait => may_wait = host.wait(address, deadline, self.site),
                error => return error,
            }
        }
        host.acquire(address, EXCLUSIVE);
        if !is_shared {
            host.acquire(address, SHARED);
        }
        0
    }

    /// Makes `release`, and lets those who wait try again.
    fn give(&self, channel: impl FnOnce() -> u64, release: impl FnOnce() -> c_int) -> c_int {
        self.step("release");
        self.run.host().release(self.object.addr(), channel());
        let result = release();
        self.run.host().wake(self.object.addr(), usize::MAX);
        result
    }
}

#[derive(Clone, Copy)]
enum Wait {
    No,
    Until(Duration),
    Forever,
}

impl Wait {
    /// Every clock shows the same time in a run.
    fn until(deadline: *const timespec) -> Self {
        // SAFETY: the subject has passed a time.
        Self::Until(time::moment(unsafe { &*deadline }))
    }
}

impl Use<'_, pthread_mutex_t> {
    fn lock(&self, wait: Wait) -> c_int {
        // SAFETY: the subject has passed a mutex.
        self.take(wait, false, || unsafe {
            match wait {
                Wait::No => original!(pthread_mutex_trylock: fn(*mut pthread_mutex_t) -> c_int)(self.object),
                _ => original!(pthread_mutex_timedlock: fn(*mut pthread_mutex_t, &timespec) -> c_int)(self.object, &PAST),
            }
        })
    }

    fn unlock(&self) -> c_int {
        // SAFETY: the subject has passed a mutex.
        self.give(
            || EXCLUSIVE,
            || unsafe {
                original!(pthread_mutex_unlock: fn(*mut pthread_mutex_t) -> c_int)(self.object)
            },
        )
    }

    /// Unlocks the mutex and starts to wait on `condition` in one step, and locks it again afterwards.
    fn wait(&self, condition: *mut pthread_cond_t, wait: Wait) -> c_int {
        let host = self.run.host();
        let deadline = if let Wait::Until(deadline) = wait { Some(deadline) } else { None };
        let error = self.unlock();
        if error != 0 {
            return error;
        }
        let mut result = 0;
        if host.wakes_spuriously() {
            seam::signal(("wake spuriously on", Manner::Local), condition.addr(), self.site);
        } else if !host.wait(condition.addr(), deadline, self.site) {
            result = ETIMEDOUT;
        }
        Some(self.lock(Wait::Forever)).filter(|&error| error != 0).unwrap_or(result)
    }
}

impl Use<'_, pthread_cond_t> {
    fn notify(&self, most: usize) -> c_int {
        self.step("wake the waiters of");
        self.run.host().wake(self.object.addr(), most);
        0
    }
}

impl Use<'_, pthread_rwlock_t> {
    fn lock(&self, is_shared: bool, wait: Wait) -> c_int {
        // SAFETY: the subject has passed a lock.
        let result = self.take(wait, is_shared, || unsafe {
            match is_shared {
                true => original!(pthread_rwlock_timedrdlock: fn(*mut pthread_rwlock_t, &timespec) -> c_int)(self.object, &PAST),
                false => original!(pthread_rwlock_timedwrlock: fn(*mut pthread_rwlock_t, &timespec) -> c_int)(self.object, &PAST),
            }
        });
        if matches!(wait, Wait::No) && matches!(result, ETIMEDOUT | libc::EDEADLK) {
            EBUSY
        } else {
            result
        }
    }

    fn unlock(&self) -> c_int {
        // SAFETY: the subject has passed a lock.
        unsafe {
            let channel =
                || if *self.object.cast::<c_int>().add(WRITER) == 0 { SHARED } else { EXCLUSIVE };
            self.give(channel, || {
                original!(pthread_rwlock_unlock: fn(*mut pthread_rwlock_t) -> c_int)(self.object)
            })
        }
    }
}

impl Use<'_, sem_t> {
    fn lower(&self, wait: Wait) -> c_int {
        // SAFETY: the subject has passed a semaphore.
        let attempt =
            || match unsafe { original!(sem_trywait: fn(*mut sem_t) -> c_int)(self.object) } {
                0 => 0,
                _ => io::Error::last_os_error()
                    .raw_os_error()
                    .filter(|&error| error != libc::EAGAIN)
                    .unwrap_or(ETIMEDOUT),
            };
        match self.take(wait, false, attempt) {
            0 => 0,
            ETIMEDOUT if matches!(wait, Wait::No) => super::fail(libc::EAGAIN),
            error => super::fail(error),
        }
    }
}

/// Replaces each function, whose first argument is its object. One that may block says `refuse`, which is
/// what happens if C code calls it.
macro_rules! uses {
    ($($name:ident($object:ident: $type:ty $(, $argument:ident: $its:ty)*) $($blocking:ident)? => $body:expr;)*) => {
        replace! {$(
            fn $name($object: *mut $type $(, $argument: $its)*) -> c_int = |run, caller| {
                let found = site_of(caller).map(|site| Use { run, object: $object, site });
                found$(.or_else(|| $blocking(run, caller, stringify!($name))))?.map(|$object| $body)
            };
        )*}
    };
}

uses! {
    pthread_mutex_lock(mutex: pthread_mutex_t) refuse => mutex.lock(Wait::Forever);
    pthread_mutex_trylock(mutex: pthread_mutex_t) => mutex.lock(Wait::No);
    pthread_mutex_timedlock(mutex: pthread_mutex_t, time: *const timespec) refuse => mutex.lock(Wait::until(time));
    pthread_mutex_unlock(mutex: pthread_mutex_t) => mutex.unlock();

    pthread_cond_signal(condition: pthread_cond_t) => condition.notify(1);
    pthread_cond_broadcast(condition: pthread_cond_t) => condition.notify(usize::MAX);
    pthread_cond_wait(condition: pthread_cond_t, mutex: *mut pthread_mutex_t) refuse =>
        condition.with(mutex).wait(condition.object, Wait::Forever);
    pthread_cond_timedwait(condition: pthread_cond_t, mutex: *mut pthread_mutex_t, time: *const timespec) refuse =>
        condition.with(mutex).wait(condition.object, Wait::until(time));
    pthread_cond_clockwait(condition: pthread_cond_t, mutex: *mut pthread_mutex_t, clock: clockid_t, time: *const timespec) refuse =>
        condition.with(mutex).wait(condition.object, Wait::until(time));

    pthread_rwlock_rdlock(lock: pthread_rwlock_t) refuse => lock.lock(true, Wait::Forever);
    pthread_rwlock_wrlock(lock: pthread_rwlock_t) refuse => lock.lock(false, Wait::Forever);
    pthread_rwlock_tryrdlock(lock: pthread_rwlock_t) => lock.lock(true, Wait::No);
    pthread_rwlock_trywrlock(lock: pthread_rwlock_t) => lock.lock(false, Wait::No);
    pthread_rwlock_timedrdlock(lock: pthread_rwlock_t, time: *const timespec) refuse => lock.lock(true, Wait::until(time));
    pthread_rwlock_timedwrlock(lock: pthread_rwlock_t, time: *const timespec) refuse => lock.lock(false, Wait::until(time));
    pthread_rwlock_unlock(lock: pthread_rwlock_t) => lock.unlock();

    sem_wait(semaphore: sem_t) refuse => semaphore.lower(Wait::Forever);
    sem_trywait(semaphore: sem_t) => semaphore.lower(Wait::No);
    sem_timedwait(semaphore: sem_t, time: *const timespec) refuse => semaphore.lower(Wait::until(time));
    // SAFETY: the subject has passed a semaphore.
    sem_post(semaphore: sem_t) => semaphore.give(|| EXCLUSIVE, || unsafe { original!(sem_post: fn(*mut sem_t) -> c_int)(semaphore.object) });
}
