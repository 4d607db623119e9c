//! Chooses how to check a `set`. A `mutex` is a set of one element, whose every change must succeed.

use super::job::{Entries, Found, Goal, Job};
use super::{growing_set, whole_set};
use crate::oracle::Undecided;
use crate::oracle::history::Reply;
use crate::oracle::spec::{Set, SetOp};
use crate::runner::check::parts::Step;
use crate::runner::check::value::Value;
use crate::runner::check::verb::Action;
use crate::util::sort;
use std::time::Instant;

pub(super) fn check_lock(job: Job<'_>) -> Result<Found, Undecided> {
    let mut entries = Entries::with_capacity(job.part.steps.len());
    for (index, step) in job.part.steps.iter().enumerate() {
        entries.push(index, step, op(step, Value(0)), (!step.is_pending()).then(|| true.into()));
    }
    job.solve(Set, entries, Some(|&held| held.then_some(Value::TRUE).into_iter().collect()))
}

pub(super) fn check(job: Job<'_>) -> Result<Found, Undecided> {
    let steps = &job.part.steps;
    let has = |action: Action| steps.iter().any(|step| step.call.action == action);
    if job.goal == Goal::Order {
        whole_set::check(job)
    } else if !has(Action::Remove) {
        Ok(growing_set::flaw(steps, job.values).map_or(Found::Order(Vec::new()), Found::Flaw))
    } else if !has(Action::Read) {
        job.solve(Set, job.entries(|step| Some(op(step, step.call.value))), None)
    } else {
        check_each_element_first(job)
    }
}

/// What a step does to `element`.
pub(super) fn op(step: &Step, element: Value) -> SetOp {
    match step.call.action {
        Action::Add => SetOp::Insert(element.number()),
        Action::Remove => SetOp::Remove(element.number()),
        _ => SetOp::Contains(element.number()),
    }
}

/// Most violations show in one element alone, where they are quick to find and to explain.
fn check_each_element_first(job: Job<'_>) -> Result<Found, Undecided> {
    /// The most pairs of an element and a read that are looked at.
    const MOST_PAIRS: usize = 1 << 24;
    let began = Instant::now();
    let left = || Ok(Job { budget: job.budget.less(began.elapsed(), 0)?, ..job });
    let steps = &job.part.steps;
    let (mut reads, mut others): (Vec<usize>, Vec<usize>) =
        (0..steps.len()).partition(|&index| steps[index].call.action == Action::Read);
    reads.retain(|&read| !steps[read].is_pending());
    sort::by_key(&mut others, |&index| steps[index].call.value.number());
    // The elements come in order, so each read's list is passed through once.
    let sorted = |&read: &usize| {
        let mut listed = steps[read].answer.items(job.values).to_vec();
        listed.sort_unstable();
        listed.reverse();
        listed
    };
    let listed: usize = reads.iter().map(|&read| steps[read].answer.items(job.values).len()).sum();
    _ = job.budget.less(began.elapsed(), listed * size_of::<Value>())?;
    let mut lists: Vec<Vec<Value>> = reads.iter().map(sorted).collect();
    let elements = others.chunk_by(|&one, &other| steps[one].call.value == steps[other].call.value);
    for own in elements.take(MOST_PAIRS / reads.len().max(1)) {
        let element = steps[own[0]].call.value;
        let mut replies: Vec<(usize, Option<Reply>)> = Vec::new();
        for (&read, list) in reads.iter().zip(&mut lists) {
            list.truncate(list.partition_point(|&other| other >= element));
            replies.push((read, Some((list.last() == Some(&element)).into())));
        }
        replies.extend(own.iter().map(|&index| (index, job.reply(steps[index].answer))));
        sort::by_key(&mut replies, |&(index, _)| index as u64);
        let mut entries = Entries::with_capacity(replies.len());
        for (index, reply) in replies {
            entries.push(index, &steps[index], op(&steps[index], element), reply);
        }
        if let flaw @ Found::Flaw(_) = left()?.solve(Set, entries, None)? {
            return Ok(flaw);
        }
    }
    drop(lists);
    whole_set::check(left()?)
}
