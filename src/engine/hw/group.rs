//! A group: persistent threads, pinned to a few cores, that run batches with no regard to other groups.

use super::batch::{Batch, OnFailure, Runner, Slot};
use super::clock::Clock;
use super::cores;
use super::dealer::{BATCH_RUNS, Dealer};
use super::delays::Injector;
use super::gate::{Gate, Turnstile};
use crate::oracle::history::History;
use crate::process::ThreadStatus;
use crate::util::error::Error;
use core_affinity::CoreId;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

pub(super) struct Group<'a> {
    cores: &'a [CoreId],
    clock: Clock,
    calibration: Gate,
    slots: Vec<Slot<'a>>,
    /// For each thread but the first, which leads: its next batch and that batch's planned runs.
    orders: Vec<Order<'a>>,
}

#[derive(Default)]
struct Order<'a> {
    batch: Mutex<Option<(Arc<Batch<'a>>, usize)>>,
    given: Gate,
}

impl<'a> Group<'a> {
    /// A group of `threads` threads, no fewer than its cores.
    pub(super) fn new(cores: &'a [CoreId], threads: usize) -> Self {
        let slots = (0..BATCH_RUNS).map(|_| Slot::new(threads)).collect();
        let orders = (1..threads).map(|_| Order::default()).collect();
        Self { cores, clock: Clock::new(cores.len()), calibration: Gate::default(), slots, orders }
    }

    /// The life of the group's `member`th thread, which ends when the dealer has no more.
    pub(super) fn serve(
        &self,
        member: usize,
        status: &ThreadStatus,
        dealer: &Dealer<'a>,
        on_failure: OnFailure<'_>,
    ) -> Result<(), Error> {
        cores::pin(self.cores[member % self.cores.len()])?;
        if member < self.cores.len() {
            self.clock
                .calibrate(member, &mut Turnstile::new(&self.calibration, self.cores.len(), false));
        }
        let (injector, history) = (Injector::new(), History::default());
        let mut runner =
            Runner { member, status, clock: &self.clock, slots: &self.slots, injector, history };
        match member.checked_sub(1) {
            None => return self.lead(&mut runner, dealer, on_failure),
            Some(follower) => {
                self.orders[follower].follow(&mut runner, self.cores.len(), on_failure)
            }
        }
        Ok(())
    }

    fn lead(
        &self,
        runner: &mut Runner<'_, 'a>,
        dealer: &Dealer<'a>,
        on_failure: OnFailure<'_>,
    ) -> Result<(), Error> {
        let mut account = dealer.account();
        while let Some(batch) = dealer.deal(self.cores.len(), &account)? {
            let (start, planned, batch) =
                (Instant::now(), batch.runs.load(Ordering::Relaxed), Arc::new(batch));
            for order in &self.orders[..batch.cast.len() - 1] {
                *order.batch.lock().unwrap_or_else(PoisonError::into_inner) =
                    Some((Arc::clone(&batch), planned));
                order.given.raise();
            }
            runner.run(&batch, planned, on_failure);
            dealer.refund(planned - batch.runs.load(Ordering::Relaxed));
            account.charge(&batch, start.elapsed());
        }
        // An order with no batch dismisses its thread.
        self.orders.iter().for_each(|order| order.given.raise());
        Ok(())
    }
}

impl<'a> Order<'a> {
    fn follow(&self, runner: &mut Runner<'_, 'a>, cores: usize, on_failure: OnFailure<'_>) {
        let mut crowded = false;
        for count in 1.. {
            // A thread with no core of its own must not take time from a batch that it has no part in.
            if runner.member < cores {
                self.given.wait(count, crowded);
            } else {
                self.given.sleep(count);
            }
            let Some((batch, planned)) =
                self.batch.lock().unwrap_or_else(PoisonError::into_inner).take()
            else {
                break;
            };
            crowded = batch.crowded;
            runner.run(&batch, planned, on_failure);
        }
    }
}
