//! Applies a subject's spec to the histories that engines record.

use super::Action;
use crate::fault::{FailureKind, Fault, Judgement};
use crate::history::{Entry, History};
use crate::oracle::{Anomaly, AnomalyKind, Budget, Checker, Verdict, Violation};
use crate::spec::Spec;
use std::sync::Arc;

/// What one history may cost, besides an allowance for its length. There is no limit on time, so that a
/// verdict is the same on every machine.
const STEPS: u64 = 1 << 24;
const STEPS_PER_ENTRY: u64 = 64;
const BYTES: usize = 64 << 20;
const BYTES_PER_ENTRY: usize = 1 << 10;

/// A spec with its types erased.
pub(crate) trait Judge {
    /// Whether `history` is linearizable or, with `values_only`, whether it keeps its values.
    fn judge(&mut self, history: &History<Action>, values_only: bool) -> Judgement;
}

/// For each of a subject's operations, the spec's operation that it stands for.
pub(super) type Meanings<Op> = Arc<[Box<dyn Fn(&Action) -> Op + Send + Sync>]>;

pub(super) struct SpecJudge<P: Spec> {
    checker: Checker<P>,
    meanings: Meanings<P::Op>,
    translated: History<P::Op>,
}

impl<P: Spec> SpecJudge<P> {
    /// A judge of histories of about `length` entries.
    pub(super) fn new(spec: P, meanings: Meanings<P::Op>, length: usize) -> Self {
        let budget = Budget::UNLIMITED
            .steps(STEPS + STEPS_PER_ENTRY * length as u64)
            .memory(BYTES + BYTES_PER_ENTRY * length);
        Self {
            checker: Checker::new(spec).with_budget(budget),
            meanings,
            translated: History::default(),
        }
    }
}

impl<P: Spec> Judge for SpecJudge<P> {
    fn judge(&mut self, history: &History<Action>, values_only: bool) -> Judgement {
        let translate = |entry: &Entry<Action>| {
            entry.with_op(self.meanings[usize::from(entry.op.op)](&entry.op))
        };
        self.translated.entries.clear();
        self.translated.entries.extend(history.entries.iter().map(translate));
        self.translated.clocks.clone_from(&history.clocks);
        let otherwise = match (!values_only).then(|| self.checker.check(&self.translated)) {
            Some(Verdict::Linearizable) => return Judgement::Passed,
            Some(Verdict::Violation(violation)) => Judgement::Failed(violation.into()),
            Some(Verdict::Undecided(_)) => Judgement::Undecided,
            None => Judgement::Passed,
        };
        // A value that went wrong says more than that no order fits.
        self.checker
            .audit(&self.translated)
            .map_or(otherwise, |anomaly| Judgement::Failed(anomaly.into()))
    }
}

impl From<Violation> for Fault {
    fn from(violation: Violation) -> Self {
        let fault = Self::new(
            FailureKind::NotLinearizable,
            "no order of the operations explains the marked reply",
        );
        Self { culprits: violation.culprits, marked: Some(violation.impossible), ..fault }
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
        Self {
            kind,
            message: anomaly.to_string(),
            marked: Some(anomaly.impossible),
            culprits: anomaly.culprits,
        }
    }
}

impl<Op> Entry<Op> {
    /// The same entry with its operation described another way.
    pub(crate) fn with_op<To>(&self, op: To) -> Entry<To> {
        Entry {
            thread: self.thread,
            op,
            reply: self.reply.clone(),
            start: self.start,
            end: self.end,
        }
    }
}
