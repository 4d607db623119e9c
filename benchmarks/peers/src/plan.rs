//! One of Lurcher's scenarios, as the other tools run and judge it.

use crate::family::{Act, Create, Design, Family, Judge, Structure};
use lurcher::history::{Entry, History};
use lurcher::scenario::Step;
use lurcher::{Call, Reply, Scenario};
use std::sync::{Arc, Mutex, PoisonError};

/// The calls that one thread has made.
pub type Log = Vec<Entry<Act>>;

/// The times of calls that only program order separates: after the set-up, and before the drain.
pub const UNTIMED: (u64, u64) = (1 << 40, 1 << 60);

pub struct Plan {
    design: Design,
    setup: Vec<(usize, Act)>,
    /// The threads that make calls, with their numbers.
    pub threads: Vec<(usize, Vec<Act>)>,
    /// Each call's thread, and whether it is repeated until it finds nothing.
    drain: Vec<(usize, Act, bool)>,
    /// Whether the threads' calls are fenced and timed.
    pub is_fenced: bool,
    /// None while only speed is measured.
    judge: Option<Mutex<Judge>>,
}

impl Plan {
    pub fn new(family: Family, form: &'static str, scenario: &Scenario, is_fenced: bool) -> Self {
        let act = |call: &Call| Act {
            verb: family.verb(&call.op),
            key: call.key.unwrap_or(0).into(),
            value: call.value.unwrap_or(0).into(),
        };
        let drain = |step: &Step| (step.thread, act(&step.call), step.until_empty);
        let threads = scenario.threads.iter().map(|thread| thread.calls.iter().map(act).collect());
        Self {
            design: Design {
                family,
                form,
                capacity: scenario.capacity,
                seed: scenario.seed.into(),
            },
            setup: scenario.setup.iter().map(|step| (step.thread, act(&step.call))).collect(),
            threads: threads
                .enumerate()
                .filter(|(_, acts): &(_, Vec<_>)| !acts.is_empty())
                .collect(),
            drain: scenario.drain.iter().map(drain).collect(),
            is_fenced,
            judge: Some(family.judge(scenario.capacity).into()),
        }
    }

    pub fn unjudged(self) -> Self {
        Self { judge: None, ..self }
    }

    /// Builds the structure and makes the set-up's calls.
    pub fn begin(&self, create: Create) -> (Arc<dyn Structure>, Log) {
        let (structure, mut log) = (create(self.design), Log::with_capacity(32));
        for &(thread, act) in &self.setup {
            alone(&*structure, thread, act, &mut log, 0);
        }
        (structure, log)
    }

    /// Makes the calls of the `index`th of [`threads`](Self::threads). `stamp` fences and reads a clock.
    #[inline]
    pub fn work(&self, index: usize, on: &dyn Structure, log: &mut Log, stamp: impl Fn() -> u64) {
        let (thread, acts) = &self.threads[index];
        log.reserve(acts.len());
        for &act in acts {
            let start = if self.is_fenced { UNTIMED.0 + stamp() } else { UNTIMED.0 };
            // SAFETY: a scenario gives a single role to one thread.
            let reply = unsafe { on.call(act) };
            let end = if self.is_fenced { UNTIMED.0 + stamp() } else { UNTIMED.1 };
            log.push(Entry::new(*thread as u32, act, reply, start, end));
        }
    }

    /// Drains the structure, once `log` has every thread's calls, and panics with the history if it is wrong.
    pub fn end(&self, structure: Arc<dyn Structure>, mut log: Log) {
        for &(thread, act, repeats) in &self.drain {
            for _ in 0..if repeats { 2 * log.len() + 2 } else { 1 } {
                if *alone(&*structure, thread, act, &mut log, UNTIMED.1 + 1) == Reply::Empty {
                    break;
                }
            }
        }
        drop(structure);
        if let Some(judge) = &self.judge {
            let values_only = !self.is_fenced && self.design.family.is_fenced_only();
            let mut is_wrong = judge.lock().unwrap_or_else(PoisonError::into_inner);
            let history = History::new(log);
            if is_wrong(&history, values_only) {
                std::panic::panic_any(history);
            }
        }
    }

    /// One whole run, on threads that `spawn` starts and that what it returns joins.
    pub fn run<Join: FnOnce() -> Log>(
        self: &Arc<Self>,
        create: Create,
        stamp: fn() -> u64,
        spawn: impl Fn(Box<dyn FnOnce() -> Log + Send>) -> Join,
    ) {
        let (structure, mut log) = self.begin(create);
        let start = |index: usize| {
            let (plan, structure) = (Arc::clone(self), Arc::clone(&structure));
            spawn(Box::new(move || {
                let mut log = Log::new();
                plan.work(index, &*structure, &mut log, stamp);
                log
            }))
        };
        let others: Vec<Join> = (1..self.threads.len()).map(start).collect();
        self.work(0, &*structure, &mut log, stamp);
        others.into_iter().for_each(|join| log.append(&mut join()));
        self.end(structure, log);
    }
}

/// Makes a call while nothing else runs, and logs it after all others since `epoch`.
fn alone<'a>(
    on: &dyn Structure,
    thread: usize,
    act: Act,
    log: &'a mut Log,
    epoch: u64,
) -> &'a Reply {
    let time = epoch + log.len() as u64;
    // SAFETY: nothing else runs.
    log.push(Entry::new(thread as u32, act, unsafe { on.call(act) }, time, time));
    log[log.len() - 1].reply.as_ref().expect("the call has returned")
}

/// A clock for the simulators, whose threads share one OS thread. They cannot see it.
pub fn tick() -> u64 {
    thread_local!(static TIME: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });
    TIME.set(TIME.get() + 1);
    TIME.get()
}
