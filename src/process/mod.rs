//! Runs a search in a forked process, so that a subject's crash or hang is a result like any other.

#![cfg(feature = "hooks")]

mod child;
mod status;
mod watchdog;

pub(crate) use child::Worker;
pub(crate) use status::{Position, ThreadStatus};

use crate::engine::search::Tally;
use crate::subject::fault::{FailureKind, Fault};
use crate::util::error::Error;
use serde::Serialize;
use serde::de::DeserializeOwned;
use status::StatusTable;
use std::fs::File;
use std::io::{self, PipeReader, Read, Seek, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};
use watchdog::Watchdog;

/// A worker's exit codes, chosen to differ from those with which a subject might exit.
const ANSWERED: i32 = 76;
const UNABLE_TO_ANSWER: i32 = 77;
/// How often the supervisor looks at its worker.
const TICK: Duration = Duration::from_millis(20);
/// How much of the end of a worker's output is kept for a crash report.
const OUTPUT_KEPT: usize = 2000;
/// How many ticks a worker gets to start its threads, on each try. If another of the parent's threads
/// held one of `std`'s locks during the fork, they never start.
const START_TICKS: [u32; 4] = [150, 500, 1500, 6000];

/// How a worker is watched.
#[derive(Clone, Copy)]
pub(crate) struct Supervisor<'a> {
    /// How long threads may run or sleep without finishing an operation.
    pub patience: Duration,
    /// Whether what the subject prints is passed on to standard error.
    pub echo: bool,
    /// Hears what the worker has done so far, many times a second.
    pub progress: &'a dyn Fn(Tally),
}

/// How a worker ended.
pub(crate) enum Ending<T> {
    Finished(T),
    Aborted(Abort),
}

/// A subject's crash or hang.
pub(crate) struct Abort {
    pub fault: Fault,
    /// Where the thread to blame was.
    pub culprit: Position,
    /// Where each thread of its group was, itself too.
    pub group: Vec<Position>,
}

impl Supervisor<'_> {
    /// Does `work` in a worker whose threads claim `lanes` lanes, and adds up what they counted.
    pub(crate) fn run<T: Serialize + DeserializeOwned>(
        &self,
        slots: usize,
        work: impl Fn(&Worker<'_, T>) -> Result<T, Error>,
    ) -> Result<(Tally, Ending<T>), Error> {
        crate::util::panics::prepare();
        for start_ticks in START_TICKS {
            let (table, answer) = (StatusTable::new(slots)?, memory_file()?);
            let (output, output_writer) = io::pipe()?;
            let parent = std::process::id() as libc::pid_t;
            // Another thread that was printing would leave these locked in the child for good.
            let streams = (io::stdout().lock(), io::stderr().lock());
            #[cfg(lurcher_instrumented)]
            let prepared = crate::hooks::prepare()?;
            // SAFETY: the child never returns from `live`. The C library keeps its allocator usable
            // across a fork, and a lock of `std`'s that stays held makes us try again.
            let forked = unsafe { libc::fork() };
            drop(streams);
            let process = match forked {
                -1 => return Err(io::Error::last_os_error().into()),
                0 => Worker::live(parent, (&table, &answer, &output_writer), &work),
                process => process,
            };
            #[cfg(lurcher_instrumented)]
            drop(prepared);
            drop(output_writer);
            let mut child =
                Child { process, output, last_words: Vec::new(), echo: self.echo, reaped: false };
            if let Some(ending) = self.watch(&mut child, &table, &answer, start_ticks)? {
                return Ok((table.tally(), ending));
            }
        }
        Err(io::Error::other("the worker's threads never started").into())
    }

    /// Waits for the worker's end. `None` means that it did not get started.
    fn watch<T: DeserializeOwned>(
        &self,
        child: &mut Child,
        table: &StatusTable,
        answer: &File,
        mut start_ticks: u32,
    ) -> Result<Option<Ending<T>>, Error> {
        let mut watchdog = Watchdog::new(child.process, self.patience);
        loop {
            if let Some(status) = child.wait(TICK)? {
                return match status.code() {
                    Some(ANSWERED) => read_answer(answer).map(Ending::Finished),
                    _ => crash(status, table, &child.last_words).map(Ending::Aborted),
                }
                .map(Some);
            }
            (self.progress)(table.tally());
            let positions = table.positions();
            if positions.iter().any(|position| position.thread_id == 0) {
                let Some(left) = start_ticks.checked_sub(1) else { return Ok(None) };
                start_ticks = left;
            } else if let Some((group, fault)) = watchdog.look(&positions, TICK) {
                let stuck = positions
                    .iter()
                    .find(|position| position.group == group && position.place.is_some());
                return Ok(
                    stuck.map(|&culprit| Ending::Aborted(Abort::new(fault, culprit, &positions)))
                );
            }
        }
    }
}

impl Abort {
    fn new(fault: Fault, culprit: Position, positions: &[Position]) -> Self {
        Self {
            fault,
            culprit,
            group: positions
                .iter()
                .copied()
                .filter(|position| position.group == culprit.group)
                .collect(),
        }
    }
}

fn read_answer<T: DeserializeOwned>(mut answer: &File) -> Result<T, Error> {
    let mut text = Vec::new();
    answer.rewind()?;
    answer.read_to_end(&mut text)?;
    serde_json::from_slice::<Result<T, String>>(&text)
        .map_err(io::Error::from)?
        .map_err(Error::Input)
}

/// Blames a worker's sudden end on the subject, unless it came from outside or before any run.
fn crash(status: ExitStatus, table: &StatusTable, last_words: &[u8]) -> Result<Abort, Error> {
    let signal = child::CRASH_SIGNALS.iter().find(|(signal, _)| Some(*signal) == status.signal());
    let mut message = match (signal, status.code()) {
        (Some((_, name)), _) => format!("the process died of {name}"),
        (None, Some(code)) if code != UNABLE_TO_ANSWER => {
            format!("the process exited with code {code}")
        }
        _ => {
            return Err(io::Error::other(format!(
                "the worker was lost ({status}); was memory short?"
            ))
            .into());
        }
    };
    let last_words = String::from_utf8_lossy(last_words);
    if !last_words.trim().is_empty() {
        message = format!("{message}, after printing:\n{}", last_words.trim());
    }
    let positions = table.positions();
    let crashed = table.crashed_thread().load(std::sync::atomic::Ordering::Relaxed);
    let culprit = positions
        .iter()
        .max_by_key(|position| (position.thread_id == crashed, position.place.is_some()));
    // A subject that has corrupted the heap can bring down code that is not its own.
    let subject_ran =
        table.tally().runs > 0 || positions.iter().any(|position| position.place.is_some());
    match culprit.filter(|_| subject_ran) {
        Some(&culprit) => {
            Ok(Abort::new(Fault::new(FailureKind::Crash, message), culprit, &positions))
        }
        None => Err(io::Error::other(format!("before any run, {message}")).into()),
    }
}

/// A worker process, which is ended when this is dropped.
struct Child {
    process: libc::pid_t,
    output: PipeReader,
    last_words: Vec<u8>,
    echo: bool,
    reaped: bool,
}

impl Child {
    /// Collects the worker's output until it ends, or for `interval`.
    fn wait(&mut self, interval: Duration) -> io::Result<Option<ExitStatus>> {
        let end = Instant::now() + interval;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            let heard = self.listen(left)?;
            let mut status = 0;
            // SAFETY: the process is our child, and `status` is valid for a write.
            match unsafe { libc::waitpid(self.process, &mut status, libc::WNOHANG) } {
                -1 => {
                    self.reaped = true;
                    return Err(io::Error::last_os_error());
                }
                // The pipe closes a moment before the process can be reaped.
                0 if heard == Some(0) => std::thread::sleep(Duration::from_micros(50)),
                0 => {}
                _ => {
                    self.reaped = true;
                    self.listen(Duration::ZERO)?;
                    return Ok(Some(ExitStatus::from_raw(status)));
                }
            }
        }
        Ok(None)
    }

    /// Reads what output arrives within `timeout`, and says how many bytes: 0 at its end.
    fn listen(&mut self, timeout: Duration) -> io::Result<Option<usize>> {
        let mut request =
            libc::pollfd { fd: self.output.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: `request` is one valid `pollfd`.
        if unsafe { libc::poll(&mut request, 1, timeout.as_micros().div_ceil(1000) as libc::c_int) }
            <= 0
        {
            return Ok(None);
        }
        let mut buffer = [0; 1 << 16];
        let length = self.output.read(&mut buffer)?;
        if self.echo {
            // The subject's prints are a courtesy: a closed standard error must not end the search.
            let _ = io::stderr().write_all(&buffer[..length]);
        }
        self.last_words.extend_from_slice(&buffer[..length]);
        self.last_words.drain(..self.last_words.len().saturating_sub(OUTPUT_KEPT));
        Ok(Some(length))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if !self.reaped {
            // SAFETY: the process is our child and has not been reaped, so the id is still its own.
            unsafe {
                libc::kill(self.process, libc::SIGKILL);
                libc::waitpid(self.process, std::ptr::null_mut(), 0);
            }
        }
    }
}

/// A file that lives in memory alone.
pub(crate) fn memory_file() -> io::Result<File> {
    // SAFETY: the name is a C string, and a descriptor that comes back is new and ours.
    unsafe {
        match libc::memfd_create(c"lurcher".as_ptr(), libc::MFD_CLOEXEC) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => Ok(File::from_raw_fd(descriptor)),
        }
    }
}

fn thread_id() -> i32 {
    // SAFETY: `gettid` has no arguments and cannot fail.
    unsafe { libc::gettid() }
}
