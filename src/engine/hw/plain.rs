//! Runs a closure that starts its own threads, on real ones, with delays that the compiler's hooks inject.
//!
//! Nothing puts the closure's statics back, so each run has a worker to itself.

use super::delays::{Injector, Plan};
use crate::engine::search::Found;
use crate::failure::{Failure, Schedule};
use crate::hooks::real_threads;
use crate::process::{self, Supervisor, Worker};
use crate::scenario::Engine;
use crate::seam;
use crate::subject::{FailureKind, Fault};
use crate::util::{Result, panics, random};
use procfs::process::{Process, Task};
use serde::{Deserialize, Serialize};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

/// How often a run is looked at.
const TICK: Duration = Duration::from_millis(10);
/// For how many looks every thread must have been blocked, before that is a deadlock.
const DEADLOCK_TICKS: u32 = 100;
/// How long a run may go on past the end of its search.
const OVERTIME: Duration = Duration::from_secs(5);

type Body<'a> = &'a (dyn Fn() + Sync);

/// When a run is stopped.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub time: Duration,
    /// How long it may go on once it has started a thread, if that is less.
    pub after_spawn: Option<Duration>,
}

/// How one run went.
#[derive(Serialize, Deserialize)]
pub(crate) struct Run {
    pub ending: Ending,
    pub starts_threads: bool,
    /// Whether the closure has started a worker of Lurcher's itself, as a model or a hunt does.
    pub searches: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Ending {
    Passed,
    Failed(Fault),
    /// It came to one of its [`Limits`].
    Stopped,
}

/// Runs `body` once under `plan`, on a thread called `name`.
pub(crate) fn run(
    name: &str,
    body: Body<'_>,
    plan: Plan,
    limits: Limits,
    supervisor: Supervisor<'_>,
) -> Result<Run> {
    let supervisor = Supervisor { uses_hooks: plan != Plan::NONE, ..supervisor };
    let (tally, ending) = supervisor.run(1, &mut |worker| -> Result<Run> {
        worker.statuses[0].claim(0);
        worker.statuses[0].pulse();
        let workers = process::workers_started();
        let (sender, receiver) = mpsc::channel();
        inject(plan);
        thread::scope(|scope| {
            let test = thread::Builder::new().name(name.to_owned()).stack_size(super::STACK_BYTES);
            test.spawn_scoped(scope, || {
                let result = panics::catch(|| under(plan, body));
                // The receiver lasts as long as the process.
                let _ = sender.send(result);
            })?;
            let searches = || process::workers_started() > workers;
            let ending = watch(worker, &receiver, limits, &searches);
            // Threads may still be running, so the scope is never left.
            worker.finish(Ok(Run { ending, starts_threads: has_spawned(), searches: searches() }))
        })
    })?;
    Ok(match ending {
        process::Ending::Finished(run) => run,
        process::Ending::Aborted(abort) => Run {
            ending: Ending::Failed(abort.fault),
            starts_threads: tally.operations > 0,
            searches: false,
        },
    })
}

/// Runs `body` once under `plan` in this process, which is a worker from then on.
pub(crate) fn run_here(name: &str, body: Body<'_>, plan: Plan) -> Result<Found> {
    process::work_here()?;
    inject(plan);
    let result = thread::scope(|scope| {
        let test = thread::Builder::new().name(name.to_owned()).stack_size(super::STACK_BYTES);
        test.spawn_scoped(scope, || panics::catch(|| under(plan, body))).map(|test| test.join())
    })?;
    let mut found = match result {
        Ok(Err(panic)) => Found::failed(failure(name, plan, Fault::new(FailureKind::Panic, panic))),
        _ => Found::unchecked(super::NOT_REPEATED.to_owned()),
    };
    found.tally.runs = 1;
    Ok(found)
}

/// The failure of the closure called `name`.
pub(crate) fn failure(name: &str, plan: Plan, fault: Fault) -> Failure {
    Failure::without_scenario(name, &[], Engine::Hw, Schedule::Delays(plan.0), fault)
}

/// Gives each thread that starts from now on its delays. The first is the closure's own.
fn inject(plan: Plan) {
    let around =
        move |number: usize, routine: &mut dyn FnMut()| {
            if plan == Plan::NONE {
                return routine();
            }
            let injector = Injector::new();
            super::processor::spin_for(injector.prepare(plan, plan.style(), number, true));
            seam::listen(&injector, &[], || {
                if number == 0 { routine() } else { seam::subject(routine) }
            });
        };
    real_threads::surround(Box::leak(Box::new(around)));
}

/// Calls `body`, with the hooks acting unless the plan has no delays.
fn under(plan: Plan, body: Body<'_>) {
    if plan == Plan::NONE { body() } else { seam::subject(body) }
}

fn has_spawned() -> bool {
    real_threads::started() > 1
}

/// Waits for the closure's `result`, a deadlock or a limit.
fn watch(
    worker: &Worker<'_>,
    result: &Receiver<Result<(), String>>,
    limits: Limits,
    searches: &dyn Fn() -> bool,
) -> Ending {
    let start = Instant::now();
    let mut first_spawn = None;
    let mut blocked = (None, 0);
    loop {
        match result.recv_timeout(TICK) {
            Ok(Ok(())) => return Ending::Passed,
            Ok(Err(panic)) => return Ending::Failed(Fault::new(FailureKind::Panic, panic)),
            Err(_) => worker.statuses[0].pulse(),
        }
        if has_spawned() && first_spawn.is_none() {
            first_spawn = Some(Instant::now());
            // The tally is all that outlives a crash.
            worker.statuses[0].count(1, &crate::subject::Judgement::Passed);
        }
        let grace = first_spawn.zip(limits.after_spawn).filter(|_| !searches());
        if start.elapsed() >= limits.time || grace.is_some_and(|(at, most)| at.elapsed() >= most) {
            return Ending::Stopped;
        }
        let now = switches_if_blocked();
        blocked = (now, if now.is_some() && now == blocked.0 { blocked.1 + 1 } else { 0 });
        if blocked.1 >= DEADLOCK_TICKS {
            let message = "every thread waits for another, with no timeout";
            return Ending::Failed(Fault::new(FailureKind::Deadlock, message));
        }
    }
}

/// If every thread but this one is in a wait that only another of them could end, how often they have
/// been switched out in all. A sum that stays the same shows that none has run in between.
fn switches_if_blocked() -> Option<u64> {
    let process = Process::myself().ok()?;
    let mut switches = 0;
    for task in process.tasks().ok()? {
        let task = task.ok()?;
        // A child process could end a wait on memory that it shares.
        if task.children().is_ok_and(|children| !children.is_empty()) {
            return None;
        }
        if task.tid != process.pid {
            waits_for_good(&task).then_some(())?;
            switches += task.status().ok()?.voluntary_ctxt_switches?;
        }
    }
    Some(switches)
}

/// Whether `task` is in a futex call with no timeout. The file has a call's number, and then its arguments.
fn waits_for_good(task: &Task) -> bool {
    let call = std::fs::read_to_string(format!("/proc/self/task/{}/syscall", task.tid));
    let call = call.unwrap_or_default();
    let words: Vec<&str> = call.split(' ').collect();
    matches!(words[..], [number, _, _, _, "0x0", ..] if number.parse() == Ok(libc::SYS_futex))
}

/// Runs of a closure, up to its first failure.
pub(crate) struct Search {
    pub runs: Option<u64>,
    /// No run starts after this, except the first.
    pub deadline: Option<Instant>,
    /// The plan of a failure that is to be repeated. With none, each run has another.
    pub plan: Option<Plan>,
}

impl Search {
    pub(crate) fn run(
        &self,
        name: &str,
        body: Body<'_>,
        seed: u64,
        supervisor: Supervisor<'_>,
    ) -> Result<Found> {
        let mut found = Found::default();
        let left = || self.deadline.map(|end| end.saturating_duration_since(Instant::now()));
        loop {
            let plan = self.plan.unwrap_or(Plan(random::child(seed, found.tally.runs) | 1 << 63));
            let time = left().map_or(Duration::MAX, |left| left + OVERTIME);
            let run = run(name, body, plan, Limits { time, after_spawn: None }, supervisor)?;
            if let Ending::Stopped = run.ending {
                found.unchecked = Some("a run had not ended when the time was up".to_owned());
                return Ok(found);
            }
            found.tally.runs += 1;
            if let Ending::Failed(fault) = run.ending {
                found.failure = Some(failure(name, plan, fault).seeded(seed));
                return Ok(found);
            }
            // With no thread and no delay, another run would be the same.
            if plan == Plan::NONE && !run.starts_threads {
                return Ok(found);
            }
            if left() == Some(Duration::ZERO) || Some(found.tally.runs) == self.runs {
                break;
            }
        }
        found.unchecked = self.plan.map(|_| super::NOT_REPEATED.to_owned());
        if super::cores::allowed()?.len() == 1 {
            found.notes.push(super::ONE_CORE.to_owned());
        }
        Ok(found)
    }
}
