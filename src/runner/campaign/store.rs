//! A shard's folder: its journal and its failures, with one writer and a limit on their size.

use super::cause::Cause;
use super::journal::{self, FAILURES, Journal};
use super::machine;
use super::paths::{about, file_name, find};
use super::plan::{Plan, Shard};
use super::record::{Finding, Header, Outcome, Record};
use crate::engine::sim::coverage::Coverage;
use crate::failure::Failure;
use crate::scenario::engine::Engine;
use crate::util::error::Error;
use crate::util::files;
use bytesize::ByteSize;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// For how long after its last result a shard counts as interrupted, and not as abandoned.
const RECENT: Duration = Duration::from_secs(12 * 3600);

/// A shard's folder, which no other process may write to meanwhile.
pub(super) struct Claim {
    folder: PathBuf,
    _lock: File,
}

pub(super) struct Store {
    claim: Claim,
    pub journal: Journal,
    file: File,
    /// The bytes in the folder, and the most that there may be.
    used: u64,
    limit: u64,
    simplest: BTreeMap<(Cause, Engine), (usize, String)>,
    seen: BTreeMap<String, Coverage>,
}

/// Where under `out` a shard keeps its results. Shards and architectures can share one `out`.
pub(crate) fn folder(out: &Path, plan: &Plan, shard: Shard) -> PathBuf {
    let name = files::stem(&plan.name);
    let architecture = machine::architecture();
    out.join(format!("{name}-{}-{architecture}-{}-of-{}", plan.seed, shard.index, shard.count))
}

/// Whether the shard in `folder` was interrupted a short while ago.
pub(crate) fn is_interrupted(folder: &Path) -> bool {
    let path = folder.join(journal::FILE);
    let age = fs::metadata(&path).and_then(|file| file.modified()).map(|time| time.elapsed());
    age.is_ok_and(|age| age.unwrap_or_default() < RECENT)
        && Journal::read(&path).is_ok_and(|journal| !journal.finished)
}

impl Claim {
    pub(super) fn new(folder: &Path) -> Result<Self, Error> {
        let path = folder.join("lock");
        fs::create_dir_all(folder.join(FAILURES)).map_err(about(folder))?;
        let lock = File::create(&path).map_err(about(&path))?;
        // Unlike `flock`, this lock is not inherited, so it ends with this process and not its workers.
        // SAFETY: the descriptor is open.
        if unsafe { libc::lockf(lock.as_raw_fd(), libc::F_TLOCK, 0) } != 0 {
            let error = io::Error::last_os_error();
            match error.raw_os_error() {
                Some(libc::EACCES | libc::EAGAIN) => {
                    return Err(about(folder)(io::Error::other("this shard is already running")));
                }
                // Some cluster file systems have no locks. There the scheduler must keep runs apart.
                Some(libc::ENOSYS | libc::ENOLCK | libc::EOPNOTSUPP) => {}
                _ => return Err(about(&path)(error)),
            }
        }
        Ok(Self { folder: folder.to_owned(), _lock: lock })
    }

    /// The journal that is there already, if any. If its header is lost, it gets a new `header`.
    pub(super) fn journal(&self, header: &dyn Fn() -> Header) -> Result<Option<Journal>, Error> {
        let path = self.folder.join(journal::FILE);
        path.exists().then(|| Journal::salvage(&path, Some(header))).transpose()
    }

    /// If `journal` is damaged, keeps a copy of its file, writes its whole records anew, and returns
    /// an account of that. The shard is then unfinished, so that it makes up for what was lost.
    pub(super) fn repair(&self, journal: &mut Journal) -> Result<Option<String>, Error> {
        const MOST_LISTED: usize = 10;
        if journal.damaged.is_empty() {
            return Ok(None);
        }
        let path = self.folder.join(journal::FILE);
        let copy = |number: u32| self.folder.join(format!("journal.damaged-{number}"));
        let aside = copy((1..u32::MAX).find(|&number| !copy(number).exists()).unwrap_or(0));
        // The journal stays in place until its successor is whole, whenever this is stopped.
        let damaged = fs::read(&path).map_err(about(&path))?;
        files::write_atomically(&aside, &damaged)?;
        files::write_atomically(&path, &journal.text()?)?;
        let lines: Vec<String> =
            journal.damaged.iter().take(MOST_LISTED).map(usize::to_string).collect();
        let more = if journal.damaged.len() > MOST_LISTED { " and more" } else { "" };
        let fault = match lines.as_slice() {
            _ if damaged.is_empty() => "is empty, so any results that it had are lost".to_owned(),
            [line] => format!("is damaged at line {line}, which is lost"),
            _ => format!("is damaged at lines {}{more}, which are lost", lines.join(", ")),
        };
        let doubt = if journal.damaged[0] == 1 && !journal.outcomes.is_empty() {
            " With the header gone, the results are taken for this build's."
        } else {
            ""
        };
        let account = format!(
            "{} {fault}. Kept {} results, and the damaged file as {}.{doubt}",
            path.display(),
            journal.outcomes.len(),
            file_name(&aside),
        );
        *journal = Journal::read(&path)?;
        Ok(Some(account))
    }

    /// Starts a journal, in place of any earlier one and its failures.
    pub(super) fn begin(&self, header: &Header, limit: u64) -> Result<Journal, Error> {
        let path = self.folder.join(journal::FILE);
        let line = journal::first_line(header)?;
        if line.len() as u64 > limit {
            return Err(over_limit(&self.folder, limit));
        }
        files::write_atomically(&path, &line)?;
        for stale in find(&self.folder.join(FAILURES), &|_| true)? {
            fs::remove_file(&stale).map_err(about(&stale))?;
        }
        Journal::read(&path)
    }
}

impl Store {
    /// Goes on with `journal`, clearing away what its last writer left half done.
    pub(super) fn open(claim: Claim, journal: Journal, limit: u64) -> Result<Self, Error> {
        let path = claim.folder.join(journal::FILE);
        let file = File::options().append(true).open(&path).map_err(about(&path))?;
        file.set_len(journal.length).map_err(about(&path))?;
        let mut used = 0;
        for path in find(&claim.folder, &|_| true)? {
            if file_name(&path).starts_with(".tmp") {
                fs::remove_file(&path).map_err(about(&path))?;
            } else {
                used += fs::metadata(&path).map_err(about(&path))?.len();
            }
        }
        let mut simplest = BTreeMap::new();
        let mut seen = BTreeMap::<_, Coverage>::new();
        for (outcome, _) in &journal.outcomes {
            seen.entry(outcome.cell.subject.clone()).or_default().absorb(&outcome.coverage);
            if let Some(finding) = outcome.finding.as_ref().filter(|found| found.file.is_some()) {
                simplest.insert((finding.cause.clone(), outcome.cell.engine), finding.rank());
            }
        }
        Ok(Self { claim, journal, file, used, limit, simplest, seen })
    }

    /// Whether the shard has kept a failure of this cause on this engine.
    pub(super) fn has(&self, finding: &Finding, engine: Engine) -> bool {
        self.simplest.contains_key(&(finding.cause.clone(), engine))
    }

    /// Records an outcome for good. The failure is written first, so that no record lacks its file,
    /// and only if it is the simplest so far of its cause on its engine.
    pub(super) fn record(
        &mut self,
        mut outcome: Outcome,
        failure: Option<&Failure>,
        exact: Option<&Failure>,
    ) -> Result<Outcome, Error> {
        if let Some((finding, failure)) = outcome.finding.as_mut().zip(failure) {
            let key = (finding.cause.clone(), outcome.cell.engine);
            if self.simplest.get(&key).is_none_or(|simplest| finding.rank() < *simplest) {
                finding.file = self.keep(failure)?;
                if finding.file.is_some() {
                    finding.exact_file = exact.map(|exact| self.keep(exact)).transpose()?.flatten();
                    self.simplest.insert(key, finding.rank());
                }
            }
        }
        let seen = self.seen.entry(outcome.cell.subject.clone()).or_default();
        outcome.coverage = seen.absorb(&outcome.coverage);
        self.append(Record::Result(Box::new(outcome.clone())))?;
        Ok(outcome)
    }

    /// Saves `failure`, unless it would take more than half of the room that is left.
    fn keep(&mut self, failure: &Failure) -> Result<Option<String>, Error> {
        let size = serde_json::to_vec_pretty(failure).map_err(io::Error::from)?.len() as u64;
        if size > self.limit.saturating_sub(self.used) / 2 {
            return Ok(None);
        }
        let path = failure.save(self.claim.folder.join(FAILURES))?;
        self.used += fs::metadata(&path).map_err(about(&path))?.len();
        Ok(Some(file_name(&path)))
    }

    /// After an error the journal may end in part of a line, and nothing more may be appended.
    pub(super) fn append(&mut self, record: Record) -> Result<(), Error> {
        let line = journal::line(&record)?;
        self.used += line.len() as u64;
        if self.used > self.limit {
            return Err(over_limit(&self.claim.folder, self.limit));
        }
        let written = self.file.write_all(&line).and_then(|()| self.file.sync_data());
        written.map_err(about(&self.claim.folder.join(journal::FILE)))?;
        self.journal.add(record);
        Ok(())
    }
}

fn over_limit(folder: &Path, limit: u64) -> Error {
    let problem = format!("the results would outgrow max_disk, which is {}", ByteSize(limit));
    about(folder)(io::Error::other(problem))
}
