//! `syscall`, through which `std`'s locks, condition variables and parking block.

use super::{site_of, time};
use crate::hooks::processor::Caller;
use crate::hooks::run::Run;
use libc::{FUTEX_CLOCK_REALTIME, FUTEX_PRIVATE_FLAG};
use libc::{FUTEX_WAIT, FUTEX_WAIT_BITSET, FUTEX_WAKE, FUTEX_WAKE_BITSET};
use std::ffi::{c_int, c_long};
use std::ptr;
use std::time::Duration;

replace! {
    fn syscall(number: c_long, a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> c_long = |run, caller| {
        // SAFETY: the caller promises that the arguments suit the call.
        unsafe {
            match number {
                libc::SYS_futex => Some(futex(run, caller, [a, b, c, d, e, f]).unwrap_or_else(fail)),
                libc::SYS_getrandom => Some(time::fill_random(run, a as _, b) as c_long),
                _ => None,
            }
        }
    };
}

fn fail(error: c_int) -> c_long {
    // SAFETY: every thread has an `errno`.
    unsafe { *libc::__errno_location() = error };
    -1
}

/// # Safety
///
/// The arguments must suit the system call.
unsafe fn futex(run: &Run, caller: Caller, arguments: [usize; 6]) -> Result<c_long, c_int> {
    let [address, operation, value, timeout, _, bits] = arguments;
    let host = run.host();
    let value = value as u32;
    let operation = operation as c_int & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
    let is_selective =
        matches!(operation, FUTEX_WAIT_BITSET | FUTEX_WAKE_BITSET) && bits as u32 != !0;
    match (operation, site_of(caller).filter(|_| !is_selective)) {
        (FUTEX_WAKE | FUTEX_WAKE_BITSET, Some(_)) => {
            Ok(host.wake(address, value as usize) as c_long)
        }
        (FUTEX_WAIT | FUTEX_WAIT_BITSET, Some(site)) => {
            // SAFETY: the caller's promise. Real memory holds the newest value, which the kernel sees.
            let found = unsafe { *ptr::with_exposed_provenance::<u32>(address) };
            // SAFETY: the caller's promise.
            let timeout =
                unsafe { ptr::with_exposed_provenance::<libc::timespec>(timeout).as_ref() };
            let deadline = timeout.map(|timeout| match operation {
                FUTEX_WAIT => host.pass(Duration::ZERO).saturating_add(time::length(timeout)),
                _ => time::moment(timeout),
            });
            if found != value {
                return Err(libc::EAGAIN);
            }
            host.wait(address, deadline, site).then_some(0).ok_or(libc::ETIMEDOUT)
        }
        _ => {
            host.refuse(format!("the subject uses the futex operation {operation} in a way that the simulator cannot control"));
            Err(libc::ENOSYS)
        }
    }
}
