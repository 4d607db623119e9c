//! A history that was read from a file, with its spec.

use super::error::ReadError;
use super::read::{Operations, Origin};
use super::specs::SpecName;
use super::value::Names;
use super::witness::{Conclusion, Part, Shown, Witness};
use crate::oracle::history::{History, Reply};
use crate::oracle::spec::Spec;
use crate::oracle::{AnomalyKind, Budget, Checker, Undecided, Verdict, Violation};
use std::io::Read;
use std::time::Duration;

/// A history from a file, ready to be checked.
pub struct Recording {
    name: SpecName,
    history: Box<dyn Erased>,
    origins: Vec<Origin>,
    names: Names,
    warnings: Vec<String>,
    bytes: usize,
}

/// Puts a state into words, if that would help.
type Describe<S> = fn(&S, &<S as Spec>::State, &Names) -> Option<String>;

struct Typed<S: Spec> {
    spec: S,
    history: History<S::Op>,
    describe: Describe<S>,
}

/// What is known of why a violation's impossible entry is so.
enum Cause {
    Value(u64, AnomalyKind),
    State(String),
    Unknown,
}

trait Erased {
    fn is_linearizable(&self, budget: Budget) -> Result<bool, Undecided>;
    fn check(&self, budget: Budget, names: &Names)
    -> Result<Option<(Violation, Cause)>, Undecided>;
    /// An entry's start, end and reply.
    fn entry(&self, index: usize) -> (u64, u64, Option<&Reply>);
}

impl<S: Spec + Clone> Erased for Typed<S> {
    fn is_linearizable(&self, budget: Budget) -> Result<bool, Undecided> {
        Checker::new(self.spec.clone()).with_budget(budget).is_linearizable(&self.history)
    }

    fn check(
        &self,
        budget: Budget,
        names: &Names,
    ) -> Result<Option<(Violation, Cause)>, Undecided> {
        let mut checker = Checker::new(self.spec.clone()).with_budget(budget);
        let violation = match checker.check(&self.history) {
            Verdict::Linearizable => return Ok(None),
            Verdict::Undecided(reason) => return Err(reason),
            Verdict::Violation(violation) => violation,
        };
        let state =
            checker.refusing_state().and_then(|state| (self.describe)(&self.spec, state, names));
        let anomaly = checker.audit(&self.history).filter(|anomaly| {
            anomaly.kind != AnomalyKind::Lost && anomaly.culprits.contains(&violation.impossible)
        });
        let of_value = anomaly.and_then(|anomaly| Some(Cause::Value(anomaly.value?, anomaly.kind)));
        Ok(Some((violation, of_value.or(state.map(Cause::State)).unwrap_or(Cause::Unknown))))
    }

    fn entry(&self, index: usize) -> (u64, u64, Option<&Reply>) {
        let entry = &self.history.entries[index];
        (entry.start, entry.end, entry.reply.as_ref())
    }
}

impl Recording {
    /// The most culprits that a witness shows, and the most other operations.
    const MOST_SHOWN: usize = 12;

    /// Reads Jepsen's EDN, its text log or JSON, telling them apart by content. Only the time and
    /// the memory of `budget` apply.
    pub fn read(mut source: impl Read, spec: SpecName, budget: Budget) -> Result<Self, ReadError> {
        spec.read(&mut source, budget)
    }

    pub(super) fn new<S: Spec + Clone + 'static>(
        name: SpecName,
        spec: S,
        read: Operations<S::Op>,
        describe: Describe<S>,
    ) -> Self {
        let Operations { entries, origins, names, warnings, bytes } = read;
        let history = Box::new(Typed { spec, history: History::new(entries), describe });
        Self { name, history, origins, names, warnings, bytes }
    }

    /// How many operations it has, without those that failed.
    pub fn operations(&self) -> usize {
        self.origins.len()
    }

    /// What a user should know about the file, such as that it has no operations.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Checks the history. Its own memory counts against `budget`.
    pub fn check(&self, budget: Budget) -> Conclusion {
        let budget = budget.less(Duration::ZERO, self.bytes);
        match budget.and_then(|budget| self.history.check(budget, &self.names)) {
            Ok(None) => Conclusion::Linearizable,
            Ok(Some((violation, cause))) => Conclusion::Violation(self.witness(violation, cause)),
            Err(reason) => Conclusion::Undecided(reason),
        }
    }

    /// As [`check`](Self::check), but spends nothing on a witness.
    pub fn is_linearizable(&self, budget: Budget) -> Result<bool, Undecided> {
        self.history.is_linearizable(budget.less(Duration::ZERO, self.bytes)?)
    }

    fn witness(&self, violation: Violation, cause: Cause) -> Witness {
        let Violation { mut culprits, impossible } = violation;
        let omitted = culprits.len().saturating_sub(Self::MOST_SHOWN);
        culprits.sort_by_key(|&index| index.abs_diff(impossible));
        culprits.truncate(Self::MOST_SHOWN);
        let (start, end, _) = self.history.entry(impossible);
        let beside = (0..self.origins.len()).rev().filter(|index| {
            let (other_start, other_end, _) = self.history.entry(*index);
            other_start < end && start < other_end && !culprits.contains(index)
        });
        let part =
            |index: usize| if index == impossible { Part::Impossible } else { Part::Culprit };
        let mut operations: Vec<Shown> =
            culprits.iter().map(|&index| self.shown(index, part(index))).collect();
        operations
            .extend(beside.take(Self::MOST_SHOWN).map(|index| self.shown(index, Part::Bystander)));
        operations.sort_by_key(|shown| shown.start);
        let Shown { operation, line, .. } = self.shown(impossible, Part::Impossible);
        let cause = match cause {
            Cause::Value(value, kind) => {
                format!(" The value {} {}.", self.names.show(value), kind.predicate())
            }
            Cause::State(state) => {
                format!(" In the longest order that works, {state} when this is due.")
            }
            Cause::Unknown => String::new(),
        };
        let why = format!(
            "No order explains `{operation}`, invoked on line {line}.{cause} {}",
            self.name.rule()
        );
        Witness { operations, omitted, why }
    }

    fn shown(&self, index: usize, part: Part) -> Shown {
        let (Origin { process, call, line, end_line }, (start, end, reply)) =
            (self.origins[index], self.history.entry(index));
        let operation = self.name.verbs()[usize::from(call.verb)].show(call, reply, &self.names);
        let end_line = (end_line > 0).then_some(end_line);
        Shown { process, operation, line, end_line, part, start, end: reply.map(|_| end) }
    }
}
