//! Turns a flaw into a witness: which operations to list, and what to say of them.
//!
//! The words mention only values that the listed operations have.

use super::error::excerpt;
use super::options::Settings;
use super::parts::{Part, Step};
use super::read::{Operation, Phase, Transcript};
use super::specs::{Flaw, SpecName};
use super::tally::counted;
use super::value::{Value, Values};
use super::verb::{Access, Action, Answer};
use super::witness::{Process, Role, Shown, Witness};
use crate::oracle::AnomalyKind;
use crate::util::sort;
use rustc_hash::FxHashSet;

/// The most culprits that a witness shows, and the most other operations.
const MOST_SHOWN: usize = 12;

/// One part of a file, with all that it takes to put its steps into words.
#[derive(Clone, Copy)]
pub(super) struct Narrator<'a> {
    pub transcript: &'a Transcript,
    pub settings: &'a Settings,
    pub part: &'a Part,
}

impl<'a> Narrator<'a> {
    fn values(self) -> &'a Values {
        &self.transcript.values
    }

    /// `None` for a step that only sets the object up.
    pub(super) fn operation(self, step: &Step) -> Option<&'a Operation> {
        self.transcript.operations.get(step.operation as usize)
    }

    pub(super) fn shown(self, index: usize, part: Role) -> Option<Shown> {
        let step = &self.part.steps[index];
        let operation = self.operation(step)?;
        let verb = &self.settings.spec.verbs()[usize::from(operation.verb)];
        let process = self.values().show(operation.process);
        Some(Shown {
            process: process.parse().map_or_else(
                |_| Process::Name(process.trim_start_matches(':').trim_matches('"').to_owned()),
                Process::Number,
            ),
            operation: verb.show(step.call, step.answer, self.values()),
            line: operation.line,
            end_line: (operation.end_line > 0).then_some(operation.end_line),
            part,
            step: index,
            start: operation.start,
            end: (!step.is_pending()).then_some(operation.end),
        })
    }

    pub(super) fn witness(self, mut flaw: Flaw, place: usize) -> Witness {
        let steps = &self.part.steps;
        let impossible = flaw.impossible;
        sort::by_key(&mut flaw.culprits, |&index| {
            2 * index.abs_diff(impossible) as u64 + u64::from(index > impossible)
        });
        flaw.culprits.dedup();
        let omitted = flaw.culprits.len().saturating_sub(MOST_SHOWN);
        flaw.culprits.truncate(MOST_SHOWN);
        let cause = self.cause(&mut flaw);
        let Step { start, end, .. } = steps[impossible];
        let beside = (0..steps.len()).rev().filter(|index| {
            let other = &steps[*index];
            let overlaps = other.start < end && start < other.end;
            overlaps && !other.is_pending() && !flaw.culprits.contains(index)
        });
        let role =
            |index: usize| if index == impossible { Role::Impossible } else { Role::Culprit };
        let culprits = flaw.culprits.iter().map(|&index| (index, role(index)));
        let all = culprits.chain(beside.take(MOST_SHOWN).map(|index| (index, Role::Bystander)));
        let mut operations: Vec<Shown> =
            all.filter_map(|(index, role)| self.shown(index, role)).collect();
        sort::by_key(&mut operations, |shown| shown.start.into());
        let subject = self.shown(impossible, Role::Impossible).map_or_else(
            || "the initial value".to_owned(),
            |shown| format!("`{}`, invoked on line {}", shown.operation, shown.line),
        );
        let why = format!("No order explains {subject}.{cause} {}", self.settings.spec.rule());
        Witness { operations, omitted, why, key: self.part.name(self.values()), place }
    }

    /// Sentences, each after a space, on what is wrong with the impossible step. It may add culprits.
    fn cause(self, flaw: &mut Flaw) -> String {
        let step = &self.part.steps[flaw.impossible];
        let cause = match (self.settings.spec, step.call.action, flaw.anomaly) {
            (SpecName::Set, Action::Read, _) => self.of_set(flaw),
            (SpecName::MultiRegister, ..) => self.of_transaction(flaw),
            (SpecName::Kv, ..) => self.of_string(flaw),
            (SpecName::Mutex, ..) | (.., None) => {
                let cause = self.of_drain(flaw).or_else(|| self.of_early_value(flaw));
                cause.or_else(|| self.of_state(flaw))
            }
            (.., Some((value, kind))) => {
                let failure = self.failure(value).unwrap_or_default();
                let predicate = match kind {
                    AnomalyKind::Invented if !self.settings.spec.is_collection() => {
                        "was never written"
                    }
                    kind => kind.predicate(),
                };
                Some(format!(" The value {} {predicate}.{failure}", self.values().show(value)))
            }
        };
        cause.or_else(|| self.of_last_change(flaw)).unwrap_or_default()
    }

    fn listed(self, flaw: &Flaw) -> impl Iterator<Item = &'a Step> + Clone {
        flaw.culprits.iter().map(move |&index| &self.part.steps[index])
    }

    fn place(self, step: &Step) -> String {
        self.operation(step)
            .map_or("at the start".to_owned(), |found| format!("on line {}", found.line))
    }

    /// A sentence on a failed operation that would have put `value` in.
    fn failure(self, value: Value) -> Option<String> {
        let values = self.values();
        let offers = |argument: Value| match values.pair(argument) {
            Some((key, inner)) if self.part.keys.contains(&key) => inner == value,
            _ => argument == value,
        };
        let verb = |operation: &Operation| &self.settings.spec.verbs()[usize::from(operation.verb)];
        let failed = self.transcript.operations.iter().find(|operation| {
            operation.phase == Phase::Fail
                && matches!(verb(operation).action, Action::Add | Action::Write)
                && (!operation.key.is_given() || self.part.keys.contains(&operation.key))
                && offers(operation.argument)
        })?;
        Some(format!(" Its {} on line {} failed.", verb(failed).names[0], failed.line))
    }

    fn of_state(self, flaw: &Flaw) -> Option<String> {
        let values = self.values();
        let initial = self.settings.initial_of(self.part.keys[2]);
        let is_listed = |value: &Value| {
            self.listed(flaw).any(|step| {
                [step.call.first, step.call.value].contains(value)
                    || step.answer == Answer::Value(*value)
                    || step.answer.items(values).contains(value)
            })
        };
        let held = flaw.state.as_ref()?;
        let state = match (self.settings.spec, held.as_slice()) {
            (SpecName::Mutex, []) => "the lock is free".to_owned(),
            (SpecName::Mutex, _) => "the lock is held".to_owned(),
            (_, []) => "it is empty".to_owned(),
            (spec, _) if spec.is_collection() => {
                let listed: Vec<Value> = held.iter().copied().filter(is_listed).collect();
                let others = if listed.len() < held.len() { " among others" } else { "" };
                listed.first()?;
                format!("it holds [{}]{others}, oldest first,", values.show_all(&listed))
            }
            (_, [value]) if is_listed(value) => format!("the value is {}", values.show(*value)),
            (_, &[value]) if value == initial => "it has its initial value".to_owned(),
            _ => return None,
        };
        Some(format!(" In the longest order that works, {state} when this is due."))
    }

    /// A register cannot have a value before any write of it has begun.
    fn of_early_value(self, flaw: &Flaw) -> Option<String> {
        let step = &self.part.steps[flaw.impossible];
        let found = match (step.call.action, step.answer) {
            (Action::Read | Action::Clear, Answer::Value(value)) => value,
            (Action::Cas, Answer::Done | Answer::Bool(true)) => step.call.first,
            _ => return None,
        };
        let is_given = found.is_given() && found != self.settings.initial_of(self.part.keys[2]);
        let first = self.part.steps.iter().find(|write| write.call.value == found);
        let first = first.filter(|write| is_given && write.start > step.end)?;
        let value = self.values().show(found);
        Some(format!(" The value {value} was written only later, {}.", self.place(first)))
    }

    fn of_last_change(self, flaw: &Flaw) -> Option<String> {
        let start = self.part.steps[flaw.impossible].start;
        let changes = flaw.culprits.iter().copied().filter(|&index| {
            let step = &self.part.steps[index];
            step.end < start && !matches!(step.call.action, Action::Read | Action::Contains)
        });
        let last =
            self.shown(changes.max_by_key(|&index| self.part.steps[index].end)?, Role::Culprit)?;
        Some(format!(" It began after `{}`, on line {}, had finished.", last.operation, last.line))
    }

    fn of_drain(self, flaw: &Flaw) -> Option<String> {
        let drain = Some(&self.part.steps[flaw.impossible])
            .filter(|step| step.call.action == Action::Drain)?;
        let is_taken = |value: Value| {
            let takes = |step: &Step| {
                step.answer == Answer::Value(value)
                    || step.answer.items(self.values()).contains(&value)
            };
            self.part.steps.iter().any(takes)
        };
        let is_lost = |step: &&Step| {
            step.call.action == Action::Add && step.end < drain.end && !is_taken(step.call.value)
        };
        let lost = self.listed(flaw).find(is_lost)?;
        let value = self.values().show(lost.call.value);
        Some(format!(
            " It lacks {value}, which was enqueued {} and never dequeued.",
            self.place(lost)
        ))
    }

    fn of_string(self, flaw: &Flaw) -> Option<String> {
        let values = self.values();
        let get = &self.part.steps[flaw.impossible];
        let Answer::Value(result) = get.answer else { return None };
        let result = values.text(result);
        let ends_it = |step: &Step| {
            let text = values.text(step.call.value);
            step.start < get.end && !text.is_empty() && result.ends_with(&text)
        };
        let initial = values.text(self.settings.initial_of(self.part.keys[2]));
        if !result.is_empty() && result != initial && !self.part.steps.iter().any(ends_it) {
            return Some(" It ends with nothing that was put or appended in time.".to_owned());
        }
        let is_missing = |step: &&Step| {
            let text = values.text(step.call.value);
            !text.is_empty() && !result.windows(text.len()).any(|window| *window == *text)
        };
        let Some(missing) = self.listed(flaw).find(is_missing) else {
            return self.listed(flaw).find_map(|get| {
                let Answer::Value(other) = get.answer else { return None };
                let other = values.text(other);
                let more = excerpt(other.strip_prefix(&*result).filter(|more| !more.is_empty())?);
                Some(format!(" It lacks \"{more}\", which the get {} returned.", self.place(get)))
            });
        };
        let how = if missing.call.action == Action::Append { "appended" } else { "put" };
        let text = values.show(missing.call.value);
        Some(format!(" It lacks {text}, which was {how} {}.", self.place(missing)))
    }

    fn of_transaction(self, flaw: &Flaw) -> Option<String> {
        let values = self.values();
        let accesses = |step: &Step| Access::all(step.call.value, values);
        let step = &self.part.steps[flaw.impossible];
        let counts =
            |read: &Access| !(read.writes || self.settings.nil_unknown && read.value == Value::NIL);
        let others = || {
            self.part
                .steps
                .iter()
                .filter(|other| other.start < step.end && other.start != step.start)
        };
        let unwritten = accesses(step).filter(counts).find_map(|read| {
            let write = Access { writes: true, ..read };
            let is_written = read.value == self.settings.initial_of(read.key)
                || accesses(step).take_while(|&own| own != read).any(|own| own == write)
                || others().flat_map(accesses).any(|access| access == write);
            (!is_written).then(|| (read, "nobody had written that".to_owned()))
        });
        let overwritten = || {
            let pairs =
                self.listed(flaw).filter(|other| other.end < step.start).flat_map(|other| {
                    accesses(other).filter(|access| access.writes).map(move |write| (other, write))
                });
            pairs.into_iter().find_map(|(other, write)| {
                let differs = |read: &Access| read.key == write.key && read.value != write.value;
                let read = accesses(step).filter(counts).find(differs)?;
                Some((
                    read,
                    format!("{} was written {}", values.show(write.value), self.place(other)),
                ))
            })
        };
        let (read, objection) = unwritten.or_else(overwritten)?;
        Some(format!(
            " It reads {} from {}, but {objection}.",
            values.show(read.value),
            values.show(read.key)
        ))
    }

    fn of_set(self, flaw: &mut Flaw) -> Option<String> {
        let values = self.values();
        let steps = &self.part.steps;
        let read = &steps[flaw.impossible];
        let mut has = FxHashSet::default();
        if let Some(&twice) = read.answer.items(values).iter().find(|&&value| !has.insert(value)) {
            return Some(format!(" It has {} twice.", values.show(twice)));
        }
        let adds = || steps.iter().enumerate().filter(|(_, step)| step.call.action == Action::Add);
        let added: FxHashSet<Value> = adds().map(|(_, step)| step.call.value).collect();
        if let Some(&stranger) =
            read.answer.items(values).iter().find(|value| !added.contains(value))
        {
            let failure = self.failure(stranger).unwrap_or_default();
            return Some(format!(
                " It has {}, which was never added.{failure}",
                values.show(stranger)
            ));
        }
        let in_time = adds().filter(|(_, add)| add.start < read.end);
        let in_time: FxHashSet<Value> = in_time.map(|(_, add)| add.call.value).collect();
        let is_early = |value: &Value| has.contains(value) && !in_time.contains(value);
        if let Some((index, _)) = adds().find(|(_, add)| is_early(&add.call.value))
            && !flaw.culprits.contains(&index)
        {
            flaw.culprits.push(index);
        }
        let mut sentences = String::new();
        let mut named = Vec::new();
        for step in flaw.culprits.clone().into_iter().map(|index| &steps[index]) {
            let lacked =
                step.answer.items(values).iter().copied().find(|value| !has.contains(value));
            let element = lacked.unwrap_or(step.call.value);
            if element == Value::ABSENT || named.contains(&element) {
                continue;
            }
            named.push(element);
            let how = match (step.call.action, step.answer) {
                (Action::Add, _) if step.start > read.end => "added only later,",
                (Action::Add, _) => "added",
                (Action::Remove, _) => "removed",
                (Action::Read, _) | (_, Answer::Bool(true)) => "found",
                _ => "found absent",
            };
            let mut story = format!("{how} {}", self.place(step));
            if how == "found"
                && let Some((index, add)) =
                    adds().rfind(|(_, add)| add.call.value == element && add.start < step.end)
            {
                story = format!("added {} and {story}", self.place(add));
                flaw.culprits.extend((!flaw.culprits.contains(&index)).then_some(index));
            }
            let verb = if has.contains(&element) { "has" } else { "lacks" };
            sentences += &format!(" It {verb} {}, which was {story}.", values.show(element));
        }
        let removed: FxHashSet<Value> = steps
            .iter()
            .filter(|step| step.call.action == Action::Remove)
            .map(|step| step.call.value)
            .collect();
        let lost = adds().filter(|(_, add)| add.end < read.start).map(|(_, add)| add.call.value);
        let lost: FxHashSet<Value> = lost
            .filter(|value| {
                !(has.contains(value) || removed.contains(value) || named.contains(value))
            })
            .collect();
        if !lost.is_empty() {
            sentences += &format!(
                " It also lacks {} added before it began.",
                counted(lost.len(), "other element")
            );
        }
        Some(sentences)
    }
}
