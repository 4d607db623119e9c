//! Runs jobs in this very process, where a fuzzer sees their coverage.
//!
//! Nothing supervises them: a subject's panic, crash or hang is the process's own.

use super::batch::Batch;
use super::dealer::Dealer;
use super::group::Group;
use super::{Job, Plan, STACK_BYTES, cores};
use crate::engine::search::Found;
use crate::failure::{Failure, Schedule};
use crate::oracle::history::History;
use crate::process::{Tally, ThreadStatus};
use crate::scenario::engine::Engine;
use crate::subject::Action;
use crate::subject::fault::Fault;
use crate::util::error::Error;
use core_affinity::CoreId;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, Sender, channel};

/// One thread's part in a job, given its number.
type Part<'a> = &'a (dyn Fn(usize) -> Tally + Sync + 'a);

/// Threads that last from job to job. A sanitizer keeps a record of each thread that ever ran.
pub(crate) struct Resident {
    cores: Vec<CoreId>,
    threads: Vec<(Sender<Part<'static>>, Receiver<Tally>)>,
}

impl Resident {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self { cores: cores::allowed()?, threads: Vec::new() })
    }

    /// Does all of `job`'s runs on one group of cores, and keeps the first failure.
    pub(crate) fn run(&mut self, job: &Job<'_>) -> Result<Found, Error> {
        let threads = job.search.most_threads()?;
        while self.threads.len() < threads {
            self.hire()?;
        }
        let group = Group::new(&self.cores[..threads.min(self.cores.len())], threads);
        let (dealer, first) = (Dealer::new(job), OnceLock::new());
        let keep = |batch: &Batch<'_>, plan: Plan, fault: Fault, history: &History<Action>| {
            let (how, schedule) = ((Engine::Hw, batch.mode), Schedule::Delays(plan.0));
            first.get_or_init(|| Failure::new(&batch.script, how, 0, schedule, fault, history));
        };
        let part = |member: usize| {
            let status = ThreadStatus::default();
            // The others would wait for ever for a thread that gave up.
            group.serve(member, &status, &dealer, &keep).expect("the thread's core is allowed");
            status.tally()
        };
        // SAFETY: only the lifetime changes, and each thread has answered before this returns.
        let part = unsafe { std::mem::transmute::<Part<'_>, Part<'static>>(&part) };
        let crew = &self.threads[..threads];
        for (orders, _) in crew {
            // A thread ends only when its sender is dropped.
            let _ = orders.send(part);
        }
        let answers = crew.iter().flat_map(|(_, answers)| answers.recv());
        let tally = answers.fold(Tally::default(), |sum, tally| sum + tally);
        Ok(Found { tally, failure: first.get().cloned(), ..Found::default() })
    }

    fn hire(&mut self) -> io::Result<()> {
        let ((orders, inbox), (outbox, answers)) = (channel::<Part<'static>>(), channel());
        let member = self.threads.len();
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            for part in inbox {
                let tally = catch_unwind(AssertUnwindSafe(|| part(member)));
                let _ = outbox.send(tally.unwrap_or_else(|_| std::process::abort()));
            }
        })?;
        self.threads.push((orders, answers));
        Ok(())
    }
}
