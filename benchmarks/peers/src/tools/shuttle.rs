//! Runs plans under shuttle.

use crate::plan::{Plan, tick};
use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};
use shuttle::{Config, FailurePersistence, Runner};
use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

structures!(
    atomic: shuttle::sync::atomic,
    cell: crate::tools::unchecked,
    mutex: shuttle::sync,
    mark: crate::tools::no_mark,
    counts: true,
);

thread_local! {
    static PLAN: RefCell<Option<Arc<Plan>>> = const { RefCell::new(None) };
}

/// One scheduler after another, each with a plan of its own. A single runner so keeps its stacks.
struct Relay<S, V> {
    current: Option<S>,
    visits: V,
}

impl<S: Scheduler, V: Iterator<Item = (Plan, S)>> Scheduler for Relay<S, V> {
    fn new_execution(&mut self) -> Option<Schedule> {
        self.current.as_mut().and_then(S::new_execution).or_else(|| {
            let (plan, scheduler) = self.visits.next()?;
            PLAN.set(Some(Arc::new(plan)));
            self.current.insert(scheduler).new_execution()
        })
    }

    fn next_task(&mut self, able: &[&Task], last: Option<TaskId>, yields: bool) -> Option<TaskId> {
        self.current.as_mut()?.next_task(able, last, yields)
    }

    fn next_u64(&mut self) -> u64 {
        self.current.as_mut().map_or(0, S::next_u64)
    }
}

/// Runs each plan for as long as its scheduler lasts, and says how many executions that made.
pub fn run<S: Scheduler + 'static>(visits: impl Iterator<Item = (Plan, S)> + 'static) -> u64 {
    let mut config = Config::new();
    (config.silence_warnings, config.failure_persistence) = (true, FailurePersistence::None);
    let executions = Runner::new(Relay { current: None, visits }, config).run(|| {
        let plan = PLAN.with_borrow(Clone::clone).expect("an execution has a plan");
        plan.run(create, tick, |body| {
            let thread = shuttle::thread::spawn(body);
            // A plain scheduling point. PCT refuses a first execution that offers it no choice.
            shuttle::thread::sleep(Duration::ZERO);
            move || thread.join().expect("a panic ends the process")
        });
    });
    executions as u64
}
