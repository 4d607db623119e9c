//! The queues, stacks and deques, and Jepsen's drain of a queue.
//!
//! A drain dequeues one value after another until it finds none. It is not one atomic step.

use super::SpecName;
use super::job::{Contents, Entries, Flaw, Found, Goal, Job};
use crate::oracle::Undecided;
use crate::oracle::history::Reply;
use crate::oracle::spec::{
    self, Deque, DequeOp, IdempotentOp, IdempotentQueue, SplitDeque, SplitOp, Stack, StackOp,
};
use crate::runner::check::parts::Step;
use crate::runner::check::value::Value;
use crate::runner::check::verb::{Action, Answer};
use rustc_hash::FxHashMap;

const CONTENTS: Contents<spec::Values> =
    Some(|values| values.as_slice().iter().copied().map(Value::of).collect());

pub(super) fn check(job: Job<'_>) -> Result<Found, Undecided> {
    match job.settings.spec {
        SpecName::Stack => {
            job.monitor_or_solve(Stack, |step| op(step, StackOp::Push, [StackOp::Pop; 3]), CONTENTS)
        }
        SpecName::Lace => {
            let removals = [SplitOp::Pop, SplitOp::Steal, SplitOp::Steal];
            let entries = job.entries(|step| Some(op(step, SplitOp::Push, removals)));
            job.solve(SplitDeque::bounded(usize::MAX), entries, None)
        }
        SpecName::Iwsq => {
            let removals = [IdempotentOp::Take, IdempotentOp::Steal, IdempotentOp::Steal];
            let entries = job.entries(|step| Some(op(step, IdempotentOp::Put, removals)));
            job.solve(IdempotentQueue, entries, None)
        }
        _ if job.part.steps.iter().any(|step| step.call.action == Action::Drain) => {
            check_drained(job)
        }
        spec => {
            let deque = if spec == SpecName::Deque { Deque::lifo() } else { Deque::fifo() };
            job.monitor_or_solve(deque, deque_op, CONTENTS)
        }
    }
}

#[inline]
fn op<Op: Copy>(step: &Step, push: fn(u64) -> Op, [pop, steal, batch]: [Op; 3]) -> Op {
    match step.call.action {
        Action::Add => push(step.call.value.number()),
        Action::Steal => steal,
        Action::StealBatch => batch,
        _ => pop,
    }
}

#[inline]
fn deque_op(step: &Step) -> DequeOp {
    op(step, DequeOp::Push, [DequeOp::Pop, DequeOp::Steal, DequeOp::StealBatch])
}

/// The monitor knows no order among operations that overlap. But with distinct values, the order
/// within a drain can be asked of their enqueues instead, whose intervals it narrows. Then the
/// drain's dequeues may all overlap: swapping two of its values puts them right, and one that comes
/// after the empty reply can move, with its enqueue, to just before that. For this the empty reply
/// must wait until the last of those enqueues has begun.
fn check_drained(job: Job<'_>) -> Result<Found, Undecided> {
    let mut steps = job.part.steps.clone();
    let enqueues = steps.iter().zip(0..).filter(|(step, _)| step.call.action == Action::Add);
    let enqueue_of: FxHashMap<Value, usize> =
        enqueues.clone().map(|(step, index)| (step.call.value, index)).collect();
    let mut spare = enqueues.count();
    let overlaps = enqueue_of.len() == spare && job.goal != Goal::Order;
    // Each narrowed step, the enqueue that narrowed it, and their drain.
    let mut causes: Vec<[usize; 3]> = Vec::new();
    for (drain, step) in job.part.steps.iter().enumerate().filter(|_| overlaps) {
        let drained =
            step.answer.items(job.values).iter().filter_map(|value| enqueue_of.get(value));
        let drained: Vec<usize> = drained.copied().collect();
        if let Some([early, late]) = narrow(&mut steps, &drained, drain, &mut causes) {
            return Ok(Found::Flaw(Flaw::new(drain, &[early, late])));
        }
    }
    let mut entries = Entries::with_capacity(steps.len());
    for (index, step) in steps.iter().enumerate() {
        if step.call.action != Action::Drain {
            entries.push(index, step, deque_op(step), job.reply(step.answer));
        } else if step.is_pending() {
            // The first pending drain can take all that a later one can.
            (0..std::mem::take(&mut spare))
                .for_each(|_| entries.push(index, step, DequeOp::Pop, None));
        } else {
            let taken = step.answer.items(job.values);
            let last = taken.last().and_then(|value| enqueue_of.get(value)).filter(|_| overlaps);
            let mut ending = *step;
            if let Some(&last) = last.filter(|&&last| steps[last].start > step.start) {
                ending.start = steps[last].start.min(step.end);
                causes.push([index, last, index]);
            }
            let dequeues = taken.iter().map(|value| (step, Reply::Value(value.number())));
            for (count, (step, reply)) in dequeues.chain([(&ending, Reply::Empty)]).enumerate() {
                if overlaps || count == 0 {
                    entries.push(index, step, DequeOp::Pop, Some(reply));
                } else {
                    entries.push_sequel(DequeOp::Pop, reply);
                }
            }
        }
    }
    let mut found = job.solve(Deque::fifo(), entries, CONTENTS)?;
    if let Found::Flaw(flaw) = &mut found {
        causes.retain(|cause| flaw.culprits.binary_search(&cause[0]).is_ok());
        flaw.culprits.extend(causes.iter().flatten());
    }
    Ok(found)
}

/// Narrows the enqueues of a drain's values so that neither their starts nor their ends run backwards.
/// If one ended before another began whose value came out first, returns these two.
fn narrow(
    steps: &mut [Step],
    drained: &[usize],
    drain: usize,
    causes: &mut Vec<[usize; 3]>,
) -> Option<[usize; 2]> {
    let mut last_to_start = *drained.first()?;
    for &enqueue in drained {
        let start = steps[last_to_start].start;
        if steps[enqueue].end < start {
            return Some([enqueue, last_to_start]);
        } else if steps[enqueue].start < start {
            steps[enqueue].start = start;
            causes.push([enqueue, last_to_start, drain]);
        } else {
            last_to_start = enqueue;
        }
    }
    let mut first_to_end = *drained.last()?;
    for &enqueue in drained.iter().rev() {
        let end = steps[first_to_end].end;
        if end < steps[enqueue].end {
            steps[enqueue].end = end;
            steps[enqueue].answer = Answer::Done;
            causes.push([enqueue, first_to_end, drain]);
        } else {
            first_to_end = enqueue;
        }
    }
    None
}
