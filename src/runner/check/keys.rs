//! Finds out whether a history is of one object or of several, and which an operation belongs to.
//!
//! Jepsen's independent generator wraps each value as `[key value]`, which in a file looks like any
//! other pair. Other programs write a `key` field.

use super::error::{ReadError, malformed};
use super::options::Settings;
use super::read::{Operation, Phase, Transcript};
use super::specs::SpecName;
use super::value::{Value, Values};
use super::verb::{Gives, Takes, Verb};

/// Where the operations of a history have the key of their object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Keys {
    pub in_tuples: bool,
    pub in_fields: bool,
}

impl Keys {
    pub(super) fn of(transcript: &Transcript, settings: &Settings) -> Result<Self, ReadError> {
        let Transcript { operations, values, .. } = transcript;
        let verbs = settings.spec.verbs();
        let takes = |operation: &Operation| verbs[usize::from(operation.verb)].takes;
        let names_object = |operation: &Operation| {
            let &Operation { key, argument, .. } = operation;
            let is_element = argument.is_given() && argument != key && argument.as_bool().is_none();
            key.is_given() && (takes(operation) != Takes::Member || is_element)
        };
        let in_fields = settings.independent != Some(false)
            && !settings.spec.has_keys()
            && operations.iter().any(names_object);
        // The pairs of a map are its own entries, unless there is another entry within each.
        let has_room = |operation: &Operation| {
            values.pair(operation.argument).is_some_and(|(_, inner)| {
                takes(operation) == Takes::Key
                    || operation.key.is_given()
                    || values.pair(inner).is_some()
            })
        };
        let in_tuples = match settings.independent {
            Some(false) => false,
            _ if settings.spec.has_keys() && !operations.iter().all(has_room) => false,
            Some(true) if in_fields => {
                operations.iter().all(|operation| values.pair(operation.argument).is_some())
                    && has_tuples(transcript, settings)?
            }
            Some(true) if settings.spec.has_keys() => {
                operations.iter().any(|operation| is_entry_within(operation, values))
            }
            Some(true) => true,
            None => has_tuples(transcript, settings)?,
        };
        Ok(Self { in_tuples, in_fields })
    }

    /// Takes the keys out of `operation`: that of its tuples, and that of its field.
    #[inline(always)]
    pub(super) fn take(
        self,
        operation: &mut Operation,
        verb: &Verb,
        values: &Values,
    ) -> Result<[Value; 2], String> {
        let mut keys = [Value::ABSENT; 2];
        if self.in_tuples {
            let completed = values.pair(operation.value);
            let invoked = values.pair(operation.argument).or_else(|| {
                completed
                    .filter(|_| !operation.argument.is_given())
                    .map(|(key, _)| (key, Value::NIL))
            });
            (keys[0], operation.argument) = invoked.ok_or_else(|| {
                format!("this {} has no [key value] tuple, so its key is not known", verb.names[0])
            })?;
            let has_result =
                !matches!(verb.gives, Gives::Nothing | Gives::Success | Gives::AnyAnswer);
            operation.value = match completed {
                Some((key, value)) if key == keys[0] => value,
                Some(_) if has_result => return Err("its ok has another key".to_owned()),
                _ => operation.value,
            };
        }
        if self.in_fields {
            keys[1] = std::mem::replace(&mut operation.key, Value::ABSENT);
            if !keys[1].is_given() {
                let cause = "has no `key`, but others do; --no-independent ignores all keys";
                return Err(format!("this {} {cause}", verb.names[0]));
            }
        }
        Ok(keys)
    }
}

fn is_entry_within(operation: &Operation, values: &Values) -> bool {
    values.pair(operation.argument).is_some_and(|(_, inner)| inner.is_given())
}

/// Whether the history leaves no doubt that its values are tuples.
fn has_tuples(transcript: &Transcript, settings: &Settings) -> Result<bool, ReadError> {
    let Transcript { operations, values, .. } = transcript;
    let verb = |operation: &Operation| &settings.spec.verbs()[usize::from(operation.verb)];
    // An argument that makes no sense unless it is a tuple.
    let is_tuple = |operation: &&Operation| {
        let Some((key, inner)) = values.pair(operation.argument) else { return false };
        let is_plain = key != Value::NIL && values.items(key).is_none();
        match verb(operation).takes {
            Takes::Nothing => inner == Value::NIL,
            Takes::Pair => is_plain && values.pair(inner).is_some(),
            Takes::Accesses => is_plain,
            Takes::TextEntry => values.pair(inner).is_some(),
            Takes::Key if settings.spec == SpecName::Map => {
                values.pair(inner).is_some_and(|(_, found)| found == Value::NIL)
            }
            _ => false,
        }
    };
    let is_bare = |operation: &&Operation| {
        operation.phase != Phase::Fail && values.pair(operation.argument).is_none()
    };
    let Some(first) = operations.iter().find(is_tuple) else { return Ok(false) };
    let firm = operations.iter().filter(is_tuple).find(|other| verb(other).takes != Takes::Pair);
    let Some(firm) = firm else {
        // A cas from a number to a pair is possible, but only if the register can hold that number.
        let expects_initial = |cas: &Operation| {
            values.pair(cas.argument).is_some_and(|(key, _)| key == settings.initial)
        };
        let all_fit = operations.iter().all(|other| match verb(other).takes {
            Takes::Pair => is_tuple(&other),
            Takes::Nothing => !is_bare(&other) || !other.argument.is_given(),
            _ => !is_bare(&other),
        });
        if all_fit && operations.iter().filter(is_tuple).all(expects_initial) {
            let cause = "the first item of this cas may be its key, or the initial value that it \
                         expects; say --independent or --no-independent";
            return Err(malformed(first.line, cause.to_owned()));
        }
        return Ok(all_fit);
    };
    let Some(bare) = operations.iter().find(is_bare) else { return Ok(true) };
    let cause = format!(
        "this {} has a [key value] tuple but the {} on line {} has none, so it is unclear whether \
         this is one {} or several; say --independent or --no-independent",
        verb(firm).names[0],
        verb(bare).names[0],
        bare.line,
        settings.spec.noun(),
    );
    Err(malformed(firm.line, cause))
}
