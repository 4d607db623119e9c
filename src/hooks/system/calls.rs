//! The one way in for system calls: through `syscall`, through the C library's function for each, or
//! through the instruction itself in inline assembly.

use super::{cores, descriptors, futex, outside, site_of, time};
use crate::hooks::processor::{Caller, real_syscall};
use crate::hooks::run::Run;
use std::ffi::{CStr, c_int, c_long};
use std::io;

/// The error is a number for `errno`.
pub(super) type Answer = Result<c_long, c_int>;

/// Answers a system call in the kernel's place, if it is one that the simulator has to control.
///
/// # Safety
///
/// The arguments must suit the call.
pub(in crate::hooks) unsafe fn call(
    run: &Run,
    caller: Caller,
    number: c_long,
    arguments: [usize; 6],
) -> Option<Answer> {
    let [first, second, ..] = arguments;
    outside::observe(run, caller, number, arguments);
    // SAFETY: the caller's promise.
    unsafe {
        match number {
            libc::SYS_futex => Some(futex::futex(run, caller, arguments)),
            libc::SYS_membarrier => Some(futex::membarrier(run, site_of(caller)?, first as c_int)),
            libc::SYS_getrandom => Some(Ok(time::fill_random(run, first as _, second) as c_long)),
            libc::SYS_open if first != 0 && cores::hides(CStr::from_ptr(first as _)) => {
                Some(Err(libc::ENOENT))
            }
            _ => descriptors::call(run, caller, number, arguments),
        }
    }
}

/// Asks the kernel itself. Arguments that are left out are 0.
///
/// # Safety
///
/// The arguments must suit the call.
pub(super) unsafe fn real(number: c_long, arguments: &[usize]) -> Answer {
    let [a, b, c, d, e, f] = padded(arguments);
    // SAFETY: the caller's promise.
    match unsafe { real_syscall()(number, a, b, c, d, e, f) } {
        -1 => Err(io::Error::last_os_error().raw_os_error().unwrap_or(libc::EIO)),
        result => Ok(result),
    }
}

fn padded(arguments: &[usize]) -> [usize; 6] {
    std::array::from_fn(|index| arguments.get(index).copied().unwrap_or(0))
}

/// Replaces functions that only pass their arguments on to a system call. Integers and pointers all
/// travel in whole registers, so one type serves for them all.
macro_rules! wrappers {
    ($($name:ident($($argument:ident),*) = $number:ident;)*) => {
        replace! {$(
            fn $name($($argument: usize),*) -> c_long = |run, caller| {
                // SAFETY: the caller promises that the arguments suit the call.
                let answer = unsafe { call(run, caller, libc::$number, padded(&[$($argument),*])) };
                answer.map(|answer| answer.unwrap_or_else(super::fail))
            };
        )*}
    };
}

wrappers! {
    pipe(a) = SYS_pipe;
    pipe2(a, b) = SYS_pipe2;
    socketpair(a, b, c, d) = SYS_socketpair;
    eventfd(a, b) = SYS_eventfd2;
    epoll_create(a) = SYS_epoll_create;
    epoll_create1(a) = SYS_epoll_create1;
    timerfd_create(a, b) = SYS_timerfd_create;
    timerfd_settime(a, b, c, d) = SYS_timerfd_settime;
    timerfd_gettime(a, b) = SYS_timerfd_gettime;
    dup(a) = SYS_dup;
    fcntl(a, b, c) = SYS_fcntl;
    close(a) = SYS_close;
    shutdown(a, b) = SYS_shutdown;
    read(a, b, c) = SYS_read;
    readv(a, b, c) = SYS_readv;
    recv(a, b, c, d) = SYS_recvfrom;
    recvfrom(a, b, c, d, e, f) = SYS_recvfrom;
    recvmsg(a, b, c) = SYS_recvmsg;
    write(a, b, c) = SYS_write;
    writev(a, b, c) = SYS_writev;
    send(a, b, c, d) = SYS_sendto;
    sendto(a, b, c, d, e, f) = SYS_sendto;
    sendmsg(a, b, c) = SYS_sendmsg;
    poll(a, b, c) = SYS_poll;
    epoll_ctl(a, b, c, d) = SYS_epoll_ctl;
    epoll_wait(a, b, c, d) = SYS_epoll_wait;
    epoll_pwait(a, b, c, d, e) = SYS_epoll_pwait;

    // These are only observed, so they need not have just the arguments of the system call.
    select(a, b, c, d, e) = SYS_select;
    waitpid(a, b, c) = SYS_wait4;
    waitid(a, b, c, d) = SYS_waitid;
    accept(a, b, c) = SYS_accept;
    accept4(a, b, c, d) = SYS_accept4;
    open(a, b, c) = SYS_open;
    open64(a, b, c) = SYS_open;
    openat(a, b, c, d) = SYS_openat;
    openat64(a, b, c, d) = SYS_openat;
    mkdir(a, b) = SYS_mkdir;
    rmdir(a) = SYS_rmdir;
    unlink(a) = SYS_unlink;
    unlinkat(a, b, c) = SYS_unlinkat;
    rename(a, b) = SYS_rename;
    link(a, b) = SYS_link;
    linkat(a, b, c, d, e) = SYS_linkat;
    symlink(a, b) = SYS_symlink;
    chmod(a, b) = SYS_chmod;
    chdir(a) = SYS_chdir;
    socket(a, b, c) = SYS_socket;
    fork() = SYS_fork;
    posix_spawn(a, b, c, d, e, f) = SYS_fork;
    posix_spawnp(a, b, c, d, e, f) = SYS_fork;
}

replace! {
    fn syscall(number: c_long, a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> c_long = |run, caller| {
        // SAFETY: the caller promises that the arguments suit the call.
        unsafe { call(run, caller, number, [a, b, c, d, e, f]) }.map(|answer| answer.unwrap_or_else(super::fail))
    };

    fn eventfd_read(event: usize, count: *mut u64) -> c_int = |run, caller| {
        // SAFETY: the argument is a place for the count.
        let answer = unsafe { call(run, caller, libc::SYS_read, padded(&[event, count.expose_provenance(), 8])) };
        Some(answer?.map_or_else(super::fail, |_| 0))
    };

    fn eventfd_write(event: usize, count: u64) -> c_int = |run, caller| {
        let count = (&raw const count).expose_provenance();
        // SAFETY: the count has 8 bytes.
        let answer = unsafe { call(run, caller, libc::SYS_write, padded(&[event, count, 8])) };
        Some(answer?.map_or_else(super::fail, |_| 0))
    };
}
