//! Runs jobs in this very process, where a fuzzer sees their coverage.
//!
//! Nothing supervises them: a subject's panic, crash or hang is the process's own.

use super::batch::Batch;
use super::group::Group;
use super::planner::Planner;
use super::{Job, STACK_BYTES, cores};
use crate::engine::search::Found;
use crate::failure::Failure;
use crate::process::{Tally, ThreadStatus};
use crate::util::{Result, locked};
use core_affinity::CoreId;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Barrier, Mutex, OnceLock};

/// One thread's part in a job, given its number.
type Part<'a> = &'a (dyn Fn(usize) + Sync + 'a);

/// Threads that last as long as the process. A sanitizer keeps a record of each thread that ever ran.
pub(crate) struct Resident {
    cores: Vec<CoreId>,
    threads: Vec<&'static Handover>,
}

/// Where a thread gets its part. It and the caller meet at the barrier before the part and after it.
struct Handover {
    part: Mutex<Part<'static>>,
    barrier: Barrier,
}

impl Resident {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self { cores: cores::allowed()?, threads: Vec::new() })
    }

    /// Does all of `job`'s runs on one group of cores, and keeps the first failure.
    pub(crate) fn run(&mut self, job: &Job<'_>) -> Result<Found> {
        let threads = job.search.most_threads()?;
        while self.threads.len() < threads {
            self.spawn()?;
        }
        let group = Group::new(&self.cores[..threads.min(self.cores.len())], threads);
        let planner = Planner::new(job);
        let first = OnceLock::new();
        let keep = |_: &Batch<'_>, failure: &dyn Fn(u64) -> Failure| {
            first.get_or_init(|| failure(0));
        };
        let total = Mutex::new(Tally::default());
        let part = |member: usize| {
            let status = ThreadStatus::default();
            // The others would wait for ever for a thread that gave up.
            group.serve(member, &status, &planner, &keep).expect("the thread's core is allowed");
            let mut total = locked(&total);
            *total = *total + status.tally();
        };
        // SAFETY: only the lifetime changes, and each thread has given it up before this returns.
        let part = unsafe { std::mem::transmute::<Part<'_>, Part<'static>>(&part) };
        for handover in &self.threads[..threads] {
            *locked(&handover.part) = part;
            handover.barrier.wait();
        }
        for handover in &self.threads[..threads] {
            handover.barrier.wait();
            *locked(&handover.part) = &|_| {};
        }
        Ok(Found { tally: *locked(&total), failure: first.get().cloned(), ..Found::default() })
    }

    fn spawn(&mut self) -> io::Result<()> {
        let handover = Handover { part: Mutex::new(&|_| {}), barrier: Barrier::new(2) };
        let handover: &Handover = Box::leak(Box::new(handover));
        let member = self.threads.len();
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            loop {
                handover.barrier.wait();
                let part = AssertUnwindSafe(|| locked(&handover.part)(member));
                catch_unwind(part).unwrap_or_else(|_| std::process::abort());
                handover.barrier.wait();
            }
        })?;
        self.threads.push(handover);
        Ok(())
    }
}
