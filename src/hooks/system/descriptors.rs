//! Pipes, socket pairs, `eventfd`, `timerfd`, `poll` and `epoll` between a run's own threads.
//!
//! The objects are the kernel's own. But no call may block there, so each is made in a way that cannot,
//! and a thread that would have blocked waits in the simulator until any descriptor has been used. Each use
//! of a descriptor happens before all later ones, which is more order than the kernel promises.

use super::calls::{Answer, real};
use super::timerfd::Timers;
use super::{outside, site_of, time};
use crate::hooks::processor::Caller;
use crate::hooks::run::Run;
use crate::seam::{self, Manner, Site};
use libc::{EAGAIN, F_GETFL, F_SETFL, MSG_DONTWAIT, O_NONBLOCK, pollfd};
use rustc_hash::FxHashMap;
use rustix::fs::{FileType, fstat};
use std::cell::RefCell;
use std::ffi::{c_int, c_long};
use std::os::fd::BorrowedFd;
use std::time::Duration;
use std::{ptr, slice};

#[derive(Default)]
pub(in crate::hooks) struct Descriptors {
    /// The open ones that the run has made, and for each whether only its threads can make it ready.
    open: RefCell<FxHashMap<c_int, bool>>,
    timers: Timers,
}

impl Descriptors {
    fn has(&self, descriptor: c_int) -> bool {
        self.open.borrow().contains_key(&descriptor)
    }

    fn is_private(&self, descriptor: c_int) -> bool {
        self.open.borrow().get(&descriptor) == Some(&true)
    }

    fn add(&self, descriptor: c_int, is_private: bool) {
        self.open.borrow_mut().insert(descriptor, is_private);
    }

    /// Notes that another process may have any of them.
    pub(super) fn share_all(&self) {
        self.open.borrow_mut().values_mut().for_each(|is_private| *is_private = false);
    }

    /// Closes those that the run has left open.
    pub(in crate::hooks) fn close_all(&self) {
        for (descriptor, _) in self.open.borrow_mut().drain() {
            self.timers.disarm(descriptor);
            // SAFETY: whatever owned the descriptor has gone with the run.
            let _ = unsafe { real(libc::SYS_close, &[descriptor as usize]) };
        }
    }
}

/// Answers a system call that makes or uses one of the run's descriptors.
///
/// # Safety
///
/// The arguments must suit the call.
#[allow(non_upper_case_globals)]
pub(super) unsafe fn call(
    run: &Run,
    caller: Caller,
    number: c_long,
    arguments: [usize; 6],
) -> Option<Answer> {
    use libc::*;
    let known = &run.descriptors;
    let [first, second, third, fourth, ..] = arguments;
    let descriptor = first as c_int;
    let is_copy = number == SYS_dup || matches!(second as c_int, F_DUPFD | F_DUPFD_CLOEXEC);
    let milliseconds = |time: usize| (time as c_int).try_into().ok().map(Duration::from_millis);
    let call = || Some(Call { run, caller, site: site_of(caller)?, number, arguments });
    // SAFETY: the caller's promise. After a success, a call that makes a pair has stored that.
    unsafe {
        let time_at =
            |time: usize| ptr::with_exposed_provenance::<timespec>(time).as_ref().map(time::length);
        let made =
            |is_private| Some(call()?.real().inspect(|&new| known.add(new as c_int, is_private)));
        match number {
            SYS_pipe | SYS_pipe2 | SYS_socketpair => Some(call()?.real().inspect(|_| {
                let pair = if number == SYS_socketpair { fourth } else { first };
                let pair = *ptr::with_exposed_provenance::<[c_int; 2]>(pair);
                pair.into_iter().for_each(|end| known.add(end, true));
            })),
            SYS_eventfd | SYS_eventfd2 | SYS_epoll_create | SYS_epoll_create1 => made(true),
            SYS_timerfd_create => {
                // The two calls have the same flags.
                let event =
                    Call { number: SYS_eventfd2, arguments: [0, second, 0, 0, 0, 0], ..call()? };
                Some(event.real().inspect(|&new| known.add(new as c_int, true)))
            }
            SYS_timerfd_settime | SYS_timerfd_gettime if known.has(descriptor) => {
                call().map(|call| call.use_timer())
            }
            SYS_dup | SYS_fcntl if is_copy && known.has(descriptor) => {
                made(known.is_private(descriptor))
            }
            SYS_close if known.has(descriptor) => {
                let closing = call().map(|call| call.step("close", || call.real()));
                known.open.borrow_mut().remove(&descriptor);
                known.timers.disarm(descriptor);
                closing
            }
            SYS_shutdown | SYS_epoll_ctl if known.has(descriptor) => {
                if number == SYS_epoll_ctl && !known.is_private(third as c_int) {
                    known.add(descriptor, false);
                }
                call().map(|call| call.step("change", || call.real()))
            }
            SYS_read | SYS_readv | SYS_recvfrom | SYS_recvmsg if known.is_private(descriptor) => {
                if matches!(number, SYS_read | SYS_recvfrom) {
                    run.before_write(second, third);
                }
                call()?.transfer("read", SO_RCVTIMEO)
            }
            SYS_read | SYS_readv | SYS_recvfrom | SYS_recvmsg if can_block(descriptor) => {
                outside::refuse(run, caller, "read")
            }
            SYS_write | SYS_sendto if known.is_private(descriptor) => call()?.write_all(),
            SYS_writev | SYS_sendmsg if known.is_private(descriptor) => {
                call()?.transfer("write", SO_SNDTIMEO)
            }
            SYS_poll => call()?.poll(milliseconds(third)),
            SYS_ppoll => call()?.poll(time_at(third)),
            SYS_epoll_wait | SYS_epoll_pwait => call()?.epoll(milliseconds(fourth)),
            SYS_epoll_pwait2 => call()?.epoll(time_at(fourth)),
            _ => None,
        }
    }
}

/// Whether a read of `descriptor` can wait for another thread or process.
fn can_block(descriptor: c_int) -> bool {
    // SAFETY: the descriptor is not -1, and the caller of `read` keeps it open.
    descriptor >= 0
        && fstat(unsafe { BorrowedFd::borrow_raw(descriptor) })
            .is_ok_and(|status| !FileType::from_raw_mode(status.st_mode).is_file())
}

/// A system call by the subject's Rust code, whose arguments suit it.
#[derive(Clone, Copy)]
struct Call<'a> {
    run: &'a Run,
    caller: Caller,
    site: Site,
    number: c_long,
    arguments: [usize; 6],
}

impl Call<'_> {
    /// The one object that stands for all the descriptors.
    fn key(&self) -> usize {
        ptr::from_ref(&self.run.descriptors).addr()
    }

    fn real(&self) -> Answer {
        // SAFETY: the arguments suit the call.
        unsafe { real(self.number, &self.arguments) }
    }

    /// Lets other threads run, and then makes `attempt`, which must not block. If that changes anything,
    /// those who wait have another look.
    fn step(&self, verb: &'static str, attempt: impl FnOnce() -> Answer) -> Answer {
        let host = self.run.host();
        seam::signal((verb, Manner::Writes), self.key(), self.site);
        host.acquire(self.key(), 0);
        if self.run.descriptors.timers.next().is_some() {
            self.run.descriptors.timers.expire(host.pass(Duration::ZERO));
        }
        let answer = attempt();
        if answer.is_ok() && verb != "poll" {
            host.release(self.key(), 0);
            host.wake(self.key(), usize::MAX);
        }
        answer
    }

    /// Makes `attempt` until it gives anything but `EAGAIN`, or the time is up.
    fn retry(
        &self,
        verb: &'static str,
        timeout: Option<Duration>,
        mut attempt: impl FnMut() -> Answer,
    ) -> Answer {
        let host = self.run.host();
        let deadline = timeout.map(|timeout| host.pass(Duration::ZERO).saturating_add(timeout));
        let mut may_wait = timeout != Some(Duration::ZERO);
        loop {
            match self.step(verb, &mut attempt) {
                Err(EAGAIN) if may_wait => {
                    let until =
                        deadline.into_iter().chain(self.run.descriptors.timers.next()).min();
                    may_wait = host.wait(self.key(), until, self.site) || until != deadline;
                }
                answer => return answer,
            }
        }
    }

    /// Gives a timer's setting, and replaces it if the call has a new one.
    fn use_timer(&self) -> Answer {
        let [descriptor, second, third, fourth, ..] = self.arguments;
        let (new, old) =
            if self.number == libc::SYS_timerfd_settime { (third, fourth) } else { (0, second) };
        self.step("set the timer of", || {
            let timers = &self.run.descriptors.timers;
            let now = self.run.host().pass(Duration::ZERO);
            let setting = timers.setting(descriptor as c_int, now);
            // SAFETY: each argument is a setting, or null.
            unsafe {
                if let Some(new) = ptr::with_exposed_provenance::<libc::itimerspec>(new).as_ref() {
                    timers.set(
                        descriptor as c_int,
                        new,
                        second as c_int & libc::TFD_TIMER_ABSTIME != 0,
                        now,
                    );
                }
                if old != 0 {
                    self.run.before_write(old, size_of_val(&setting));
                    ptr::with_exposed_provenance_mut::<libc::itimerspec>(old).write(setting);
                }
            }
            Ok(0)
        })
    }

    /// Whether the descriptor or the call's own flags ask it not to block.
    fn is_nonblocking(&self) -> bool {
        let flags = match self.number {
            libc::SYS_recvfrom | libc::SYS_sendto => self.arguments[3],
            libc::SYS_recvmsg | libc::SYS_sendmsg => self.arguments[2],
            _ => 0,
        };
        flags as c_int & MSG_DONTWAIT != 0 || self.control(F_GETFL, 0) & O_NONBLOCK != 0
    }

    fn control(&self, command: c_int, argument: c_int) -> c_int {
        let arguments = [self.arguments[0], command as usize, argument as usize];
        // SAFETY: these commands take only numbers.
        unsafe { real(libc::SYS_fcntl, &arguments) }.unwrap_or(0) as c_int
    }

    /// The timeout that a socket has under this `option`.
    fn timeout(&self, option: c_int) -> Option<Duration> {
        let mut time = libc::timeval { tv_sec: 0, tv_usec: 0 };
        let mut size = size_of_val(&time) as libc::socklen_t;
        let descriptor = self.arguments[0] as c_int;
        // SAFETY: the buffer has this size.
        unsafe {
            libc::getsockopt(
                descriptor,
                libc::SOL_SOCKET,
                option,
                (&raw mut time).cast(),
                &mut size,
            )
        };
        let time =
            Duration::from_secs(time.tv_sec as u64) + Duration::from_micros(time.tv_usec as u64);
        (!time.is_zero()).then_some(time)
    }

    /// Reads or writes as much as there is room or data for, once there is any.
    fn transfer(&self, verb: &'static str, timeout_option: c_int) -> Option<Answer> {
        let timeout =
            if self.is_nonblocking() { Some(Duration::ZERO) } else { self.timeout(timeout_option) };
        Some(self.retry(verb, timeout, || {
            let flags = self.control(F_GETFL, 0);
            self.control(F_SETFL, flags | O_NONBLOCK);
            let answer = self.real();
            self.control(F_SETFL, flags);
            answer
        }))
    }

    /// A write that may block returns only when it has written all its bytes.
    fn write_all(mut self) -> Option<Answer> {
        let mut written = 0;
        loop {
            let count = match self.transfer("write", libc::SO_SNDTIMEO)? {
                Ok(count) => count,
                error => return Some(if written > 0 { Ok(written) } else { error }),
            };
            written += count;
            self.arguments[1] += count as usize;
            self.arguments[2] -= count as usize;
            if self.arguments[2] == 0 || self.is_nonblocking() {
                return Some(Ok(written));
            }
        }
    }

    fn poll(&self, timeout: Option<Duration>) -> Option<Answer> {
        let [requests, count, ..] = self.arguments;
        let count = count as u32 as usize;
        self.run.before_write(requests, count * size_of::<pollfd>());
        let list = || {
            // SAFETY: the arguments suit the call.
            unsafe {
                slice::from_raw_parts(ptr::with_exposed_provenance::<pollfd>(requests), count)
            }
        };
        let is_private =
            |request: &pollfd| request.fd < 0 || self.run.descriptors.is_private(request.fd);
        let is_private = count == 0 || list().iter().all(is_private);
        self.await_events("poll", is_private, timeout, (libc::SYS_poll, &[requests, count]))
    }

    fn epoll(&self, timeout: Option<Duration>) -> Option<Answer> {
        let [epoll, events, most, ..] = self.arguments;
        let room = usize::try_from(most as c_int).ok()? * size_of::<libc::epoll_event>();
        self.run.before_write(events, room);
        let is_private = self.run.descriptors.is_private(epoll as c_int);
        self.await_events(
            "epoll_wait",
            is_private,
            timeout,
            (libc::SYS_epoll_wait, &[epoll, events, most]),
        )
    }

    /// Waits until `look`, which is a call of `function` with no time to wait, counts some events.
    fn await_events(
        &self,
        function: &str,
        is_private: bool,
        timeout: Option<Duration>,
        look: (c_long, &[usize]),
    ) -> Option<Answer> {
        let look = || {
            // SAFETY: these are the first of the subject's own arguments, and the timeout after them is 0.
            let count = unsafe { real(look.0, look.1) }?;
            if count == 0 { Err(EAGAIN) } else { Ok(count) }
        };
        let can_wait = is_private || timeout == Some(Duration::ZERO);
        match self.retry("poll", if is_private { timeout } else { Some(Duration::ZERO) }, look) {
            Err(EAGAIN) if can_wait => Some(Ok(0)),
            Err(EAGAIN) => outside::refuse(self.run, self.caller, function),
            answer => Some(answer),
        }
    }
}
