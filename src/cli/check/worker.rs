//! Checks a file on another thread, so that even a read that blocks cannot outlast the time.

use super::outcome::Outcome;
use super::{Args, is_standard_input};
use crate::oracle::{Budget, Undecided};
use crate::runner::check::{Findings, ReadError, Recording, require_size};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// What the program and its window on the file take, whatever the history.
const OVERHEAD: usize = 24 << 20;
/// The most time that the hints get, and then the orders on the page.
const EXTRAS: Duration = Duration::from_secs(10);

pub(super) fn supervise(path: &Path, args: &Args) -> Outcome {
    /// Lets a read that stops by itself say so.
    const GRACE: Duration = Duration::from_millis(250);
    let began = Instant::now();
    let (sender, receiver) = mpsc::channel();
    let work = {
        let path = path.to_owned();
        let args = args.clone();
        move || {
            let report = |outcome: Outcome| drop(sender.send(outcome));
            check(&path, &args, &report).unwrap_or_else(|error| report(error.into()));
        }
    };
    let worker = match std::thread::Builder::new().spawn(work) {
        Ok(worker) => worker,
        Err(error) => return ReadError::Io(error).into(),
    };
    let mut outcome = Undecided::Time.into();
    let mut limit = args.time.saturating_add(GRACE);
    loop {
        match receiver.recv_timeout(limit.saturating_sub(began.elapsed())) {
            Ok(better) => outcome = better,
            Err(RecvTimeoutError::Timeout) => return outcome,
            Err(RecvTimeoutError::Disconnected) if worker.join().is_ok() => return outcome,
            Err(RecvTimeoutError::Disconnected) => {
                return ReadError::Io(io::Error::other("the check panicked")).into();
            }
        }
        // The check stops by itself, and may have found a violation in some key by then.
        let page = if args.html.is_some() { EXTRAS } else { Duration::ZERO };
        limit = args.time.saturating_add(8 * GRACE + page);
    }
}

/// Hands `report` one outcome after another, each fuller than the last.
fn check(path: &Path, args: &Args, report: &dyn Fn(Outcome)) -> Result<(), ReadError> {
    let began = Instant::now();
    let allowed = args.memory.min(system_memory().unwrap_or(usize::MAX));
    // A small limit leaves the history a share too, so that small files still get a verdict.
    let budget = Budget::UNLIMITED.memory(allowed.saturating_sub(OVERHEAD).max(allowed / 4));
    let time_left = || args.time.saturating_sub(began.elapsed());
    let source: Box<dyn Read> = if is_standard_input(path) {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        require_size(file.metadata()?.len())?;
        Box::new(file)
    };
    let recording =
        Recording::read_with(source, args.spec, &args.options(), budget.time(args.time))?;
    let late = Findings { undecided: Some(Undecided::Time), ..Findings::default() };
    report(Outcome::new(late, recording.tally()));
    let mut outcome = Outcome::new(recording.findings(budget.time(time_left())), recording.tally());
    report(outcome.clone());
    let for_hints = (2 * began.elapsed()).max(EXTRAS / 5).min(time_left());
    outcome.hints = recording.hints(&outcome.witnesses, budget.time(for_hints));
    if args.html.is_some() {
        outcome.timelines = recording.timelines(&outcome.witnesses, budget.time(EXTRAS));
    }
    report(outcome);
    Ok(())
}

/// The memory that a check can count on before the system ends the process, if it has a limit.
fn system_memory() -> Option<usize> {
    let of_process = [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().filter_map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: `limit` is valid for writes.
        let is_known = unsafe { libc::getrlimit(resource, &mut limit) } == 0;
        // These limits count addresses, of which a growing buffer has twice what it uses, and
        // each thread's allocator reserves some more.
        let usable = usize::try_from(limit.rlim_cur).ok()?.saturating_sub(64 << 20) / 5 * 2;
        is_known.then_some(usable)
    });
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let root = Path::new("/sys/fs/cgroup");
    let files = Path::new(own).ancestors().map(|group| root.join(group).join("memory.max"));
    let of_groups = files.chain([root.join("memory/memory.limit_in_bytes")]).filter_map(|file| {
        Some(fs::read_to_string(file).ok()?.trim().parse::<usize>().ok()? / 4 * 3)
    });
    of_process.chain(of_groups).min()
}
