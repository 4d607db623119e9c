//! Applies a subject's spec to the histories that engines record.

use super::Action;
use crate::oracle::history::{Entry, History};
use crate::oracle::spec::Spec;
use crate::oracle::{Anomaly, AnomalyKind, Budget, Checker, Straight, Verdict};
use crate::subject::{FailureKind, Fault, Judgement};
use std::sync::Arc;

/// What one history may cost, besides an allowance for its length. There is no limit on time, so that a
/// verdict is the same on every machine.
const STEPS: u64 = 1 << 24;
const STEPS_PER_ENTRY: u64 = 64;
const BYTES: usize = 64 << 20;
const BYTES_PER_ENTRY: usize = 1 << 10;
/// The longest history that is checked in one given order. Each step of that check copies a state
/// that may grow with the history, so a longer one is left to the monitors.
const LONGEST_IN_GIVEN_ORDER: usize = 256;
/// A longer history has its values counted before an order is sought.
const LONGEST_UNAUDITED: usize = 64;

/// How much is said of a history that no order explains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    Verdict,
    /// Its culprits too, which can take a thousand times as long to find.
    Culprits,
}

/// A spec with its types erased.
pub(crate) trait Judge {
    /// Whether `history` is linearizable or, with `values_only`, whether it keeps its values.
    fn judge(&mut self, history: &History<Action>, values_only: bool, detail: Detail) -> Judgement;

    /// Whether the spec plainly allows all of `entries` in this `order`. `false` proves nothing.
    fn allows(&mut self, entries: &[Entry<Action>], order: &[u32]) -> bool;
}

/// For each of a subject's operations, the spec's operation that it stands for.
pub(super) type Meanings<Op> = Arc<[Box<dyn Fn(&Action) -> Op + Send + Sync>]>;

pub(super) struct SpecJudge<P: Spec> {
    checker: Checker<P>,
    straight: Straight<P>,
    meanings: Meanings<P::Op>,
    translated: History<P::Op>,
}

impl<P: Spec> SpecJudge<P> {
    /// A judge of histories of about `length` entries.
    pub(super) fn new(spec: P, meanings: Meanings<P::Op>, length: usize) -> Self {
        let steps = STEPS + STEPS_PER_ENTRY * length as u64;
        let budget = Budget::UNLIMITED.steps(steps).memory(BYTES + BYTES_PER_ENTRY * length);
        let checker = Checker::new(spec).with_budget(budget);
        Self { checker, straight: Straight::default(), meanings, translated: History::default() }
    }
}

impl<P: Spec> Judge for SpecJudge<P> {
    fn judge(&mut self, history: &History<Action>, values_only: bool, detail: Detail) -> Judgement {
        let translate = |entry: &Entry<Action>| {
            entry.with_op(self.meanings[usize::from(entry.op.op)](&entry.op))
        };
        self.translated.entries.clear();
        self.translated.entries.extend(history.entries.iter().map(translate));
        self.translated.clocks.clone_from(&history.clocks);
        // A value that went wrong says more than that no order fits. In a long history it is also far
        // quicker to find, since to rule out every order can take the whole budget.
        let audits_first = values_only || history.entries.len() > LONGEST_UNAUDITED;
        if audits_first && let Some(anomaly) = self.checker.audit(&self.translated) {
            return Judgement::Failed(anomaly.into());
        }
        let verdict =
            if values_only { Ok(true) } else { self.checker.is_linearizable(&self.translated) };
        if verdict == Ok(true) {
            return Judgement::Passed;
        }
        if !audits_first && let Some(anomaly) = self.checker.audit(&self.translated) {
            return Judgement::Failed(anomaly.into());
        }
        if verdict.is_err() {
            return Judgement::Undecided;
        }
        let message = "no order of the operations explains the marked reply";
        let mut fault = Fault::new(FailureKind::NotLinearizable, message);
        if detail == Detail::Culprits {
            let Verdict::Violation(violation) = self.checker.check(&self.translated) else {
                return Judgement::Undecided;
            };
            fault.culprits = violation.culprits;
            fault.marked = Some(violation.impossible);
        }
        Judgement::Failed(fault)
    }

    fn allows(&mut self, entries: &[Entry<Action>], order: &[u32]) -> bool {
        let translate = |&index: &u32| {
            let Entry { op, reply, .. } = &entries[index as usize];
            (self.meanings[usize::from(op.op)](op), reply.as_ref())
        };
        order.len() == entries.len()
            && order.len() <= LONGEST_IN_GIVEN_ORDER
            && self.straight.allows(self.checker.spec(), order.iter().map(translate))
    }
}

impl From<Anomaly> for Fault {
    fn from(anomaly: Anomaly) -> Self {
        let kind = match anomaly.kind {
            AnomalyKind::Torn => FailureKind::Torn,
            AnomalyKind::Invented => FailureKind::Invented,
            AnomalyKind::Duplicated => FailureKind::Duplicated,
            AnomalyKind::Lost => FailureKind::Lost,
        };
        let message = anomaly.to_string();
        Self { kind, message, marked: Some(anomaly.impossible), culprits: anomaly.culprits }
    }
}
