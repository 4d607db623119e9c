//! The worker's side of the fork.

use super::Abort;
use super::status::{StatusTable, ThreadStatus};
use crate::subject::fault::Fault;
use crate::util::error::Error;
use crate::util::panics;
use serde::Serialize;
use std::fs::File;
use std::io::{self, BufWriter, PipeWriter, Write};
use std::marker::PhantomData;
use std::os::fd::AsRawFd;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, AtomicPtr, Ordering::Relaxed};

/// The signals that a program brings on itself.
pub(super) const CRASH_SIGNALS: [(libc::c_int, &str); 6] = [
    (libc::SIGSEGV, "SIGSEGV, a bad memory access"),
    (libc::SIGBUS, "SIGBUS, a bad memory access"),
    (libc::SIGABRT, "SIGABRT, an abort"),
    (libc::SIGILL, "SIGILL, an illegal instruction"),
    (libc::SIGFPE, "SIGFPE, an arithmetic error"),
    (libc::SIGTRAP, "SIGTRAP, a trap"),
];

/// Where the signal handler names the thread that crashed.
static CRASHED_THREAD: AtomicPtr<AtomicI32> = AtomicPtr::new(ptr::null_mut());

/// A worker process, as the work inside it sees it.
pub(crate) struct Worker<'a, T> {
    table: &'a StatusTable,
    answer: Mutex<&'a File>,
    result: PhantomData<fn(T)>,
}

impl<'a, T: Serialize> Worker<'a, T> {
    /// Does `work` in a process just forked from `parent`, and ends the process.
    pub(super) fn live(
        parent: libc::pid_t,
        (table, answer, output): (&'a StatusTable, &'a File, &PipeWriter),
        work: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> ! {
        crate::seam::become_worker();
        CRASHED_THREAD.store(ptr::from_ref(table.crashed_thread()).cast_mut(), Relaxed);
        // SAFETY: these calls change only this process's settings, and take valid arguments. The
        // handler is async-signal-safe.
        unsafe {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            if libc::getppid() != parent {
                libc::_exit(0);
            }
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            libc::dup2(output.as_raw_fd(), libc::STDOUT_FILENO);
            libc::dup2(output.as_raw_fd(), libc::STDERR_FILENO);
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_crash as extern "C" fn(libc::c_int) as usize;
            action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
            for (signal, _) in CRASH_SIGNALS {
                libc::sigaction(signal, &action, ptr::null_mut());
            }
        }
        let worker = Self { table, answer: Mutex::new(answer), result: PhantomData };
        worker.finish(worker.guard(|| work(&worker)))
    }

    /// One lane for each thread that the supervisor was told of. Each must be claimed.
    pub(crate) fn statuses(&self) -> &'a [ThreadStatus] {
        self.table.statuses()
    }

    /// Runs Lurcher's own code. A panic there is no fault of the subject's: it ends the worker with
    /// an error.
    fn guard<R>(&self, body: impl FnOnce() -> R) -> R {
        panics::catch(body).unwrap_or_else(|panic| self.finish(Err(own_panic(&panic))))
    }

    /// Blames `panic` on the subject if `lane`'s thread was in the subject's code.
    pub(crate) fn blame(&self, slot: &ThreadStatus, panic: Fault) -> Result<Abort, Error> {
        match slot.position() {
            culprit if culprit.place.is_some() => {
                Ok(Abort::new(panic, culprit, &self.table.positions()))
            }
            _ => Err(own_panic(&panic.message)),
        }
    }

    /// Hands `result` to the supervisor and ends the process, whatever its other threads are doing.
    pub(crate) fn finish(&self, result: Result<T, Error>) -> ! {
        // The lock is never released, so only the first thread to get here answers.
        let answer = self.answer.lock().unwrap_or_else(|poison| poison.into_inner());
        let mut writer = BufWriter::new(*answer);
        let written =
            serde_json::to_writer(&mut writer, &result.map_err(|error| error.to_string()));
        let whole = written.is_ok() && writer.flush().is_ok();
        // SAFETY: `_exit` runs none of the clean-up that belongs to the parent.
        unsafe { libc::_exit(if whole { super::ANSWERED } else { super::UNABLE_TO_ANSWER }) }
    }
}

fn own_panic(panic: &str) -> Error {
    io::Error::other(format!("outside the subject's operations, a spec or Lurcher itself {panic}"))
        .into()
}

extern "C" fn on_crash(signal: libc::c_int) {
    // SAFETY: the pointer is set before the handler is installed, and the board is never unmapped in
    // a worker. The handler has been reset, so raising the signal again ends the process.
    unsafe {
        let _ = (*CRASHED_THREAD.load(Relaxed)).compare_exchange(
            0,
            super::thread_id(),
            Relaxed,
            Relaxed,
        );
        libc::raise(signal);
    }
}
