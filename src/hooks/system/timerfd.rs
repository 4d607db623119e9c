//! Timers that are read through a descriptor. A run gets an `eventfd` for each, which reads and polls in the
//! same way, and to which the timer's expirations are added as the simulated clock passes them.

use super::calls::real;
use super::time;
use libc::{itimerspec, pollfd, timespec};
use std::cell::RefCell;
use std::ffi::c_int;
use std::time::Duration;

struct Timer {
    descriptor: c_int,
    deadline: Duration,
    /// Zero if it expires only once.
    interval: Duration,
}

/// The timers that are armed.
#[derive(Default)]
pub(super) struct Timers(RefCell<Vec<Timer>>);

fn as_timespec(time: Duration) -> timespec {
    timespec {
        tv_sec: time.as_secs().min(i64::MAX as u64) as i64,
        tv_nsec: time.subsec_nanos().into(),
    }
}

impl Timers {
    pub(super) fn next(&self) -> Option<Duration> {
        self.0.borrow().iter().map(|timer| timer.deadline).min()
    }

    pub(super) fn disarm(&self, descriptor: c_int) {
        self.0.borrow_mut().retain(|timer| timer.descriptor != descriptor);
    }

    pub(super) fn setting(&self, descriptor: c_int, now: Duration) -> itimerspec {
        let timers = self.0.borrow();
        let timer = timers.iter().find(|timer| timer.descriptor == descriptor);
        let (left, interval) = timer.map_or_else(Default::default, |timer| {
            (timer.deadline.saturating_sub(now), timer.interval)
        });
        itimerspec { it_value: as_timespec(left), it_interval: as_timespec(interval) }
    }

    /// Drops the expirations that have not been read, and arms the timer unless the value is zero.
    pub(super) fn set(
        &self,
        descriptor: c_int,
        setting: &itimerspec,
        is_absolute: bool,
        now: Duration,
    ) {
        self.disarm(descriptor);
        let mut request = pollfd { fd: descriptor, events: libc::POLLIN, revents: 0 };
        let mut count = 0_u64;
        // SAFETY: the buffers have these sizes, and the read is made only if it will not block.
        unsafe {
            if real(libc::SYS_poll, &[(&raw mut request).expose_provenance(), 1]) == Ok(1) {
                let _ = real(
                    libc::SYS_read,
                    &[descriptor as usize, (&raw mut count).expose_provenance(), 8],
                );
            }
        }
        let length = time::length(&setting.it_value);
        let deadline =
            if is_absolute { time::moment(&setting.it_value) } else { now.saturating_add(length) };
        let timer = Timer { descriptor, deadline, interval: time::length(&setting.it_interval) };
        self.0.borrow_mut().extend((!length.is_zero()).then_some(timer));
    }

    /// Makes the descriptors of the timers that are due ready.
    pub(super) fn expire(&self, now: Duration) {
        self.0.borrow_mut().retain_mut(|timer| {
            let Some(late) = now.checked_sub(timer.deadline) else { return true };
            let missed = late.as_nanos().checked_div(timer.interval.as_nanos()).unwrap_or(0);
            let count = u32::try_from(missed + 1).unwrap_or(u32::MAX);
            let added = u64::from(count);
            // SAFETY: the count has 8 bytes.
            let _ = unsafe {
                real(
                    libc::SYS_write,
                    &[timer.descriptor as usize, (&raw const added).expose_provenance(), 8],
                )
            };
            timer.deadline = timer.deadline.saturating_add(timer.interval.saturating_mul(count));
            !timer.interval.is_zero()
        });
    }
}
