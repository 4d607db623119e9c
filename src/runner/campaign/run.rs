//! Runs or resumes one shard.

use super::crates::Test;
use super::job::{Done, Job};
use super::journal::Journal;
use super::record::{Header, Outcome, Record};
use super::scheduler::Scheduler;
use super::store::{Claim, Store};
use crate::failure::Failure;
use crate::process::Pool;
use crate::subject::Subject;
use crate::util::{Error, Result};
use std::path::Path;
use std::time::{Duration, Instant};

/// How often a job is tried if its worker is lost, as to the kernel when memory is short.
const ATTEMPTS: u32 = 3;

/// One shard of a campaign, on this machine.
pub(crate) struct Campaign<'a> {
    /// What a new journal starts with, but for the machine's calibration.
    pub header: Header,
    pub subjects: Vec<&'a Subject>,
    pub tests: Vec<Test>,
    /// How many hunts the simulator runs at once.
    pub workers: usize,
    pub max_disk: u64,
    /// Whether to discard what the shard has recorded.
    pub restart: bool,
}

/// What a running shard tells its user.
pub(crate) enum Event<'a> {
    /// It set a damaged journal aside. The text says what was lost and what was kept.
    Repaired(&'a str),
    /// It is about to go on from this journal.
    Opened(&'a Journal),
    /// It found the first failure of a cause on an engine, and is about to record it.
    Found(&'a Failure),
    Recorded(&'a Outcome),
    /// So much of its time has gone.
    Elapsed(Duration),
}

/// A job that a worker is doing.
struct Attempt {
    job: Job,
    number: u32,
    since: Instant,
}

impl Campaign<'_> {
    /// Works in `folder` until the shard is finished or a signal asks it to stop.
    pub(crate) fn run(&self, folder: &Path, tell: &mut dyn FnMut(Event<'_>)) -> Result<Journal> {
        let mut store = self.open(folder, tell)?;
        tell(Event::Opened(&store.journal));
        if !store.journal.finished {
            self.work(&mut store, tell)?;
        }
        Ok(store.journal)
    }

    fn open(&self, folder: &Path, tell: &mut dyn FnMut(Event<'_>)) -> Result<Store> {
        let claim = Claim::new(folder)?;
        let Header { plan, build, machine, .. } = &self.header;
        let header = || Header { machine: machine.calibrated(), ..self.header.clone() };
        let earlier = if self.restart { None } else { claim.journal(&header)? };
        let Some(mut journal) = earlier else {
            let journal = claim.begin(&header(), self.max_disk)?;
            return Store::open(claim, journal, self.max_disk);
        };
        let changes = [
            (journal.header.plan != *plan, "other settings"),
            (journal.header.build != *build, "another build of this program"),
        ];
        if let Some((_, change)) = changes.iter().find(|(changed, _)| *changed) {
            return Err(Error::Input(format!(
                "{} holds results from {change}; pass --restart to discard them, or another --out",
                folder.display()
            )));
        }
        if let Some(account) = claim.repair(&mut journal)? {
            tell(Event::Repaired(&account));
        }
        let moved = journal.machines.last().is_none_or(|last| !last.is_like(machine));
        let mut store = Store::open(claim, journal, self.max_disk)?;
        if moved && !store.journal.finished {
            store.append(Record::Machine(machine.calibrated()))?;
        }
        Ok(store)
    }

    fn work(&self, store: &mut Store, tell: &mut dyn FnMut(Event<'_>)) -> Result<()> {
        let header = store.journal.header.clone();
        let recorded = store.journal.outcomes.iter().map(|(outcome, _)| outcome);
        let mut scheduler = Scheduler::new(&header, self.workers, &Vec::from_iter(recorded));
        let before = Duration::try_from_secs_f64(store.journal.elapsed()).unwrap_or(Duration::MAX);
        let start = Instant::now();
        let mut pool = Pool::<Attempt>::new()?;
        let elapsed = || before.saturating_add(start.elapsed());
        let mut ended: Option<Done> = None;
        loop {
            while !pool.must_stop()
                && let Some(job) = scheduler
                    .next(elapsed(), &pool.jobs().map(|held| &held.job).collect::<Vec<_>>())
            {
                self.start(&mut pool, &header, job, 1)?;
            }
            // The workers are busy again before the wait for the disk.
            if let Some(Done { outcome, failure, exact }) = ended.take() {
                if let Some((finding, failure)) = outcome.finding.as_ref().zip(failure.as_ref())
                    && !store.has(finding, outcome.cell.engine)
                {
                    tell(Event::Found(failure));
                }
                tell(Event::Recorded(&store.record(outcome, failure.as_ref(), exact.as_ref())?));
            }
            if pool.must_stop() {
                return Ok(());
            }
            if pool.jobs().len() == 0 {
                return store.append(Record::Finished);
            }
            tell(Event::Elapsed(elapsed()));
            let Some((attempt, answer)) = pool.wait::<Result<Done, String>>() else { continue };
            let mut done = match answer.unwrap_or_else(|| Err("the worker was lost".to_owned())) {
                Ok(done) => done,
                // The signal that stops this process has often reached its workers too.
                Err(_) if pool.must_stop() => continue,
                Err(_) if attempt.number < ATTEMPTS => {
                    self.start(&mut pool, &header, attempt.job, attempt.number + 1)?;
                    continue;
                }
                Err(error) => attempt.job.abandon(&header, error),
            };
            done.outcome.spent = attempt.since.elapsed().as_secs_f64();
            done.outcome.elapsed = elapsed().as_secs_f64();
            scheduler.record(&done.outcome);
            ended = Some(done);
        }
    }

    fn start(
        &self,
        pool: &mut Pool<Attempt>,
        header: &Header,
        job: Job,
        number: u32,
    ) -> Result<()> {
        if let Some(test) = self.tests.iter().find(|test| test.id == job.cell.subject) {
            let work =
                |held: &Attempt| held.job.run_test(header, test).map_err(|error| error.to_string());
            return Ok(pool.start(Attempt { job, number, since: Instant::now() }, work)?);
        }
        let subject = self.subjects.iter().find(|subject| subject.name() == job.cell.subject);
        let subject = subject.ok_or_else(|| {
            Error::Stored(format!("the journal names {:?}, which the plan lacks", job.cell.subject))
        })?;
        let work =
            |held: &Attempt| held.job.run(header, subject).map_err(|error| error.to_string());
        Ok(pool.start(Attempt { job, number, since: Instant::now() }, work)?)
    }
}
