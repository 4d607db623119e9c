//! A group: persistent threads, pinned to a few cores, that run batches with no regard to other groups.

use super::barrier::{Barrier, EventCount};
use super::batch::{Batch, OnFailure, Runner, Slot};
use super::clock::Clock;
use super::cores;
use super::delays::Injector;
use super::planner::{BATCH_RUNS, Planner};
use crate::oracle::history::History;
use crate::process::ThreadStatus;
use crate::util::{Result, locked};
use core_affinity::CoreId;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Instant;

pub(super) struct Group<'a> {
    cores: &'a [CoreId],
    clock: Clock,
    calibration: EventCount,
    slots: Vec<Slot<'a>>,
    /// One for each thread but the first, which leads.
    mailboxes: Vec<Mailbox<'a>>,
}

/// Where the leader leaves a thread's next batch, with that batch's planned runs.
#[derive(Default)]
struct Mailbox<'a> {
    batch: Mutex<Option<(Arc<Batch<'a>>, usize)>>,
    deliveries: EventCount,
}

impl<'a> Group<'a> {
    /// A group of `threads` threads, no fewer than its cores.
    pub(super) fn new(cores: &'a [CoreId], threads: usize) -> Self {
        let slots = (0..BATCH_RUNS).map(|_| Slot::new(threads)).collect();
        let mailboxes = (1..threads).map(|_| Mailbox::default()).collect();
        let clock = Clock::new(cores.len());
        Self { cores, clock, calibration: EventCount::default(), slots, mailboxes }
    }

    /// The life of the group's `member`th thread, which ends when there are no more batches.
    pub(super) fn serve(
        &self,
        member: usize,
        status: &ThreadStatus,
        planner: &Planner<'a>,
        on_failure: OnFailure<'_>,
    ) -> Result<()> {
        let Self { cores, clock, slots, .. } = self;
        cores::pin(cores[member % cores.len()])?;
        if member < cores.len() {
            clock.calibrate(member, &mut Barrier::new(&self.calibration, cores.len(), false));
        }
        let history = History::default();
        let mut runner =
            Runner { member, status, clock, slots, injector: Injector::new(), history };
        if member > 0 {
            self.follow(&mut runner, on_failure);
            return Ok(());
        }
        let mut overrun = planner.first_overrun();
        while let Some(batch) = planner.next(cores.len(), &overrun)? {
            let start = Instant::now();
            let planned = batch.runs.load(Ordering::Relaxed);
            let batch = Arc::new(batch);
            for mailbox in &self.mailboxes[..batch.threads.len() - 1] {
                *locked(&mailbox.batch) = Some((Arc::clone(&batch), planned));
                mailbox.deliveries.advance();
            }
            runner.run(&batch, planned, on_failure);
            planner.give_back(planned - batch.runs.load(Ordering::Relaxed));
            overrun.add(&batch, start.elapsed());
        }
        // A delivery with no batch ends its thread.
        self.mailboxes.iter().for_each(|mailbox| mailbox.deliveries.advance());
        Ok(())
    }

    fn follow(&self, runner: &mut Runner<'_, 'a>, on_failure: OnFailure<'_>) {
        let mailbox = &self.mailboxes[runner.member - 1];
        let mut crowded = false;
        for count in 1.. {
            // A thread with no core of its own must not take time from a batch that it has no part in.
            if runner.member < self.cores.len() {
                mailbox.deliveries.wait(count, crowded);
            } else {
                mailbox.deliveries.sleep(count);
            }
            let Some((batch, planned)) = locked(&mailbox.batch).take() else { break };
            crowded = batch.crowded;
            runner.run(&batch, planned, on_failure);
        }
    }
}
