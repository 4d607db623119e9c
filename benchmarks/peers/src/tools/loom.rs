//! Runs plans under loom.

use crate::plan::{Plan, tick};
use loom::sync::atomic::{Ordering::SeqCst, fence};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

structures!(
    atomic: loom::sync::atomic,
    cell: loom::cell,
    mutex: loom::sync,
    mark: crate::tools::no_mark,
    counts: true,
    /// loom's atomics have `with_mut` in place of `get_mut`, through which the structures only read.
    pub trait GetMut<T> {
        fn get_mut(&mut self) -> Box<T>;
    }
    impl GetMut<usize> for loom::sync::atomic::AtomicUsize {
        fn get_mut(&mut self) -> Box<usize> {
            self.with_mut(|value| Box::new(*value))
        }
    }
    impl<T> GetMut<*mut T> for loom::sync::atomic::AtomicPtr<T> {
        fn get_mut(&mut self) -> Box<*mut T> {
            self.with_mut(|value| Box::new(*value))
        }
    }
);

/// loom orders full fences as they ran, so times that are read between two are real times.
fn stamp() -> u64 {
    fence(SeqCst);
    tick()
}

/// Explores `plan` within so many `preemptions`, for at most `executions`, and says how many it made.
pub fn explore(plan: &Arc<Plan>, preemptions: usize, executions: usize) -> u64 {
    let mut builder = loom::model::Builder::new();
    builder.max_threads = plan.threads.len();
    builder.preemption_bound = Some(preemptions);
    // The default is too few for the longer scenarios, and loom would call them livelocks.
    builder.max_branches = 200_000;
    // loom looks at its limits only at a checkpoint, and counts from 1.
    (builder.max_permutations, builder.checkpoint_interval) =
        (Some(executions + 1), executions + 1);
    let made = Arc::new(AtomicU64::new(0));
    let (plan, count) = (Arc::clone(plan), Arc::clone(&made));
    builder.check(move || {
        count.fetch_add(1, Relaxed);
        plan.run(create, stamp, |body| {
            let thread = loom::thread::spawn(body);
            move || thread.join().expect("a panic ends the process")
        });
    });
    made.load(Relaxed)
}
