//! The whole history of a file as the page's script wants it, with an order as far as one goes.

use crate::oracle::Budget;
use crate::runner::check::Recording;
use crate::runner::check::explain::Narrator;
use crate::runner::check::specs::{Found, Goal, Job};
use crate::runner::check::witness::{Process, Role, Witness};
use crate::util::sort;
use serde::Serialize;
use std::time::Instant;

/// The most operations of one file that a page holds.
const MOST_DRAWN: usize = 100_000;

/// The history of one key, or of a file that has none.
#[derive(Clone, Serialize)]
pub(crate) struct Timeline {
    key: Option<String>,
    fails: bool,
    /// How many operations it has, which may be more than are drawn.
    total: usize,
    /// Whether the order has every finished operation.
    whole: bool,
    bars: Vec<Bar>,
}

/// An operation's process, text, line, start and end; whether it is pending; its role in the
/// witness; and its place in the order. A pending operation ends with its `info`, or else at 0.
#[derive(Clone, Serialize)]
struct Bar(Process, String, u32, u32, u32, bool, Role, Option<usize>);

impl Recording {
    /// The keys that have `witnesses`, and then as many others as there is room for.
    pub(crate) fn timelines(&self, witnesses: &[Witness], budget: Budget) -> Vec<Timeline> {
        let began = Instant::now();
        let mut parts: Vec<(Narrator<'_>, Option<&Witness>)> =
            self.narrators().map(|narrator| (narrator, None)).collect();
        witnesses.iter().for_each(|witness| parts[witness.place].1 = Some(witness));
        sort::by_key(&mut parts, |(_, witness)| witness.is_none().into());
        let mut room = MOST_DRAWN;
        let mut timelines = Vec::new();
        for (narrator, witness) in parts {
            let Some(left) = room.checked_sub(narrator.part.steps.len().min(MOST_DRAWN)) else {
                continue;
            };
            room = left;
            let budget = self.left_of(budget).and_then(|budget| budget.less(began.elapsed(), 0));
            let order = budget.map_or_else(|_| Vec::new(), |budget| order(narrator, budget));
            timelines.push(timeline(narrator, witness, &order));
        }
        timelines
    }
}

fn order(Narrator { transcript, settings, part }: Narrator<'_>, budget: Budget) -> Vec<usize> {
    let budget = budget.share(256 * part.steps.len() as u64 + 1_000_000, 1);
    match (Job { part, values: &transcript.values, settings, goal: Goal::Order, budget }).run() {
        Ok(Found::Order(order)) => order,
        Ok(Found::Flaw(_)) | Err(_) => Vec::new(),
    }
}

fn timeline(narrator: Narrator<'_>, witness: Option<&Witness>, order: &[usize]) -> Timeline {
    let steps = &narrator.part.steps;
    let mut places = vec![None; steps.len()];
    order.iter().enumerate().for_each(|(place, &index)| places[index] = Some(place));
    let culprits = || witness.into_iter().flat_map(Witness::culprits);
    let middle =
        culprits().find(|shown| shown.part == Role::Impossible).map_or(0, |shown| shown.step);
    let first = middle.saturating_sub(MOST_DRAWN / 2).min(steps.len().saturating_sub(MOST_DRAWN));
    let bar = |index: usize| {
        let culprit = culprits().find(|shown| shown.step == index);
        let shown = narrator.shown(index, culprit.map_or(Role::Bystander, |shown| shown.part))?;
        let end = narrator.operation(&steps[index])?.end;
        let is_pending = shown.end.is_none();
        Some(Bar(
            shown.process,
            shown.operation,
            shown.line,
            shown.start,
            end,
            is_pending,
            shown.part,
            places[index],
        ))
    };
    let mut finished = steps.iter().zip(&places).filter(|(step, _)| !step.is_pending());
    Timeline {
        key: narrator.part.name(&narrator.transcript.values),
        fails: witness.is_some(),
        total: steps.iter().filter_map(|step| narrator.operation(step)).count(),
        whole: witness.is_none() && finished.all(|(_, place)| place.is_some()),
        bars: (first..steps.len()).take(MOST_DRAWN).filter_map(bar).collect(),
    }
}
