//! How a spec's operations are written in a file, and what their fields mean.

use super::read::Operation;
use super::value::{Shape, Value, Values};

#[derive(Clone, Copy, Debug)]
pub(super) struct Verb {
    /// What `f` may be. Reports use the first.
    pub names: &'static [&'static str],
    pub action: Action,
    pub takes: Takes,
    pub gives: Gives,
}

/// What an operation does, whatever it is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Read,
    Write,
    Cas,
    /// Sets a map's key to nil.
    Clear,
    Append,
    Transaction,
    /// Puts an element into a collection, or takes a lock.
    Add,
    /// Takes a given element out of a set, or frees a lock.
    Remove,
    Contains,
    Pop,
    Steal,
    StealBatch,
    Drain,
}

/// What an invocation carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Takes {
    Nothing,
    /// Any value.
    Value,
    /// A value other than nil, which would read as "empty" when it came out.
    Element,
    /// An element of a set: `key`, or else the value.
    Member,
    /// `[expected new]`.
    Pair,
    /// `key`, or else the value.
    Key,
    /// `key` and the value, or else `[key value]`.
    Entry,
    /// An entry whose value is a string or a number.
    TextEntry,
    /// A list of `[read key value]` and `[write key value]`.
    Accesses,
}

/// What an `ok` carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gives {
    Nothing,
    /// Nothing, or false if it had no effect.
    Success,
    /// Any value, nil too.
    Value,
    /// As `Value`, but a string or a number.
    Text,
    /// A value, or nil for none.
    Element,
    /// As `Element`, or `stolen` or `retry`.
    Task,
    /// A list of values, or nil.
    Batch,
    /// True or false.
    Answer,
    /// True or false, if it says.
    AnyAnswer,
}

/// An operation with its arguments. Those that it does not have are absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Call {
    pub action: Action,
    /// A map's key, or what a cas expects.
    pub first: Value,
    pub value: Value,
}

/// What an operation returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    Pending,
    Done,
    Empty,
    Stolen,
    Retry,
    Bool(bool),
    Value(Value),
    /// A list that is not empty.
    List(Value),
}

/// One read or write of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Access {
    pub writes: bool,
    pub key: Value,
    pub value: Value,
}

impl Access {
    fn of(item: Value, values: &Values) -> Option<Self> {
        let &[f, key, value] = values.items(item)? else { return None };
        let writes = match values.word(f)? {
            b"r" | b"read" => false,
            b"w" | b"write" => true,
            _ => return None,
        };
        Some(Self { writes, key, value })
    }

    /// The accesses of a transaction whose call has `list`.
    pub(super) fn all(list: Value, values: &Values) -> impl Iterator<Item = Self> {
        values.items(list).into_iter().flatten().filter_map(|&item| Self::of(item, values))
    }
}

impl Verb {
    /// The call that the fields `key` and `value` of an event make, or what they lack.
    #[inline(always)]
    pub(super) fn call(&self, key: Value, value: Value, values: &Values) -> Result<Call, &str> {
        let named = || match values.pair(value) {
            _ if key.is_given() => Some(key),
            Some((key, Value::NIL)) => Some(key),
            _ => Some(value).filter(|value| value.is_given()),
        };
        let (first, value) = match self.takes {
            Takes::Nothing => (Value::ABSENT, Value::ABSENT),
            Takes::Value if value == Value::ABSENT => return Err("a value"),
            Takes::Element if !value.is_given() => return Err("a value other than nil"),
            Takes::Value | Takes::Element => (Value::ABSENT, value),
            Takes::Member => (Value::ABSENT, named().ok_or("an element")?),
            Takes::Key => (named().ok_or("a key")?, Value::ABSENT),
            Takes::Pair => values.pair(value).ok_or("a value of the form [expected new]")?,
            Takes::Entry | Takes::TextEntry => {
                let entry = if key.is_given() { Some((key, value)) } else { values.pair(value) };
                let entry = entry.filter(|(_, value)| value.is_given());
                let (key, value) = entry.ok_or("a key, and a value other than nil")?;
                if self.takes == Takes::TextEntry && !values.is_text(value) {
                    return Err("a value that must be a string");
                }
                (key, value)
            }
            Takes::Accesses => {
                let count = values.items(value).map(<[Value]>::len);
                if count != Some(Access::all(value, values).count()) {
                    return Err("a list of [:r key value] and [:w key value]");
                }
                (Value::ABSENT, value)
            }
        };
        Ok(Call { action: self.action, first, value })
    }

    /// What the `ok` of `operation` says that `call` returned.
    #[inline(always)]
    pub(super) fn answer(
        &self,
        call: Call,
        operation: &Operation,
        values: &Values,
    ) -> Result<Answer, String> {
        if self.gives == Gives::Nothing {
            return Ok(Answer::Done);
        }
        let value = self.returned(call, operation, values)?;
        let wrong =
            |what: &str| format!("{} returns {what}, not {}", self.names[0], values.show(value));
        let is_set = || matches!(values.shape(value), Some(Shape::Set(_)));
        Ok(match (self.gives, value) {
            (Gives::Success, Value::FALSE) => Answer::Bool(false),
            (Gives::Success, _) => Answer::Done,
            (Gives::AnyAnswer, _) => value.as_bool().map_or(Answer::Done, Answer::Bool),
            (_, Value::ABSENT) => {
                return Err(format!("the ok of {} has no `value`, not even nil", self.names[0]));
            }
            (Gives::Answer, _) => {
                Answer::Bool(value.as_bool().ok_or_else(|| wrong("true or false"))?)
            }
            (Gives::Text, _) if value != Value::NIL && !values.is_text(value) => {
                return Err(wrong("a string"));
            }
            (Gives::Value | Gives::Text, _) => Answer::Value(value),
            (_, Value::NIL) => Answer::Empty,
            (Gives::Task, _) if values.word(value) == Some(b"stolen") => Answer::Stolen,
            (Gives::Task, _) if values.word(value) == Some(b"retry") => Answer::Retry,
            (Gives::Batch, _) => match values.items(value).ok_or_else(|| wrong("a list"))? {
                [] => Answer::Empty,
                [_, _, ..] if self.action != Action::Read && is_set() => {
                    return Err(wrong("a list in the order in which its values came out"));
                }
                _ => Answer::List(value),
            },
            _ => Answer::Value(value),
        })
    }

    /// The result is in `value`, unless that only repeats the invocation and there is a `result`.
    #[inline(always)]
    fn returned(
        &self,
        call: Call,
        operation: &Operation,
        values: &Values,
    ) -> Result<Value, String> {
        let &Operation { key, argument, value, result, .. } = operation;
        let is_answer = matches!(self.gives, Gives::Success | Gives::Answer | Gives::AnyAnswer);
        let is_echo = value == argument || is_answer && value == call.value;
        let prefers_result = if is_answer { result.as_bool().is_some() } else { is_echo };
        if result != Value::ABSENT && (prefers_result || !value.is_given()) {
            return Ok(result);
        }
        if is_answer && is_echo && self.gives != Gives::Answer {
            return Ok(Value::ABSENT);
        }
        let own = match self.takes {
            Takes::Key if !key.is_given() => call.first,
            Takes::Member if !key.is_given() => call.value,
            _ => return Ok(value),
        };
        match values.pair(value) {
            Some((key, found)) if key == own || is_answer => Ok(found),
            Some(_) if argument != own => Err("the ok has another key than its invoke".to_owned()),
            _ => Ok(value),
        }
    }

    /// The operation as a report shows it.
    pub(super) fn show(&self, call: Call, answer: Answer, values: &Values) -> String {
        let arguments =
            [call.first, call.value].into_iter().filter(|&value| value != Value::ABSENT);
        let asked: String = arguments.map(|value| format!(" {}", values.show(value))).collect();
        let got = match answer {
            Answer::Pending => " (pending)".to_owned(),
            Answer::Done => String::new(),
            Answer::Empty if self.gives == Gives::Batch => " -> []".to_owned(),
            Answer::Empty => " -> nil".to_owned(),
            Answer::Stolen => " -> stolen".to_owned(),
            Answer::Retry => " -> retry".to_owned(),
            Answer::Bool(answer) => format!(" -> {answer}"),
            Answer::Value(value) | Answer::List(value) => format!(" -> {}", values.show(value)),
        };
        format!("{}{asked}{got}", self.names[0])
    }
}

impl Answer {
    /// The values that it lists.
    pub(super) fn items(self, values: &Values) -> &[Value] {
        match self {
            Self::List(list) => values.items(list).unwrap_or_default(),
            _ => &[],
        }
    }
}
