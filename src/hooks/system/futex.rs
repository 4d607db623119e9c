//! `futex`, through which `std`'s locks, condition variables and parking block, and `membarrier`.
//!
//! The kernel puts a full fence before a wait's load of the futex word, and before a wake's look for
//! waiters. The load sees the newest value, and the thread blocks with no step between.

use super::calls::Answer;
use super::{site_of, time};
use crate::hooks::processor::Caller;
use crate::hooks::run::Run;
use crate::seam::{self, Access, Kind, Manner, Shape, Site, Update};
use libc::{FUTEX_CLOCK_REALTIME, FUTEX_PRIVATE_FLAG};
use libc::{FUTEX_WAIT, FUTEX_WAIT_BITSET, FUTEX_WAKE, FUTEX_WAKE_BITSET};
use std::ffi::{c_int, c_long};
use std::ptr;
use std::time::Duration;

/// The states of `std`'s parker while its thread is parked, and once that has been unparked.
const PARKED: u32 = u32::MAX;
const NOTIFIED: u32 = 1;

pub(super) fn membarrier(run: &Run, site: Site, command: c_int) -> Answer {
    use libc::{
        MEMBARRIER_CMD_GLOBAL, MEMBARRIER_CMD_GLOBAL_EXPEDITED, MEMBARRIER_CMD_PRIVATE_EXPEDITED,
    };
    const BARRIERS: c_int =
        MEMBARRIER_CMD_GLOBAL | MEMBARRIER_CMD_GLOBAL_EXPEDITED | MEMBARRIER_CMD_PRIVATE_EXPEDITED;
    const COMMANDS: c_int = BARRIERS
        | libc::MEMBARRIER_CMD_REGISTER_GLOBAL_EXPEDITED
        | libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED;
    if command == libc::MEMBARRIER_CMD_QUERY {
        return Ok(COMMANDS.into());
    }
    if command.count_ones() != 1 || command & COMMANDS == 0 {
        return Err(libc::EINVAL);
    }
    if command & BARRIERS != 0 {
        let thread = run.host().thread();
        seam::signal(("fence all threads from", Manner::Writes), thread, site);
        run.host().fence_every_thread();
    }
    Ok(0)
}

/// # Safety
///
/// The arguments must suit the system call.
pub(super) unsafe fn futex(run: &Run, caller: Caller, arguments: [usize; 6]) -> Answer {
    let [address, operation, value, timeout, _, bits] = arguments;
    let host = run.host();
    let operation = operation as c_int & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
    let is_selective =
        matches!(operation, FUTEX_WAIT_BITSET | FUTEX_WAKE_BITSET) && bits as u32 != !0;
    match (operation, site_of(caller).filter(|_| !is_selective)) {
        (FUTEX_WAKE | FUTEX_WAKE_BITSET, Some(site)) => {
            seam::signal(("wake the waiters of", Manner::Writes), address, site);
            host.full_fence();
            Ok(host.wake(address, value as u32 as usize) as c_long)
        }
        (FUTEX_WAIT | FUTEX_WAIT_BITSET, Some(site)) => {
            // SAFETY: the caller's promise.
            let timeout =
                unsafe { ptr::with_exposed_provenance::<libc::timespec>(timeout).as_ref() };
            let deadline = timeout.map(|timeout| match operation {
                FUTEX_WAIT => host.pass(Duration::ZERO).saturating_add(time::length(timeout)),
                _ => time::moment(timeout),
            });
            // Rust's rules on races do not bind the kernel.
            let load = Access::new(Kind::Load, address, size_of::<u32>(), site).shaped(Shape::Racy);
            // SAFETY: the caller's promise.
            unsafe { wait(run, load, value as u32, deadline) }
        }
        _ => {
            host.refuse(format!("the subject uses the futex operation {operation} in a way that the simulator cannot control"));
            Err(libc::ENOSYS)
        }
    }
}

/// # Safety
///
/// `load` must be of a live futex word.
unsafe fn wait(run: &Run, load: Access, expected: u32, deadline: Option<Duration>) -> Answer {
    let host = run.host();
    let word = ptr::with_exposed_provenance_mut::<u32>(load.address);
    host.take_turn(&load);
    host.full_fence();
    host.account_for(&load, &[]);
    // SAFETY: the caller's promise. Real memory holds the newest value.
    if unsafe { *word } != expected {
        return Err(libc::EAGAIN);
    }
    // Elsewhere `std` waits in a loop, so the user's code could not tell a spurious return.
    let (file, function) =
        load.site.call().and_then(|call| call.split_once(' ')).unwrap_or_default();
    let parks = file.starts_with("std/src/thread/") && function.starts_with("park");
    let may_return = parks || file.is_empty() || file.ends_with("/condvar.rs");
    if !may_return || !host.wakes_spuriously() {
        return host.wait(load.address, deadline, load.site).then_some(0).ok_or(libc::ETIMEDOUT);
    }
    if parks && expected == PARKED {
        // `park` may return for no reason, but `std`'s waits again unless it finds itself notified.
        run.before_write(load.address, load.size);
        // SAFETY: the caller's promise.
        unsafe { *word = NOTIFIED };
        host.account_for(
            &Access { kind: Kind::Update(Update::Swap, 0), ..load },
            &PARKED.to_le_bytes(),
        );
    }
    seam::signal(("wake spuriously on", Manner::Local), load.address, load.site);
    Ok(0)
}
