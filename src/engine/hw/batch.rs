//! A batch: many runs of one script, each on a structure of its own.
//!
//! The threads first build their shares of the structures, then race through all of them with a barrier
//! before each, and only then drain and judge their shares. So nothing but the subject's operations and
//! the delays runs between a barrier and the end of a thread's part. A thread records into its own log.

use super::clock::Clock;
use super::delays::{Injector, Plan, Style};
use super::gate::{Gate, Turnstile};
use super::lap::Lap;
use super::place::Place;
use super::processor::burn;
use crate::oracle::history::{Clocks, Entry, History, Reply};
use crate::process::ThreadStatus;
use crate::scenario::engine::Mode;
use crate::seam;
use crate::subject::fault::{Fault, Judgement};
use crate::subject::payload::Ledger;
use crate::subject::script::{Referee, Script};
use crate::subject::{Action, Instance};
use crate::util::random;
use crossbeam_utils::CachePadded;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};
use std::time::Instant;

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
    pub cast: Vec<usize>,
    /// Whether there are more of them than cores.
    pub crowded: bool,
    /// Whether runs are recorded and judged. Only a benchmark's baseline says no.
    pub checked: bool,
    /// Whether unfenced runs note the time, as a hint to the oracle.
    pub hinted: bool,
    /// When to leave the remaining runs undone.
    pub deadline: Instant,
    /// How many runs to make, which the first thread lowers at the deadline.
    pub runs: AtomicUsize,
    pub gate: Gate,
}

impl Batch<'_> {
    pub(super) fn plan_of(&self, run: usize) -> Plan {
        if self.fixed {
            self.plan
        } else {
            self.plan.sibling(random::child(self.plan.0, run as u64) as u32)
        }
    }
}

/// The memory of one run of a batch, reused by later batches. Its locks are never contended, and are
/// taken outside the race.
pub(super) struct Slot<'a> {
    instance: RwLock<Option<Lent<'a>>>,
    logs: Vec<CachePadded<Mutex<Log>>>,
}

impl Slot<'_> {
    pub(super) fn new(threads: usize) -> Self {
        Self {
            instance: RwLock::new(None),
            logs: (0..threads).map(|_| CachePadded::default()).collect(),
        }
    }

    fn log(&self, member: usize) -> MutexGuard<'_, Log> {
        self.logs[member].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// An instance that its builder lends to the other threads.
struct Lent<'a>(Instance<'a>);

// SAFETY: one thread builds, inspects and drops an instance. The others only call `apply`, each through
// its own handle, which is `Send`, and barriers separate that from all that the builder does.
unsafe impl Send for Lent<'_> {}
// SAFETY: as above.
unsafe impl Sync for Lent<'_> {}

/// What one thread records of one run.
#[derive(Default)]
struct Log {
    /// The set-up's replies, if this thread built the instance.
    setup: Vec<Reply>,
    replies: Vec<Reply>,
    /// The time before each operation and after it, unless the run is bare.
    times: Vec<(u64, u64)>,
    ledger: Ledger,
}

/// Hears of a run that failed.
pub(super) type OnFailure<'a> = &'a dyn Fn(&Batch<'_>, Plan, Fault, &History<Action>);

/// One of a group's threads, with what it keeps between batches.
pub(super) struct Runner<'g, 'a> {
    pub member: usize,
    pub status: &'g ThreadStatus,
    pub clock: &'g Clock,
    pub slots: &'g [Slot<'a>],
    pub injector: Injector,
    pub history: History<Action>,
}

/// A run's plan and mode, as one number that its lane can hold: the mode rides on the script's index.
pub(super) fn lane_scenario(index: u64, mode: Mode) -> u64 {
    index << 1 | u64::from(mode == Mode::Fenced)
}

impl<'a> Runner<'_, 'a> {
    /// Takes this thread's part in `batch`. A panic in the subject passes through, with the lane
    /// still saying where.
    pub(super) fn run(&mut self, batch: &Batch<'a>, planned: usize, on_failure: OnFailure<'_>) {
        let mut turnstile = Turnstile::new(&batch.gate, batch.cast.len(), batch.crowded);
        let share = (self.member..planned).step_by(batch.cast.len());
        for run in share.clone() {
            self.build(batch, run);
        }
        turnstile.pass();
        for run in 0..planned {
            if self.member == 0 && run > 0 && Instant::now() > batch.deadline {
                batch.runs.store(run, Ordering::Relaxed);
            }
            if !self.race(batch, run, &mut turnstile) {
                break;
            }
        }
        turnstile.pass();
        let mut referee = batch.script.referee();
        for run in share {
            self.finish(batch, run, &mut referee, on_failure);
        }
        turnstile.pass();
    }

    fn begin(&self, batch: &Batch<'_>, run: usize) -> Plan {
        let plan = batch.plan_of(run);
        self.status.begin(lane_scenario(batch.index, batch.mode), plan.0);
        plan
    }

    /// Builds a run's structure and performs the set-up.
    fn build(&self, batch: &Batch<'a>, run: usize) {
        self.begin(batch, run);
        let slot = &self.slots[run];
        let Log { setup, ledger, .. } = &mut *slot.log(self.member);
        setup.clear();
        ledger.reset();
        let instance = record(batch, ledger, || {
            self.status.enter(Place::Create.number());
            let instance = batch.script.instantiate();
            for (index, &action) in batch.script.setup.iter().enumerate() {
                self.status.enter(Place::Setup(index).number());
                // SAFETY: no other thread has the instance yet.
                setup.push(unsafe { instance.apply(action) });
            }
            instance
        });
        self.status.leave();
        *slot.instance.write().unwrap_or_else(PoisonError::into_inner) = Some(Lent(instance));
    }

    /// Runs this thread's operations against the others'. Returns `false` if the batch ended first.
    fn race(&self, batch: &Batch<'a>, run: usize, turnstile: &mut Turnstile<'_>) -> bool {
        let (slot, thread) = (&self.slots[run], batch.cast[self.member]);
        let actions = &batch.script.threads[thread];
        let instance = slot.instance.read().unwrap_or_else(PoisonError::into_inner);
        let Lent(instance) = instance.as_ref().expect("a barrier follows the building");
        let Log { replies, times, ledger, .. } = &mut *slot.log(self.member);
        if run % batch.cast.len() != self.member {
            ledger.reset();
        }
        replies.clear();
        replies.reserve(actions.len());
        times.clear();
        times.reserve(actions.len());
        let skew =
            self.injector.prepare(self.begin(batch, run), batch.style, thread, batch.crowded);
        let body = || {
            turnstile.pass();
            if run >= batch.runs.load(Ordering::Relaxed) {
                return false;
            }
            burn(skew);
            let lap = Lap { status: self.status, injector: &self.injector, instance, actions };
            // SAFETY: only this thread runs `thread`'s actions between this barrier and the next.
            unsafe {
                match (batch.checked, batch.mode) {
                    (false, mode) => lap.unrecorded(mode),
                    (true, Mode::Fenced) => lap.timed(replies, times, || self.clock.fenced_now()),
                    (true, Mode::Unfenced) if batch.hinted => {
                        lap.timed(replies, times, || self.clock.now())
                    }
                    (true, Mode::Unfenced) => lap.bare(replies),
                }
            }
            true
        };
        let ran = record(batch, ledger, || {
            seam::listen(&self.injector, &batch.script.subject.tweaks, body)
        });
        self.status.leave();
        ran
    }

    /// Drains, drops and judges a run that this thread built.
    fn finish(
        &mut self,
        batch: &Batch<'a>,
        run: usize,
        referee: &mut Referee,
        on_failure: OnFailure<'_>,
    ) {
        let plan = self.begin(batch, run);
        let slot = &self.slots[run];
        let instance = slot.instance.write().unwrap_or_else(PoisonError::into_inner).take();
        let Lent(instance) = instance.expect("this thread built it");
        if run >= batch.runs.load(Ordering::Relaxed) {
            self.status.enter(Place::Drop.number());
            drop(instance);
            return self.status.leave();
        }
        let mut logs: smallvec::SmallVec<[_; 4]> =
            (0..batch.cast.len()).map(|member| slot.log(member)).collect();
        self.history.entries.clear();
        let mut time = if batch.checked { self.gather(batch, &mut logs) } else { 0 };
        let (status, entries) = (self.status, &mut self.history.entries);
        let mut drained = 0;
        let invariants = record(batch, &mut logs[self.member].ledger, || {
            status.enter(Place::Invariants.number());
            let invariants = if batch.checked { instance.check_invariants() } else { Ok(()) };
            for (index, &action) in batch.script.drain.iter().enumerate() {
                for times in 1.. {
                    status.enter(Place::Drain(index, times).number());
                    // SAFETY: the other threads have passed the barrier that ends the race.
                    let reply = unsafe { instance.apply(action) };
                    let again = batch.script.repeats(action, &reply, times);
                    (time, drained) = (time + 1, drained + 1);
                    if batch.checked {
                        entries.push(Entry::new(action.thread.into(), action, reply, time, time));
                    }
                    if !again {
                        break;
                    }
                }
            }
            status.enter(Place::Drop.number());
            drop(instance);
            invariants
        });
        status.leave();
        let judgement = if batch.checked {
            let hinted = batch.hinted && batch.mode == Mode::Unfenced;
            self.history.clocks = hinted.then(|| rounds(&batch.script, &self.history));
            let mut ledgers: smallvec::SmallVec<[_; 4]> =
                logs.iter_mut().map(|log| &mut log.ledger).collect();
            let judgement = referee.history(&self.history, batch.mode);
            match (referee.run(judgement, &mut ledgers), invariants) {
                (Judgement::Passed | Judgement::Undecided, Err(fault)) => Judgement::Failed(fault),
                (judgement, _) => judgement,
            }
        } else {
            Judgement::Undecided
        };
        let before_drain =
            batch.script.setup.len() + batch.script.threads.iter().map(Vec::len).sum::<usize>();
        status.count(before_drain + drained, &judgement);
        if let Judgement::Failed(fault) = judgement {
            on_failure(batch, plan, fault, &self.history);
        }
    }

    /// Puts the set-up and the race into the history, and returns the latest time in it. The set-up's
    /// times count its steps. In a race that noted no times, every operation has the same one, so
    /// that only program order separates them.
    fn gather(&mut self, batch: &Batch<'_>, logs: &mut [MutexGuard<'_, Log>]) -> u64 {
        let entries = &mut self.history.entries;
        for (time, (&action, reply)) in
            (0..).zip(batch.script.setup.iter().zip(logs[self.member].setup.drain(..)))
        {
            entries.push(Entry::new(action.thread.into(), action, reply, time, time));
        }
        let first = entries.len() as u64;
        let origin = logs
            .iter()
            .filter_map(|log| log.times.first())
            .map(|&(start, _)| start)
            .min()
            .unwrap_or(0);
        let (error, mut last) = (self.clock.error(), first);
        for (log, &thread) in logs.iter_mut().zip(&batch.cast) {
            let Log { replies, times, .. } = &mut **log;
            for (index, (&action, reply)) in
                batch.script.threads[thread].iter().zip(replies.drain(..)).enumerate()
            {
                let (start, end) = times.get(index).map_or((0, 0), |&(start, end)| {
                    (start.saturating_sub(origin), (end + error).saturating_sub(origin))
                });
                entries.push(Entry::new(
                    action.thread.into(),
                    action,
                    reply,
                    first + start,
                    first + end,
                ));
                last = last.max(first + end);
            }
        }
        last
    }
}

/// The happens-before order of a gathered history: the set-up, the race and the drain follow each other,
/// and within the race only program order counts.
fn rounds(script: &Script<'_>, history: &History<Action>) -> Clocks {
    let race =
        script.setup.len()..script.setup.len() + script.threads.iter().map(Vec::len).sum::<usize>();
    let mut clocks = Clocks::new(script.threads.len());
    let (mut done, mut before_race) = (vec![0; script.threads.len()], Vec::new());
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
fn record<R>(batch: &Batch<'_>, ledger: &mut Ledger, body: impl FnOnce() -> R) -> R {
    if batch.checked { ledger.record(body) } else { body() }
}
