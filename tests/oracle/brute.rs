//! Linearizability by its definition: every order is tried, and nothing is remembered or pruned.
//!
//! This file needs only `lurcher`, so a fuzz target can include it.

use lurcher::history::{History, Reply};
use lurcher::oracle::Violation;
use lurcher::spec::Spec;
use std::collections::BTreeSet;

struct Step<Op> {
    entry: usize,
    op: Op,
    reply: Option<Reply>,
    required: bool,
}

pub fn linearizable<S: Spec>(spec: &S, history: &History<S::Op>) -> bool {
    orderable(spec, history, |_| true)
}

/// Whether `history` can be ordered if only the `required` entries have to take effect.
pub fn orderable<S: Spec>(
    spec: &S,
    history: &History<S::Op>,
    required: impl Fn(usize) -> bool,
) -> bool {
    let precedes = precedence(history);
    let keys: Option<BTreeSet<u64>> =
        history.entries.iter().map(|entry| spec.key(&entry.op)).collect();
    let parts: Vec<Option<u64>> =
        keys.map_or(vec![None], |keys| keys.into_iter().map(Some).collect());
    parts.into_iter().all(|key| {
        let mut steps = Vec::new();
        for (index, entry) in history.entries.iter().enumerate() {
            if key.is_some() && key != spec.key(&entry.op) {
                continue;
            }
            let mut parts = Vec::new();
            spec.split(&entry.op, entry.reply.as_ref(), history.entries.len(), &mut parts);
            if parts.is_empty() {
                parts.push((entry.op.clone(), entry.reply.clone()));
            }
            let required = required(index) && entry.reply.is_some();
            steps.extend(parts.into_iter().map(|(op, reply)| Step {
                entry: index,
                op,
                reply,
                required,
            }));
        }
        completes(spec, &precedes, &steps, &mut vec![false; steps.len()], &spec.initial())
    })
}

/// The transitive closure of the order that `History` documents.
fn precedence<Op>(history: &History<Op>) -> Vec<Vec<bool>> {
    let entries = &history.entries;
    let directly = |first: usize, second: usize| {
        let before = &entries[first];
        let after = &entries[second];
        let siblings = entries[..first].iter().filter(|other| other.thread == before.thread);
        let rank = siblings.filter(|other| other.reply.is_some()).count() as u32;
        before.reply.is_some()
            && match &history.clocks {
                _ if before.thread == after.thread => first < second,
                Some(clocks) => clocks.row(second).unwrap()[before.thread as usize] > rank,
                None => before.end < after.start,
            }
    };
    let all = 0..entries.len();
    let mut closure: Vec<Vec<bool>> = all
        .clone()
        .map(|first| all.clone().map(|second| directly(first, second)).collect())
        .collect();
    for via in all {
        let onwards = closure[via].clone();
        for row in closure.iter_mut().filter(|row| row[via]) {
            row.iter_mut().zip(&onwards).for_each(|(cell, reached)| *cell |= reached);
        }
    }
    closure
}

fn completes<S: Spec>(
    spec: &S,
    precedes: &[Vec<bool>],
    steps: &[Step<S::Op>],
    done: &mut [bool],
    state: &S::State,
) -> bool {
    if steps.iter().zip(&*done).all(|(step, &done)| done || !step.required) {
        return true;
    }
    (0..steps.len()).any(|index| {
        let step = &steps[index];
        let holds_back = |other: usize| match steps[other].entry {
            entry if entry == step.entry => other < index,
            entry => precedes[entry][step.entry],
        };
        if done[index] || (0..steps.len()).any(|other| !done[other] && holds_back(other)) {
            return false;
        }
        let mut next = Vec::new();
        spec.step(state, &step.op, step.reply.as_ref(), &mut next);
        if !step.required && step.reply.is_some() {
            next.push(state.clone());
        }
        done[index] = true;
        let found = next.iter().any(|state| completes(spec, precedes, steps, done, state));
        done[index] = false;
        found
    })
}

/// A witness proves its point if its culprits cannot be ordered, whatever the others did.
pub fn proves<S: Spec>(spec: &S, history: &History<S::Op>, violation: &Violation) -> bool {
    violation.culprits.contains(&violation.impossible)
        && violation.culprits.is_sorted()
        && !orderable(spec, history, |entry| violation.culprits.contains(&entry))
}
