//! Ways of blocking that the simulator cannot control. A run that meets one is undecided.
//!
//! One that is not listed here hangs the worker if it waits for another simulated thread, and the
//! supervisor comes to the same verdict.

use super::site_of;
use crate::hooks::processor::Caller;
use crate::hooks::run::Run;
use crate::hooks::sites;
use libc::{epoll_event, fd_set, nfds_t, pid_t, pollfd, timeval};
use libc::{pthread_mutex_t, pthread_rwlock_t, sem_t};
use rustix::fs::{FileType, fstat};
use std::ffi::{c_int, c_void};
use std::os::fd::BorrowedFd;

/// Ends the run, unless the caller is a shared library, such as the unwinder with its own lock.
fn refuse<R>(run: &Run, caller: Caller, function: &str) -> Option<R> {
    if sites::get().is_ok_and(|sites| sites.image.code.contains(&caller.address)) {
        let place = site_of(caller).map_or("in C code".to_owned(), |site| format!("at {site}"));
        let reason =
            format!("the subject may block in {function} {place}, beyond the simulator's control");
        run.host().refuse(reason);
    }
    None
}

/// Whether a read of `descriptor` can wait for another thread or process.
fn can_block(descriptor: c_int) -> bool {
    // SAFETY: the descriptor is not -1, and the caller of `read` keeps it open.
    descriptor >= 0
        && fstat(unsafe { BorrowedFd::borrow_raw(descriptor) })
            .is_ok_and(|status| !FileType::from_raw_mode(status.st_mode).is_file())
}

macro_rules! refuse {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        replace! {$(
            fn $name($($argument: $type),*) -> $result = |run, caller| refuse(run, caller, stringify!($name));
        )*}
    };
}

refuse! {
    fn pthread_mutex_lock(mutex: *mut pthread_mutex_t) -> c_int;
    fn pthread_rwlock_rdlock(lock: *mut pthread_rwlock_t) -> c_int;
    fn pthread_rwlock_wrlock(lock: *mut pthread_rwlock_t) -> c_int;
    fn sem_wait(semaphore: *mut sem_t) -> c_int;
    fn poll(requests: *mut pollfd, count: nfds_t, timeout: c_int) -> c_int;
    fn select(count: c_int, read: *mut fd_set, write: *mut fd_set, error: *mut fd_set, timeout: *mut timeval) -> c_int;
    fn epoll_wait(epoll: c_int, events: *mut epoll_event, most: c_int, timeout: c_int) -> c_int;
    fn recv(socket: c_int, buffer: *mut c_void, size: usize, flags: c_int) -> isize;
    fn waitpid(process: pid_t, status: *mut c_int, options: c_int) -> pid_t;
}

replace! {
    fn read(descriptor: c_int, buffer: *mut c_void, size: usize) -> isize = |run, caller| {
        if can_block(descriptor) { refuse(run, caller, "read") } else { None }
    };
}
