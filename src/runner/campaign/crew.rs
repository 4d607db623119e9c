//! Does jobs in forked processes, several at once.
//!
//! Threads would not do: a hunt forks, and its subject would find any lock that another thread held at
//! that moment, such as that of standard output, held for ever. That would be reported as a deadlock.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, BufRead, BufReader, PipeReader, Write};
use std::os::fd::AsRawFd;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const STOP_SIGNALS: [libc::c_int; 2] = [libc::SIGTERM, libc::SIGINT];
const TICK_MILLISECONDS: libc::c_int = 100;

static STOPPED: AtomicBool = AtomicBool::new(false);

/// Processes at work, each with its job. They end when this is dropped, or when this process does.
pub(super) struct Crew<Job> {
    hands: Vec<(Job, Hand)>,
}

struct Hand {
    process: libc::pid_t,
    answer: PipeReader,
}

impl<Job> Crew<Job> {
    /// An idle crew. From now on SIGTERM and SIGINT only ask this process to [`stop`](Self::must_stop).
    pub(super) fn new() -> Self {
        extern "C" fn on_stop(_: libc::c_int) {
            STOPPED.store(true, Relaxed);
        }
        handle_stop_signals(on_stop as extern "C" fn(libc::c_int) as libc::sighandler_t);
        Self { hands: Vec::new() }
    }

    pub(super) fn must_stop(&self) -> bool {
        STOPPED.load(Relaxed)
    }

    pub(super) fn jobs(&self) -> impl ExactSizeIterator<Item = &Job> {
        self.hands.iter().map(|(job, _)| job)
    }

    pub(super) fn start<T: Serialize>(
        &mut self,
        job: Job,
        work: impl FnOnce(&Job) -> T,
    ) -> io::Result<()> {
        let (answer, mut writer) = io::pipe()?;
        let parent = std::process::id() as libc::pid_t;
        // SAFETY: this process has no other thread of Lurcher's. The child changes only its own
        // settings, and leaves by `_exit`, which runs none of the parent's clean-up.
        let process = unsafe {
            match libc::fork() {
                -1 => return Err(io::Error::last_os_error()),
                0 => {
                    libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                    handle_stop_signals(libc::SIG_DFL);
                    if libc::getppid() == parent {
                        // Whatever goes wrong here, the parent sees an answer that is not whole.
                        let _ = panic::catch_unwind(AssertUnwindSafe(|| {
                            writer.write_all(&super::journal::line(&work(&job))?)
                        }));
                    }
                    libc::_exit(0)
                }
                process => process,
            }
        };
        self.hands.push((job, Hand { process, answer }));
        Ok(())
    }

    /// Waits a moment for a job to end. Its answer is `None` if its process died without one.
    pub(super) fn wait<T: DeserializeOwned>(&mut self) -> Option<(Job, Option<T>)> {
        let request = |(_, hand): &(Job, Hand)| libc::pollfd {
            fd: hand.answer.as_raw_fd(),
            events: libc::POLLIN,
            revents: 0,
        };
        let mut requests: Vec<libc::pollfd> = self.hands.iter().map(request).collect();
        // SAFETY: the pointer and the length are those of `requests`. A failure marks none as ready.
        unsafe { libc::poll(requests.as_mut_ptr(), requests.len() as _, TICK_MILLISECONDS) };
        let (job, hand) = self.hands.remove(requests.iter().position(|ready| ready.revents != 0)?);
        let mut line = Vec::new();
        let read = BufReader::new(&hand.answer).read_until(b'\n', &mut line);
        Some((job, read.ok().and_then(|_| serde_json::from_slice(&line).ok())))
    }
}

impl<Job> Drop for Crew<Job> {
    fn drop(&mut self) {
        handle_stop_signals(libc::SIG_DFL);
    }
}

impl Drop for Hand {
    fn drop(&mut self) {
        // SAFETY: the process is our child and has not been reaped, so the id is still its own.
        unsafe {
            libc::kill(self.process, libc::SIGKILL);
            libc::waitpid(self.process, std::ptr::null_mut(), 0);
        }
    }
}

fn handle_stop_signals(handler: libc::sighandler_t) {
    for signal in STOP_SIGNALS {
        // SAFETY: the handler is the default, or one that only stores to an atomic.
        unsafe { libc::signal(signal, handler) };
    }
}
