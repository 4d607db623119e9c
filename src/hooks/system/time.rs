//! Clocks, sleep and random bytes, which are the same in every run and take no real time.

use super::site_of;
use crate::hooks::processor::Caller;
use crate::hooks::run::Run;
use crate::util::random;
use libc::{clockid_t, timespec};
use rand::RngCore;
use std::ffi::{c_int, c_uint};
use std::slice;
use std::time::Duration;

/// What every clock shows when a run starts.
const EPOCH: Duration = Duration::from_secs(1_800_000_000);

pub(super) fn length(time: &timespec) -> Duration {
    let nanos = Duration::from_nanos(time.tv_nsec.try_into().unwrap_or(0));
    Duration::from_secs(time.tv_sec.try_into().unwrap_or(0)).saturating_add(nanos)
}

/// How far into the run a clock shows `time`.
pub(super) fn moment(time: &timespec) -> Duration {
    length(time).saturating_sub(EPOCH)
}

fn sleep(run: &Run, caller: Caller, time: Duration) -> Option<c_int> {
    run.host().sleep(time, site_of(caller)?);
    Some(0)
}

/// Fills a buffer with bytes that depend only on how often this run has asked.
///
/// # Safety
///
/// The buffer must be valid for writes.
pub(super) unsafe fn fill_random(run: &Run, buffer: *mut u8, size: usize) -> isize {
    if size != 0 {
        // SAFETY: the caller's promise, and the bytes are initialised first.
        let bytes = unsafe {
            buffer.write_bytes(0, size);
            slice::from_raw_parts_mut(buffer, size)
        };
        random::stream(0, run.random_calls.replace(run.random_calls.get() + 1)).fill_bytes(bytes);
    }
    size as isize
}

replace! {
    fn sched_yield() -> c_int = |run, caller| sleep(run, caller, Duration::ZERO);

    fn nanosleep(time: *const timespec, left: *mut timespec) -> c_int = |run, caller| {
        // SAFETY: the argument is a time, or null.
        sleep(run, caller, length(unsafe { time.as_ref() }?))
    };

    fn clock_nanosleep(clock: clockid_t, flags: c_int, time: *const timespec, left: *mut timespec) -> c_int = |run, caller| {
        // SAFETY: the argument is a time, or null.
        let time = unsafe { time.as_ref() }?;
        let until = || moment(time).saturating_sub(run.host().pass(Duration::ZERO));
        sleep(run, caller, if flags & libc::TIMER_ABSTIME == 0 { length(time) } else { until() })
    };

    fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int = |run, _| {
        let now = EPOCH.saturating_add(run.host().read_clock());
        let tv_sec = now.as_secs().min(i64::MAX as u64) as i64;
        // SAFETY: the argument is a place for the time.
        unsafe { time.write(timespec { tv_sec, tv_nsec: now.subsec_nanos().into() }) };
        Some(0)
    };

    fn getrandom(buffer: *mut u8, size: usize, flags: c_uint) -> isize = |run, _| {
        // SAFETY: the arguments are a buffer and its size.
        Some(unsafe { fill_random(run, buffer, size) })
    };
}
