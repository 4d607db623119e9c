//! Does some work in a forked worker, and watches that for a crash or a hang.

use super::watchdog::{TICK, Watchdog};
use super::worker::{ANSWERED, CRASH_SIGNALS, UNABLE_TO_ANSWER};
use super::{Child, Position, Shared, Tally, ThreadStatus, Worker, memory_file};
use crate::subject::{FailureKind, Fault};
use crate::util::{Error, Result, json};
use rustix::event::{PollFd, PollFlags, poll};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, PipeReader, Read, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How much of the end of a worker's output is kept for a crash report.
const OUTPUT_KEPT: usize = 2000;
/// How many ticks a worker gets to start its threads, on each try. If another of the parent's threads
/// held one of `std`'s locks during the fork, they never start.
const START_TICKS: [u32; 4] = [150, 500, 1500, 6000];

static WORKERS_STARTED: AtomicU64 = AtomicU64::new(0);

/// How many workers this process has started, with those of its ancestors before it was forked.
#[cfg(lurcher_instrumented)]
pub(crate) fn workers_started() -> u64 {
    WORKERS_STARTED.load(Relaxed)
}

/// Makes this process a worker, with no fork and no supervisor.
#[cfg(lurcher_instrumented)]
pub(crate) fn work_here() -> io::Result<()> {
    crate::util::panics::prepare();
    drop(crate::hooks::prepare()?);
    crate::seam::become_worker();
    Ok(())
}

/// How a worker is watched.
#[derive(Clone, Copy)]
pub(crate) struct Supervisor<'a> {
    /// How long threads may run or sleep with no sign of progress, before that is a hang.
    pub patience: Duration,
    /// Whether what the program prints is passed on to standard error.
    pub echo: bool,
    /// Hears what the worker has done so far, many times a second.
    pub progress: &'a dyn Fn(Tally),
    /// Whether compiler hooks may act in the worker. They need the line tables, which are slow to read.
    #[cfg_attr(not(lurcher_instrumented), allow(dead_code))]
    pub uses_hooks: bool,
}

/// How a worker ended.
pub(crate) enum Ending<T> {
    Finished(T),
    Aborted(Abort),
}

/// A crash or a hang that ended a worker.
pub(crate) struct Abort {
    pub fault: Fault,
    /// Where the thread to blame was.
    pub culprit: Position,
    /// Where each thread of its group was, itself too.
    pub group: Vec<Position>,
    /// The address whose access crashed, if the processor named one.
    pub address: Option<usize>,
}

impl Abort {
    pub(super) fn new(fault: Fault, culprit: Position, statuses: &[ThreadStatus]) -> Self {
        let positions = statuses.iter().map(ThreadStatus::position);
        let group = positions.filter(|position| position.group == culprit.group).collect();
        let address =
            statuses.iter().find_map(|status| status.bad_address.load(Relaxed).checked_sub(1));
        Self { fault, culprit, group, address }
    }
}

impl Supervisor<'_> {
    pub(crate) const DEFAULT: Supervisor<'static> = Supervisor {
        patience: Duration::from_secs(5),
        echo: false,
        progress: &|_| {},
        uses_hooks: true,
    };

    /// Does `work` in a worker that has so many `threads`, and adds up what they counted.
    pub(crate) fn run<T: Serialize + DeserializeOwned>(
        &self,
        threads: usize,
        work: &mut dyn FnMut(&Worker<'_>) -> Result<T>,
    ) -> Result<(Tally, Ending<T>)> {
        let (tally, ending) = self.fork(threads, &mut |worker| worker.finish(work(worker)))?;
        let ending = match ending {
            Ending::Finished(text) => {
                let answer = json::read::<Result<T, String>>(text.as_bytes());
                Ending::Finished(answer.map_err(io::Error::from)?.map_err(Error::Input)?)
            }
            Ending::Aborted(abort) => Ending::Aborted(abort),
        };
        Ok((tally, ending))
    }

    fn fork(
        &self,
        threads: usize,
        work: &mut dyn FnMut(&Worker<'_>),
    ) -> Result<(Tally, Ending<String>)> {
        crate::util::panics::prepare();
        WORKERS_STARTED.fetch_add(1, Relaxed);
        for start_ticks in START_TICKS {
            // SAFETY: a status is made of atomic integers alone.
            let statuses = unsafe { Shared::<ThreadStatus>::zeroed(threads) }?;
            let mut answer = memory_file()?;
            let (pipe, output) = io::pipe()?;
            // Another thread that was printing would leave these locked in the child for good.
            let streams = (io::stdout().lock(), io::stderr().lock());
            #[cfg(lurcher_instrumented)]
            let prepared = self.uses_hooks.then(crate::hooks::prepare).transpose()?;
            // SAFETY: the child never returns from `start`, and if a lock of `std`'s keeps its threads
            // from starting, another child is tried.
            let forked = unsafe { Child::fork() };
            drop(streams);
            let Some(child) = forked? else { Worker::start(&statuses, &answer, &output, work) };
            #[cfg(lurcher_instrumented)]
            drop(prepared);
            drop(output);
            let mut watch =
                Watch { supervisor: self, child, statuses: &statuses, pipe, output: Vec::new() };
            let ending = match watch.until_end(start_ticks)? {
                None => continue,
                Some(Ending::Aborted(abort)) => Ending::Aborted(abort),
                Some(Ending::Finished(())) => {
                    answer.rewind()?;
                    Ending::Finished(io::read_to_string(answer)?)
                }
            };
            return Ok((watch.tally(), ending));
        }
        Err(io::Error::other("the worker's threads never started").into())
    }
}

/// One worker under watch.
struct Watch<'a> {
    supervisor: &'a Supervisor<'a>,
    child: Child,
    statuses: &'a [ThreadStatus],
    /// The worker's standard output and error, and the end of what has come from there.
    pipe: PipeReader,
    output: Vec<u8>,
}

impl Watch<'_> {
    fn tally(&self) -> Tally {
        self.statuses.iter().fold(Tally::default(), |sum, status| sum + status.tally())
    }

    /// Waits for the worker's end. `None` means that it did not get started.
    fn until_end(&mut self, mut start_ticks: u32) -> Result<Option<Ending<()>>> {
        let mut watchdog = Watchdog::new(self.child.id, self.supervisor.patience);
        loop {
            match self.wait(TICK)? {
                Some(status) if status.code() == Some(ANSWERED) => {
                    return Ok(Some(Ending::Finished(())));
                }
                Some(status) => return Ok(Some(Ending::Aborted(self.crash(status)?))),
                None => (self.supervisor.progress)(self.tally()),
            }
            let positions: Vec<_> = self.statuses.iter().map(ThreadStatus::position).collect();
            if positions.iter().any(|position| position.thread_id == 0) {
                let Some(left) = start_ticks.checked_sub(1) else { return Ok(None) };
                start_ticks = left;
            } else if let Some((culprit, fault)) = watchdog.look(&positions) {
                return Ok(Some(Ending::Aborted(Abort::new(fault, culprit, self.statuses))));
            }
        }
    }

    /// Collects the worker's output until it ends, or for `interval`.
    fn wait(&mut self, interval: Duration) -> io::Result<Option<ExitStatus>> {
        let end = Instant::now() + interval;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            let heard = self.listen(left)?;
            if let Some(status) = self.child.try_wait()? {
                self.listen(Duration::ZERO)?;
                return Ok(Some(status));
            }
            if heard == Some(0) {
                // The pipe closes a moment before the process can be reaped.
                std::thread::sleep(Duration::from_micros(50));
            }
        }
        Ok(None)
    }

    /// Reads what output arrives within `timeout`, and says how many bytes: 0 at its end.
    fn listen(&mut self, timeout: Duration) -> io::Result<Option<usize>> {
        let request = PollFd::new(&self.pipe, PollFlags::IN);
        if poll(&mut [request], timeout.try_into().ok().as_ref()) != Ok(1) {
            return Ok(None);
        }
        let mut buffer = [0; 1 << 16];
        let length = self.pipe.read(&mut buffer)?;
        if self.supervisor.echo {
            // A closed standard error must not end the search.
            let _ = io::stderr().write_all(&buffer[..length]);
        }
        self.output.extend_from_slice(&buffer[..length]);
        self.output.drain(..self.output.len().saturating_sub(OUTPUT_KEPT));
        Ok(Some(length))
    }

    /// Blames the worker's sudden end on the program, unless it came from outside or before any run.
    fn crash(&self, status: ExitStatus) -> io::Result<Abort> {
        let signal = CRASH_SIGNALS.iter().find(|(signal, _)| Some(*signal) == status.signal());
        let mut message = match (signal, status.code().filter(|&code| code != UNABLE_TO_ANSWER)) {
            (Some((_, name)), _) => format!("the process died of {name}"),
            (None, Some(code)) => format!("the process exited with code {code}"),
            (None, None) => {
                let problem = format!("the worker was lost ({status}); was memory short?");
                return Err(io::Error::other(problem));
            }
        };
        let output = String::from_utf8_lossy(&self.output);
        if !output.trim().is_empty() {
            message = format!("{message}, after printing:\n{}", output.trim());
        }
        let is_inside = |status: &ThreadStatus| status.position().place.is_some();
        let guilt = |status: &&ThreadStatus| (status.has_crashed.load(Relaxed), is_inside(status));
        // A program that has corrupted the heap can bring down code that is not its own.
        let has_run = self.tally().runs > 0 || self.statuses.iter().any(is_inside);
        let Some(culprit) = self.statuses.iter().max_by_key(guilt).filter(|_| has_run) else {
            return Err(io::Error::other(format!("before any run, {message}")));
        };
        Ok(Abort::new(Fault::new(FailureKind::Crash, message), culprit.position(), self.statuses))
    }
}
