//! The `register` and `cas-register` specs, and one key of a `map`, which is nil while it is absent.

use super::job::{Found, Job};
use crate::oracle::Undecided;
use crate::oracle::spec::{Register, RegisterOp};
use crate::runner::check::parts::Step;
use crate::runner::check::value::Value;
use crate::runner::check::verb::{Action, Answer};
use rustc_hash::FxHashSet;

pub(super) fn check(job: Job<'_>) -> Result<Found, Undecided> {
    let wanted = wanted(&job.part.steps);
    let entries = job.entries(|step| {
        let value = if step.call.action == Action::Clear { Value::NIL } else { step.call.value };
        if step.is_pending() && wanted.as_ref().is_some_and(|wanted| !wanted.contains(&value)) {
            return None;
        }
        Some(match (step.call.action, step.answer) {
            (Action::Read, _) => RegisterOp::Read,
            (Action::Cas, _) => RegisterOp::Cas(step.call.first.number(), value.number()),
            (_, Answer::Value(_)) => RegisterOp::Swap(value.number()),
            _ => RegisterOp::Write(value.number()),
        })
    });
    let initial = job.settings.initial_of(job.part.keys[2]);
    let contents = |state: &Option<u64>| state.iter().copied().map(Value::of).collect();
    job.solve(Register::holding(initial.number()), entries, Some(contents))
}

/// The values that some step needs to find. To write any other can only be in the way, so a pending
/// step that does is left out. `None` if none is pending, or a cas needs to find just any other value.
fn wanted(steps: &[Step]) -> Option<FxHashSet<Value>> {
    if !steps.iter().any(Step::is_pending) {
        return None;
    }
    let mut wanted = FxHashSet::default();
    for step in steps {
        match (step.call.action, step.answer) {
            (_, Answer::Bool(false)) => return None,
            (Action::Cas, _) => wanted.insert(step.call.first),
            (_, Answer::Value(found)) => wanted.insert(found),
            _ => continue,
        };
    }
    Some(wanted)
}
