//! A plain stress loop: OS threads that meet at a spinning barrier and make their calls, with no delays.

use crate::family::Structure;
use crate::plan::{Log, Plan};
use crossbeam_utils::{Backoff, CachePadded};
use std::sync::atomic::Ordering::{AcqRel, Acquire, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, RwLock};
use std::thread;

structures!(
    atomic: std::sync::atomic,
    cell: crate::tools::unchecked,
    mutex: std::sync,
    mark: crate::tools::no_mark,
    counts: false,
);

const UNPOISONED: &str = "a panic ends the process";

struct Barrier {
    threads: usize,
    arrivals: CachePadded<AtomicUsize>,
}

impl Barrier {
    fn wait(&self) {
        let all = (self.arrivals.fetch_add(1, AcqRel) / self.threads + 1) * self.threads;
        // A tight spin starts the threads closest together; the back-off is for a shared core.
        let (mut spins, backoff) = (0, Backoff::new());
        while self.arrivals.load(Acquire) < all {
            spins += 1;
            if spins > 2000 {
                backoff.snooze();
            }
        }
    }
}

/// Runs `plan` so many `times`.
pub fn repeat(plan: &Plan, times: usize) {
    let clock = CachePadded::new(AtomicU64::new(0));
    let stamp = || clock.fetch_add(1, SeqCst);
    let barrier = Barrier { threads: plan.threads.len(), arrivals: CachePadded::default() };
    let shared: RwLock<Option<Arc<dyn Structure>>> = RwLock::new(None);
    let logs: Vec<CachePadded<Mutex<Log>>> = plan.threads.iter().map(|_| <_>::default()).collect();
    let race = |index: usize| {
        barrier.wait();
        {
            let structure = shared.read().expect(UNPOISONED);
            let mut log = logs[index].lock().expect(UNPOISONED);
            barrier.wait();
            plan.work(index, structure.as_deref().expect("it has been built"), &mut log, stamp);
        }
        barrier.wait();
    };
    thread::scope(|scope| {
        for index in 1..plan.threads.len() {
            scope.spawn(move || (0..times).for_each(|_| race(index)));
        }
        for _ in 0..times {
            let (structure, mut log) = plan.begin(create);
            *shared.write().expect(UNPOISONED) = Some(structure);
            race(0);
            logs.iter().for_each(|own| log.append(&mut own.lock().expect(UNPOISONED)));
            plan.end(shared.write().expect(UNPOISONED).take().expect("it has been built"), log);
        }
    });
}
