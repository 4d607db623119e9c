//! Gives a file's operations their meaning, and sorts them into parts that are checked alone.

use super::error::{ReadError, malformed};
use super::keys::Keys;
use super::options::Settings;
use super::read::{Operation, Phase, Transcript};
use super::specs::SpecName;
use super::tally::{Ignored, Tally, counted};
use super::value::{Value, Values};
use super::verb::{Access, Action, Answer, Call, Gives, Takes, Verb};
use crate::oracle::Budget;
use crate::util::pages;
use rustc_hash::FxHashMap;
use std::time::Duration;

/// An operation that takes part in the check.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    /// Its index in the transcript, or `SETUP`.
    pub operation: u32,
    pub call: Call,
    pub answer: Answer,
    pub start: u32,
    /// `u32::MAX` while it is pending.
    pub end: u32,
}

impl Step {
    /// Marks a step that is not in the file, and gives a collection its initial content.
    pub(super) const SETUP: u32 = u32::MAX;

    pub(super) fn is_pending(&self) -> bool {
        self.answer == Answer::Pending
    }
}

/// The history of one object.
pub(super) struct Part {
    /// Its keys in a tuple, in a field, and within a map. Any of them may be absent.
    pub keys: [Value; 3],
    /// By start.
    pub steps: Vec<Step>,
    /// When the first pending operation began that was left out for want of its argument.
    pub unknown_from: Option<u32>,
}

impl Part {
    pub(super) fn name(&self, values: &Values) -> Option<String> {
        let keys: Vec<Value> = self.keys.into_iter().filter(|&key| key != Value::ABSENT).collect();
        (!keys.is_empty()).then(|| values.show_all(&keys))
    }
}

/// One way to understand a transcript.
pub(super) struct Reading {
    pub settings: Settings,
    pub keys: Keys,
    /// In the order in which the file comes to them.
    pub parts: Vec<Part>,
    pub tally: Tally,
}

impl Reading {
    /// The memory of a part besides its steps.
    const PART_BYTES: usize = 256;

    pub(super) fn new(
        transcript: &Transcript,
        settings: Settings,
        budget: Budget,
    ) -> Result<Self, ReadError> {
        let Transcript { operations, values, tally } = transcript;
        let keys = Keys::of(transcript, &settings)?;
        let setup = setup(&settings);
        let delay = 2 * setup.len() as u32;
        let verbs = settings.spec.verbs();
        let has_keys = settings.spec.has_keys();
        let fits = |parts: usize| {
            let steps = operations.len() + parts * setup.len();
            let bytes = steps * size_of::<Step>() + parts * Self::PART_BYTES;
            budget.less(Duration::ZERO, bytes).map_err(ReadError::Exhausted)
        };
        let mut tally = tally.clone();
        let mut parts: Vec<Part> = Vec::new();
        let mut places: FxHashMap<[Value; 3], usize> = FxHashMap::default();
        let is_one_part = !(has_keys || keys.in_tuples || keys.in_fields);
        let mut place = 0;
        let mut changed = Vec::new();
        let mut arguments_come_late = None;
        for (&(mut operation), index) in operations.iter().zip(0..) {
            let verb = &verbs[usize::from(operation.verb)];
            let is_ok = operation.phase == Phase::Ok;
            if operation.phase == Phase::Fail {
                tally.ignore(Ignored::Failed);
                continue;
            }
            let [in_tuple, in_field] = match keys.take(&mut operation, verb, values) {
                Ok(keys) => keys,
                Err(_) if !is_ok && verb.action == Action::Read => {
                    tally.ignore(Ignored::Incomplete);
                    continue;
                }
                Err(cause) => return Err(malformed(operation.line, cause)),
            };
            let is_unknown = !is_ok
                && lacks_argument(verb, &operation, values)
                && *arguments_come_late.get_or_insert_with(|| come_late(transcript, keys, verbs));
            let found = if is_unknown { None } else { Some(decode(verb, &operation, values)?) };
            let own = match found {
                _ if !has_keys => Value::ABSENT,
                Some((call, _)) => call.first,
                None => values.pair(operation.argument).map_or(operation.key, |(key, _)| key),
            };
            if let Some((call, answer)) = found {
                let is_nil = answer == Answer::Value(Value::NIL)
                    || answer == Answer::Empty && operation.value == Value::NIL;
                if settings.nil_unknown && verb.action == Action::Read && is_nil {
                    tally.ignore(Ignored::NilRead);
                    continue;
                }
                if verb.gives == Gives::Success && answer == Answer::Bool(false) {
                    tally.ignore(Ignored::Failed);
                    continue;
                }
                changed.extend(changes_value(verb, call, &operation).then_some(operation.end_line));
            }
            let keys = [in_tuple, in_field, own];
            if parts.get(place).is_none_or(|part| part.keys != keys) {
                place = *places.entry(keys).or_insert(parts.len());
            }
            if place == parts.len() {
                _ = fits(parts.len() + 1)?;
                parts.push(Part { keys, steps: setup.clone(), unknown_from: None });
                pages::reserve(
                    &mut parts[place].steps,
                    if is_one_part { operations.len() } else { 0 },
                );
            }
            let start = operation.start + delay;
            let Some((call, answer)) = found else {
                parts[place].unknown_from.get_or_insert(start);
                tally.ignore(Ignored::Incomplete);
                continue;
            };
            let end = if is_ok { operation.end + delay } else { u32::MAX };
            parts[place].steps.push(Step { operation: index, call, answer, start, end });
            tally.operations += 1;
            tally.pending += usize::from(!is_ok);
        }
        if parts.first().is_some_and(|part| part.name(values).is_some()) {
            tally.keys = Some(parts.len());
        }
        let mut reading = Self { settings, keys, parts, tally };
        reading.warn(transcript, &changed);
        Ok(reading)
    }

    /// `changed` has the line of each `ok` whose value is not that of its invoke.
    fn warn(&mut self, transcript: &Transcript, changed: &[u32]) {
        let Tally { operations, pending, ref mut warnings, .. } = self.tally;
        if transcript.operations.is_empty() {
            warnings.push("there are no client operations".to_owned());
        } else if operations > 0 && operations == pending {
            warnings.push("no operation that was checked completed with ok".to_owned());
        }
        if let Some(line) = changed.iter().min() {
            warnings.push(format!(
                "the ok has another value than the invoke in {}, first on line {line}; the invoke's counts",
                counted(changed.len(), "operation")
            ));
        }
        let takes_no_keys =
            !self.settings.spec.has_keys() && self.settings.independent == Some(false);
        let takes =
            |operation: &Operation| self.settings.spec.verbs()[usize::from(operation.verb)].takes;
        let loses_key =
            |operation: &Operation| operation.key.is_given() && takes(operation) != Takes::Member;
        if takes_no_keys && transcript.operations.iter().any(loses_key) {
            warnings.push("--no-independent ignores the `key` fields".to_owned());
        }
    }

    /// Whether there is nothing but reads that never returned, if that.
    pub(super) fn is_empty(&self) -> bool {
        let says_nothing = |step: &Step| {
            let only_looks = matches!(step.call.action, Action::Read | Action::Contains);
            step.operation == Step::SETUP || step.is_pending() && only_looks
        };
        self.parts.iter().flat_map(|part| &part.steps).all(says_nothing)
    }

    /// The memory held.
    pub(super) fn bytes(&self) -> usize {
        let of_part = |part: &Part| Self::PART_BYTES + size_of_val(part.steps.as_slice());
        self.parts.iter().map(of_part).sum()
    }
}

/// The steps that give a collection its initial elements, or take a lock that starts held.
fn setup(settings: &Settings) -> Vec<Step> {
    let elements = match settings.initial {
        Value::TRUE if settings.spec == SpecName::Mutex => &[Value::ABSENT],
        _ => settings.initial_elements.as_slice(),
    };
    let step = |(&value, start): (&Value, u32)| Step {
        operation: Step::SETUP,
        call: Call { action: Action::Add, first: Value::ABSENT, value },
        answer: Answer::Done,
        start,
        end: start + 1,
    };
    elements.iter().zip((0..).step_by(2)).map(step).collect()
}

#[inline(always)]
fn decode(
    verb: &Verb,
    operation: &Operation,
    values: &Values,
) -> Result<(Call, Answer), ReadError> {
    let invoked = verb.call(operation.key, operation.argument, values);
    let is_ok = operation.phase == Phase::Ok;
    // As in Knossos, the `ok` fills in what the invoke leaves open, such as what a transaction read.
    let only_writes =
        || invoked.is_ok_and(|call| Access::all(call.value, values).all(|access| access.writes));
    let call = if is_ok && verb.takes == Takes::Accesses {
        let completed = verb.call(operation.key, operation.value, values);
        if completed.is_err() && only_writes() { invoked } else { completed }
    } else if is_ok && verb.takes != Takes::Key && lacks_argument(verb, operation, values) {
        verb.call(operation.key, operation.value, values).or(invoked)
    } else if is_ok && invoked.is_err() && values.pair(operation.value).is_some() {
        let key = values.pair(operation.value).filter(|_| verb.takes == Takes::Key);
        key.map_or(invoked, |(key, _)| verb.call(key, Value::NIL, values))
    } else {
        invoked
    };
    let line = if is_ok && invoked.is_ok() { operation.end_line } else { operation.line };
    let call = call.map_err(|lack| malformed(line, format!("{} needs {lack}", verb.names[0])))?;
    if is_ok && verb.takes == Takes::Accesses && drops_write(operation.argument, call, values) {
        let cause = format!("the ok lacks a write of its invoke, on line {}", operation.line);
        return Err(malformed(operation.end_line, cause));
    }
    let answer = if is_ok { verb.answer(call, operation, values) } else { Ok(Answer::Pending) };
    Ok((call, answer.map_err(|cause| malformed(operation.end_line, cause))?))
}

/// Whether a transaction was `invoked` with a write that the `completed` call does not have.
fn drops_write(invoked: Value, completed: Call, values: &Values) -> bool {
    let writes = |list: Value| Access::all(list, values).filter(|access| access.writes);
    let mut done = writes(completed.value);
    !writes(invoked)
        .filter(|write| write.value.is_given())
        .all(|write| done.any(|one| one == write))
}

/// Whether the invocation has nil, or nothing, where its argument should be.
#[inline(always)]
fn lacks_argument(verb: &Verb, operation: &Operation, values: &Values) -> bool {
    match verb.takes {
        Takes::Nothing | Takes::Key => false,
        Takes::Member if operation.key.is_given() => false,
        Takes::Entry | Takes::TextEntry if !operation.key.is_given() => {
            values.pair(operation.argument).is_some_and(|(_, value)| value == Value::NIL)
                || !operation.argument.is_given()
        }
        _ => !operation.argument.is_given(),
    }
}

/// Whether some operation has its argument only on its `ok`.
fn come_late(transcript: &Transcript, keys: Keys, verbs: &[Verb]) -> bool {
    transcript.operations.iter().any(|&(mut operation)| {
        let verb = &verbs[usize::from(operation.verb)];
        keys.take(&mut operation, verb, &transcript.values).is_ok()
            && lacks_argument(verb, &operation, &transcript.values)
            && operation.value.is_given()
    })
}

/// Whether the `ok` of a write or an insertion names some other value than its call has.
#[inline]
fn changes_value(verb: &Verb, call: Call, operation: &Operation) -> bool {
    matches!(verb.takes, Takes::Value | Takes::Element)
        && operation.value != call.value
        && operation.value.is_given()
        && operation.value.as_bool().is_none()
}
