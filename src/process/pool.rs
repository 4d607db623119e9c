//! Does jobs in forked processes, several at once.
//!
//! Threads would not do: a hunt forks, and its subject would find any lock that another thread held at
//! that moment, such as that of standard output, held for ever. That would be reported as a deadlock.

use super::{Child, StopSignals, exit};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::Signal;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, BufRead, BufReader, PipeReader, Write};
use std::panic::{self, AssertUnwindSafe};

const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

/// Processes at work, each with its job and the pipe for its answer. They end when this is dropped.
pub(crate) struct Pool<Job> {
    running: Vec<(Job, Child, PipeReader)>,
    signals: StopSignals,
    must_stop: bool,
}

impl<Job> Pool<Job> {
    /// An empty pool. From now on SIGTERM and SIGINT only ask this process to [stop](Self::must_stop).
    pub(crate) fn new() -> io::Result<Self> {
        let signals = StopSignals::catch(&[Signal::TERM, Signal::INT])?;
        Ok(Self { running: Vec::new(), signals, must_stop: false })
    }

    pub(crate) fn must_stop(&mut self) -> bool {
        self.must_stop |= self.signals.take().is_some();
        self.must_stop
    }

    pub(crate) fn jobs(&self) -> impl ExactSizeIterator<Item = &Job> {
        self.running.iter().map(|(job, ..)| job)
    }

    pub(crate) fn start<T: Serialize>(
        &mut self,
        job: Job,
        work: impl FnOnce(&Job) -> T,
    ) -> io::Result<()> {
        let (answer, mut writer) = io::pipe()?;
        // SAFETY: this process has no other thread of Lurcher's, and the child leaves by `exit`.
        let Some(child) = (unsafe { Child::fork() })? else {
            self.signals.release();
            // Whatever goes wrong here, the parent sees an answer that is not whole.
            let _ = panic::catch_unwind(AssertUnwindSafe(|| {
                writeln!(writer, "{}", serde_json::to_string(&work(&job))?)
            }));
            exit(0)
        };
        self.running.push((job, child, answer));
        Ok(())
    }

    /// Waits a moment for a job to end. Its answer is `None` if its process died without one.
    pub(crate) fn wait<T: DeserializeOwned>(&mut self) -> Option<(Job, Option<T>)> {
        let mut pipes: Vec<PollFd<'_>> =
            self.running.iter().map(|(.., answer)| PollFd::new(answer, PollFlags::IN)).collect();
        poll(&mut pipes, Some(&TICK)).ok()?;
        let ready = pipes.iter().position(|pipe| !pipe.revents().is_empty())?;
        let (job, _child, answer) = self.running.remove(ready);
        let mut line = String::new();
        let read = BufReader::new(answer).read_line(&mut line);
        Some((job, read.ok().and_then(|_| serde_json::from_str(&line).ok())))
    }
}
