//! A batch: many runs of one script, each on a structure of its own.
//!
//! The threads first build their shares of the structures, then race through all of them with a barrier
//! before each, and only then drain and judge their shares. So nothing but the subject's operations and
//! the delays runs between a barrier and the end of a thread's part. A thread records into its own log.

use super::barrier::{Barrier, EventCount};
use super::clock::Clock;
use super::delays::{Injector, Plan, Style};
use super::operations::Operations;
use super::processor::spin_for;
use super::stage::Stage;
use crate::failure::{Failure, Schedule};
use crate::oracle::history::{Clocks, Entry, History, Reply};
use crate::process::ThreadStatus;
use crate::scenario::{Engine, Mode};
use crate::seam;
use crate::subject::payload::PayloadLog;
use crate::subject::script::{Referee, Script};
use crate::subject::{Action, Instance, Judgement};
use crate::util::{locked, random};
use crossbeam_utils::CachePadded;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};
use std::time::Instant;

/// One item for each of a run's threads, with no allocation if they are few.
type Few<T> = smallvec::SmallVec<[T; 4]>;

/// What a group's threads are to run next.
pub(super) struct Batch<'a> {
    pub script: Script<'a>,
    /// The script's number in the search.
    pub index: u64,
    pub mode: Mode,
    /// The first run's plan. The others have its siblings, unless it is `fixed`.
    pub plan: Plan,
    pub fixed: bool,
    pub style: Style,
    /// For each of the group's threads that takes part, the script's thread that it runs.
    pub threads: Vec<usize>,
    /// Whether more threads take part than there are cores.
    pub crowded: bool,
    /// Whether runs are recorded and judged. Only a benchmark's baseline says no.
    pub checked: bool,
    /// Whether unfenced runs note the time, as a hint to the oracle.
    pub hinted: bool,
    /// When to leave the remaining runs undone.
    pub deadline: Instant,
    /// How many runs to make, which the first thread lowers at the deadline.
    pub runs: AtomicUsize,
    /// The count behind the barriers between runs.
    pub arrivals: EventCount,
}

impl Batch<'_> {
    pub(super) fn plan_of(&self, run: usize) -> Plan {
        let details = random::child(self.plan.0, run as u64) as u32;
        if self.fixed { self.plan } else { self.plan.sibling(details) }
    }
}

/// The memory of one run of a batch, reused by later batches. Its locks are never contended, and are
/// taken outside the race.
pub(super) struct Slot<'a> {
    instance: RwLock<Option<SharedInstance<'a>>>,
    logs: Vec<CachePadded<Mutex<Log>>>,
}

impl Slot<'_> {
    pub(super) fn new(threads: usize) -> Self {
        let logs = (0..threads).map(|_| CachePadded::default()).collect();
        Self { instance: RwLock::new(None), logs }
    }
}

/// An instance that the thread which built it shares with the other threads.
struct SharedInstance<'a>(Instance<'a>);

// SAFETY: one thread builds, inspects and drops an instance. The others only call `apply`, each through
// its own handle, which is `Send`, and barriers separate that from all that the builder does.
unsafe impl Send for SharedInstance<'_> {}
// SAFETY: as above.
unsafe impl Sync for SharedInstance<'_> {}

/// What one thread records of one run.
#[derive(Default)]
struct Log {
    /// The set-up's replies, if this thread built the instance.
    setup: Vec<Reply>,
    replies: Vec<Reply>,
    /// The time before each operation and after it, if the run notes times.
    times: Vec<(u64, u64)>,
    payloads: PayloadLog,
}

/// What is called for each run that failed, with a function that makes its failure from the search's seed.
pub(super) type OnFailure<'a> = &'a dyn Fn(&Batch<'_>, &dyn Fn(u64) -> Failure);

/// One of a group's threads, with what it keeps between batches.
pub(super) struct Runner<'g, 'a> {
    pub member: usize,
    pub status: &'g ThreadStatus,
    pub clock: &'g Clock,
    pub slots: &'g [Slot<'a>],
    pub injector: Injector,
    pub history: History<Action>,
}

impl<'a> Runner<'_, 'a> {
    /// Takes this thread's part in `batch`. A panic in the subject passes through, with the thread's status
    /// still saying where.
    pub(super) fn run(&mut self, batch: &Batch<'a>, planned: usize, on_failure: OnFailure<'_>) {
        let mut barrier = Barrier::new(&batch.arrivals, batch.threads.len(), batch.crowded);
        let share = (self.member..planned).step_by(batch.threads.len());
        for run in share.clone() {
            self.build(batch, run);
        }
        barrier.wait();
        for run in 0..planned {
            if self.member == 0 && run > 0 && Instant::now() > batch.deadline {
                batch.runs.store(run, Ordering::Relaxed);
            }
            if !self.race(batch, run, &mut barrier) {
                break;
            }
        }
        barrier.wait();
        let mut referee = batch.script.referee();
        for run in share {
            self.finish(batch, run, &mut referee, on_failure);
        }
        barrier.wait();
    }

    fn begin(&self, batch: &Batch<'_>, run: usize) -> Plan {
        let plan = batch.plan_of(run);
        // The status holds one number for the scenario, whose lowest bit is the mode.
        self.status.begin(batch.index << 1 | u64::from(batch.mode == Mode::Fenced), plan.0);
        plan
    }

    /// Builds a run's structure and performs the set-up.
    fn build(&self, batch: &Batch<'a>, run: usize) {
        self.begin(batch, run);
        let slot = &self.slots[run];
        let Log { setup, payloads, .. } = &mut *locked(&slot.logs[self.member]);
        setup.clear();
        payloads.reset();
        let instance = record(batch, payloads, || {
            self.status.enter(Stage::Create.number());
            let instance = batch.script.instantiate();
            for (index, &action) in batch.script.setup.iter().enumerate() {
                self.status.enter(Stage::Setup(index).number());
                // SAFETY: no other thread has the instance yet.
                setup.push(unsafe { instance.apply(action) });
            }
            instance
        });
        self.status.leave();
        *slot.instance.write().unwrap_or_else(PoisonError::into_inner) =
            Some(SharedInstance(instance));
    }

    /// Runs this thread's operations against the others'. Returns `false` if the batch ended first.
    fn race(&self, batch: &Batch<'a>, run: usize, barrier: &mut Barrier<'_>) -> bool {
        let slot = &self.slots[run];
        let thread = batch.threads[self.member];
        let actions = &batch.script.threads[thread];
        let instance = slot.instance.read().unwrap_or_else(PoisonError::into_inner);
        let SharedInstance(instance) = instance.as_ref().expect("a barrier follows the building");
        let Log { replies, times, payloads, .. } = &mut *locked(&slot.logs[self.member]);
        if run % batch.threads.len() != self.member {
            payloads.reset();
        }
        replies.clear();
        replies.reserve(actions.len());
        times.clear();
        times.reserve(actions.len());
        let plan = self.begin(batch, run);
        let skew = self.injector.prepare(plan, batch.style, thread, batch.crowded);
        let body = || {
            barrier.wait();
            if run >= batch.runs.load(Ordering::Relaxed) {
                return false;
            }
            spin_for(skew);
            let operations =
                Operations { status: self.status, injector: &self.injector, instance, actions };
            // SAFETY: only this thread runs `thread`'s actions between this barrier and the next.
            unsafe {
                match (batch.checked, batch.mode) {
                    (false, mode) => operations.unrecorded(mode),
                    (true, Mode::Fenced) => {
                        operations.timed(replies, times, || self.clock.fenced_now())
                    }
                    (true, Mode::Unfenced) if batch.hinted => {
                        operations.timed(replies, times, || self.clock.now())
                    }
                    (true, Mode::Unfenced) => operations.untimed(replies),
                }
            }
            true
        };
        let tweaks = &batch.script.subject.tweaks;
        let ran = record(batch, payloads, || seam::listen(&self.injector, tweaks, body));
        self.status.leave();
        ran
    }

    /// Drains, drops and judges a run that this thread built.
    fn finish(&mut self, batch: &Batch<'a>, run: usize, referee: &mut Referee, tell: OnFailure) {
        let plan = self.begin(batch, run);
        let slot = &self.slots[run];
        let instance = slot.instance.write().unwrap_or_else(PoisonError::into_inner).take();
        let SharedInstance(instance) = instance.expect("this thread built it");
        if run >= batch.runs.load(Ordering::Relaxed) {
            self.status.enter(Stage::Drop.number());
            drop(instance);
            return self.status.leave();
        }
        let mut logs: Few<_> =
            slot.logs[..batch.threads.len()].iter().map(|log| locked(log)).collect();
        self.history.entries.clear();
        let mut time = if batch.checked { self.gather(batch, &mut logs) } else { 0 };
        let status = self.status;
        let entries = &mut self.history.entries;
        let race_end = time;
        let invariants = record(batch, &mut logs[self.member].payloads, || {
            status.enter(Stage::Invariants.number());
            let invariants = if batch.checked { instance.check_invariants() } else { Ok(()) };
            for (index, &action) in batch.script.drain.iter().enumerate() {
                for times in 1.. {
                    status.enter(Stage::Drain(index, times).number());
                    // SAFETY: the other threads have passed the barrier that ends the race.
                    let reply = unsafe { instance.apply(action) };
                    let again = batch.script.repeats(action, &reply, times);
                    time += 1;
                    if batch.checked {
                        entries.push(Entry::new(action.thread.into(), action, reply, time, time));
                    }
                    if !again {
                        break;
                    }
                }
            }
            status.enter(Stage::Drop.number());
            drop(instance);
            invariants
        });
        status.leave();
        let judgement = if batch.checked {
            let hinted = batch.hinted && batch.mode == Mode::Unfenced;
            self.history.clocks = hinted.then(|| happens_before(&batch.script, &self.history));
            let mut payloads: Few<_> = logs.iter_mut().map(|log| &mut log.payloads).collect();
            let judgement = referee.history(&self.history, batch.mode);
            referee.run(judgement, &mut payloads).or_fault(invariants.err())
        } else {
            Judgement::Undecided
        };
        status.count(race_entries(&batch.script).end + (time - race_end) as usize, &judgement);
        if let Judgement::Failed(fault) = judgement {
            let how = (Engine::Hw, batch.mode);
            tell(batch, &|seed| {
                let schedule = Schedule::Delays(plan.0);
                Failure::new(&batch.script, how, seed, schedule, fault.clone(), &self.history)
            });
        }
    }

    /// Puts the set-up and the race into the history, and returns the latest time in it. The set-up's
    /// times count its steps. In a race that noted no times, every operation has the same one, so
    /// that only program order separates them.
    fn gather(&mut self, batch: &Batch<'_>, logs: &mut [MutexGuard<'_, Log>]) -> u64 {
        let entries = &mut self.history.entries;
        for (&action, reply) in batch.script.setup.iter().zip(logs[self.member].setup.drain(..)) {
            let time = entries.len() as u64;
            entries.push(Entry::new(action.thread.into(), action, reply, time, time));
        }
        let first = entries.len() as u64;
        let origin = logs.iter().filter_map(|log| Some(log.times.first()?.0)).min().unwrap_or(0);
        let shifted = |time: u64| first + time.saturating_sub(origin);
        let error = self.clock.error();
        let mut last = first;
        for (log, &thread) in logs.iter_mut().zip(&batch.threads) {
            let Log { replies, times, .. } = &mut **log;
            for (index, reply) in replies.drain(..).enumerate() {
                let action = batch.script.threads[thread][index];
                let (start, end) = match times.get(index) {
                    Some(&(start, end)) => (shifted(start), shifted(end + error)),
                    None => (first, first),
                };
                entries.push(Entry::new(action.thread.into(), action, reply, start, end));
                last = last.max(end);
            }
        }
        last
    }
}

/// Where the race's operations are in a gathered history.
fn race_entries(script: &Script<'_>) -> Range<usize> {
    script.setup.len()..script.setup.len() + script.threads.iter().map(Vec::len).sum::<usize>()
}

/// The happens-before order of a gathered history: the set-up, the race and the drain follow each other,
/// and within the race only program order counts.
fn happens_before(script: &Script<'_>, history: &History<Action>) -> Clocks {
    let race = race_entries(script);
    let mut clocks = Clocks::new(script.threads.len());
    let mut done = vec![0; script.threads.len()];
    let mut before_race = Vec::new();
    for (index, entry) in history.entries.iter().enumerate() {
        if index == race.start {
            before_race.clone_from(&done);
        }
        let own = entry.thread as usize;
        let seen = |thread: usize| {
            if race.contains(&index) && thread != own { before_race[thread] } else { done[thread] }
        };
        clocks.push((0..done.len()).map(seen));
        done[own] += 1;
    }
    clocks
}

/// Runs `body`, following its payloads if the batch is checked.
#[inline]
fn record<R>(batch: &Batch<'_>, payloads: &mut PayloadLog, body: impl FnOnce() -> R) -> R {
    if batch.checked { payloads.record(body) } else { body() }
}
