//! The supervised side of the fork.

use super::{Abort, ThreadStatus, exit};
use crate::subject::Fault;
use crate::util::{Error, Result, json, locked, panics};
use rustix::process::{Resource, Rlimit};
use serde::Serialize;
use std::fs::File;
use std::io::{self, PipeWriter, Write};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{mem, ptr};

/// A worker's exit codes, chosen to differ from those with which a program might exit.
pub(super) const ANSWERED: i32 = 76;
pub(super) const UNABLE_TO_ANSWER: i32 = 77;

/// The signals that a program brings on itself.
pub(super) const CRASH_SIGNALS: [(libc::c_int, &str); 6] = [
    (libc::SIGSEGV, "SIGSEGV, a bad memory access"),
    (libc::SIGBUS, "SIGBUS, a bad memory access"),
    (libc::SIGABRT, "SIGABRT, an abort"),
    (libc::SIGILL, "SIGILL, an illegal instruction"),
    (libc::SIGFPE, "SIGFPE, an arithmetic error"),
    (libc::SIGTRAP, "SIGTRAP, a trap"),
];

/// Where the signal handler marks the thread that crashed.
static STATUSES: Mutex<&[ThreadStatus]> = Mutex::new(&[]);

/// A worker process, as the work inside it sees it.
pub(crate) struct Worker<'a> {
    /// One for each thread that the supervisor was told of. Each must be claimed.
    pub statuses: &'a [ThreadStatus],
    answer: Mutex<&'a File>,
}

impl<'a> Worker<'a> {
    /// Sets up a process that has just been forked, and calls `work`, which must [finish](Self::finish).
    pub(super) fn start(
        statuses: &'a [ThreadStatus],
        answer: &'a File,
        output: &PipeWriter,
        work: &mut dyn FnMut(&Self),
    ) -> ! {
        crate::seam::become_worker();
        let no_dumps = Rlimit { current: Some(0), maximum: Some(0) };
        let _ = rustix::process::setrlimit(Resource::Core, no_dumps);
        let _ = rustix::stdio::dup2_stdout(output).and(rustix::stdio::dup2_stderr(output));
        // SAFETY: this function never returns, so the statuses last as long as the process. The action
        // is valid, and its handler neither allocates nor blocks. signal-hook refuses these signals.
        unsafe {
            *locked(&STATUSES) = &*ptr::from_ref(statuses);
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = on_crash as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESETHAND;
            for (signal, _) in CRASH_SIGNALS {
                libc::sigaction(signal, &action, ptr::null_mut());
            }
        }
        let worker = Self { statuses, answer: Mutex::new(answer) };
        let panic = panics::catch(|| work(&worker)).err().unwrap_or_default();
        worker.finish::<()>(Err(own_panic(&panic)))
    }

    /// Blames `panic` on the program if the thread with this `status` was in the program's code.
    pub(crate) fn blame(&self, status: &ThreadStatus, panic: Fault) -> Result<Abort> {
        match status.position() {
            culprit if culprit.place.is_some() => Ok(Abort::new(panic, culprit, self.statuses)),
            _ => Err(own_panic(&panic.message)),
        }
    }

    /// Hands `result` to the supervisor and ends the process, whatever its other threads are doing.
    pub(crate) fn finish<T: Serialize>(&self, result: Result<T>) -> ! {
        // The lock is never released, so only the first thread to get here answers.
        let mut answer = locked(&self.answer);
        let text = json::write(&result.map_err(|error| error.to_string()));
        let is_whole = text.is_ok_and(|text| answer.write_all(&text).is_ok());
        exit(if is_whole { ANSWERED } else { UNABLE_TO_ANSWER })
    }
}

fn own_panic(panic: &str) -> Error {
    io::Error::other(format!("outside the subject's operations, a spec or Lurcher itself {panic}"))
        .into()
}

/// Marks the first thread that crashes. The lock is never released, so no later one is marked.
extern "C" fn on_crash(signal: libc::c_int, info: &libc::siginfo_t, _context: *mut ()) {
    if let Ok(statuses) = STATUSES.try_lock() {
        let thread_id = rustix::thread::gettid().as_raw_pid();
        let own = statuses.iter().find(|status| status.position().thread_id == thread_id);
        if let Some(status) = own {
            status.has_crashed.store(true, Relaxed);
            // Other codes are those of a signal that was sent, or of a fault with no address.
            if matches!(signal, libc::SIGSEGV | libc::SIGBUS)
                && (1..libc::SI_KERNEL).contains(&info.si_code)
            {
                // SAFETY: the kernel fills in the address for these signals and codes.
                status.bad_address.store(unsafe { info.si_addr() }.addr().wrapping_add(1), Relaxed);
            }
        }
        mem::forget(statuses);
    }
    // SAFETY: the handler has been reset, so the signal now ends the process.
    unsafe { libc::raise(signal) };
}

/// Returns a function that says whether a thread which does not exist yet has run in this process.
///
/// Such a thread has added to the process's CPU time, even if it has ended. That time is read first,
/// so otherwise it is less than the sum over today's threads. A fork leaves one, but an emulator adds
/// its own.
pub(crate) fn watch_for_threads() -> impl Fn() -> bool {
    let tasks = procfs::process::Process::myself().and_then(|process| process.tasks());
    // Linux makes a thread's clock from its id, as `pthread_getcpuclockid` does.
    let mut clocks: Vec<libc::clockid_t> =
        tasks.into_iter().flatten().flatten().map(|task| !task.tid << 3 | 6).collect();
    if clocks.len() < 2 {
        clocks = vec![libc::CLOCK_THREAD_CPUTIME_ID];
    }
    let read = |&clock: &libc::clockid_t| {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` is valid for a write.
        unsafe { libc::clock_gettime(clock, &mut time) };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    };
    move || read(&libc::CLOCK_PROCESS_CPUTIME_ID) > clocks.iter().map(read).sum()
}
