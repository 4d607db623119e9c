//! `syscall`, through which `std`'s locks, condition variables and parking block.

use super::{site_of, time};
use crate::hooks::processor::{Caller, system_call};
use crate::hooks::run::{self, Run};
use crate::seam;
use libc::{FUTEX_CLOCK_REALTIME, FUTEX_PRIVATE_FLAG};
use libc::{FUTEX_WAIT, FUTEX_WAIT_BITSET, FUTEX_WAKE, FUTEX_WAKE_BITSET};
use std::ffi::{c_int, c_long};
use std::ptr;
use std::time::Duration;

/// The kernel's results from this one to -1 are negated error numbers.
const LAST_ERROR: c_long = -4095;

/// The real function is variadic, which passes integers just as this does.
#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn syscall(
    number: c_long,
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
) -> c_long {
    let (caller, arguments) = (Caller::of_hook(), [a, b, c, d, e, f]);
    // SAFETY: the caller promises that the arguments suit the call.
    unsafe {
        let result = match (run::of_subject(), number) {
            (Some(run), libc::SYS_futex) => seam::own(|| futex(run, caller, arguments)),
            (Some(run), libc::SYS_getrandom) => time::draw(run, a as _, b) as c_long,
            _ => system_call(number, arguments),
        };
        if (LAST_ERROR..0).contains(&result) {
            *libc::__errno_location() = -result as c_int;
            return -1;
        }
        result
    }
}

/// # Safety
///
/// The arguments must suit the system call.
unsafe fn futex(run: &Run, caller: Caller, arguments: [usize; 6]) -> c_long {
    let [address, operation, value, timeout, _, bits] = arguments;
    let (host, value) = (run.host(), value as u32);
    let operation = operation as c_int & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
    let is_selective =
        matches!(operation, FUTEX_WAIT_BITSET | FUTEX_WAKE_BITSET) && bits as u32 != !0;
    match (operation, site_of(caller).filter(|_| !is_selective)) {
        (FUTEX_WAKE | FUTEX_WAKE_BITSET, Some(_)) => host.wake(address, value as usize) as c_long,
        (FUTEX_WAIT | FUTEX_WAIT_BITSET, Some(site)) => {
            // SAFETY: the caller's promise. Real memory holds the newest value, which the kernel sees.
            let (found, timeout) = unsafe {
                let timeout = ptr::with_exposed_provenance::<libc::timespec>(timeout).as_ref();
                (ptr::with_exposed_provenance::<u32>(address).read(), timeout)
            };
            let deadline = timeout.map(|timeout| match operation {
                FUTEX_WAIT => host.pass(Duration::ZERO).saturating_add(time::length(timeout)),
                _ => time::moment(timeout),
            });
            if found != value {
                -c_long::from(libc::EAGAIN)
            } else if host.wait(address, deadline, site) {
                0
            } else {
                -c_long::from(libc::ETIMEDOUT)
            }
        }
        _ => {
            host.refuse(format!("the subject uses the futex operation {operation} in a way that the simulator cannot control"));
            -c_long::from(libc::ENOSYS)
        }
    }
}
