//! How a spec's operations are written in a file.

use super::read::Event;
use super::value::{Names, Value};
use crate::oracle::history::Reply;

/// An operation as it was invoked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Call {
    /// Its index among the spec's verbs.
    pub verb: u8,
    pub arguments: [u32; 2],
}

impl Call {
    pub(super) fn parts(self) -> (u8, u64, u64) {
        (self.verb, self.arguments[0].into(), self.arguments[1].into())
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Verb {
    /// What `f` may be. Reports use the first.
    pub names: &'static [&'static str],
    pub takes: Takes,
    pub gives: Gives,
}

/// What an invocation carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Takes {
    Nothing,
    /// Any value.
    Value,
    /// A value other than nil, which would read as "empty" when it came out.
    Element,
    /// `[expected new]`.
    Pair,
    /// `key`, or else the value.
    Key,
    /// `key` and the value, or else `[key value]`.
    Entry,
    /// An entry whose value is a string or a number.
    TextEntry,
}

/// What an `ok` carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gives {
    Nothing,
    /// Any value, nil too.
    Value,
    /// A value, or nil for none.
    Element,
    /// As `Element`, or `stolen` or `retry`.
    Task,
    /// A list of values, or nil.
    Batch,
    /// A key's value, or nil for none.
    Found,
    /// As `Found`, but a string or a number.
    Text,
    /// True or false.
    Answer,
    /// True or false, if it says.
    AnyAnswer,
}

/// The key and the value of `event`, which Jepsen writes as a pair when there is no `key`.
fn entry<'a>(event: &'a Event<'a>) -> (Option<&'a Value<'a>>, Option<&'a Value<'a>>) {
    match (&event.key, &event.value) {
        (None, Some(Value::List(pair))) if pair.len() == 2 => (Some(&pair[0]), Some(&pair[1])),
        (key, value) => (key.as_ref(), value.as_ref()),
    }
}

impl Verb {
    #[inline]
    pub(super) fn arguments(
        &self,
        event: &Event<'_>,
        names: &mut Names,
    ) -> Result<[u32; 2], String> {
        let lacks = |what: &str| format!("{} needs {what}", self.names[0]);
        let (first, second) = match (self.takes, event.value.as_ref()) {
            (Takes::Nothing, Some(Value::List(pair)))
                if self.gives == Gives::Value && matches!(pair[..], [_, Value::Nil]) =>
            {
                return Err("this read has a [key nil] pair, but the spec is one register; check each key's history by itself".to_owned());
            }
            (Takes::Nothing, _) => return Ok([0, 0]),
            (Takes::Value, value) => (value.ok_or_else(|| lacks("a value"))?, &Value::Nil),
            (Takes::Element, None | Some(Value::Nil)) => {
                return Err(lacks("a value other than nil"));
            }
            (Takes::Element, Some(value)) => (value, &Value::Nil),
            (Takes::Pair, Some(Value::List(pair))) if pair.len() == 2 => (&pair[0], &pair[1]),
            (Takes::Pair, _) => return Err(lacks("a value of the form [expected new]")),
            (Takes::Key, value) => {
                let key = match entry(event) {
                    (key @ Some(_), Some(Value::Nil)) => key,
                    _ => event.key.as_ref().or(value),
                };
                (key.filter(|key| **key != Value::Nil).ok_or_else(|| lacks("a key"))?, &Value::Nil)
            }
            (Takes::Entry | Takes::TextEntry, _) => match entry(event) {
                (Some(key), Some(value)) if *value != Value::Nil => (key, value),
                _ => return Err(lacks("a key, and a value other than nil")),
            },
        };
        if self.takes == Takes::TextEntry {
            self.require_text(second)?;
        }
        Ok([names.number(first), names.number(second)])
    }

    #[inline]
    pub(super) fn reply(&self, event: &Event<'_>, names: &mut Names) -> Result<Reply, String> {
        let value = match self.gives {
            Gives::Nothing => return Ok(Reply::Done),
            Gives::Found | Gives::Text => entry(event).1,
            // The pair of a cas is no answer, whatever it holds.
            Gives::AnyAnswer if self.takes == Takes::Pair => event.value.as_ref(),
            Gives::Answer | Gives::AnyAnswer => event.result.as_ref().or(entry(event).1),
            _ => event.value.as_ref(),
        };
        let value = value.unwrap_or(&Value::Nil);
        let wrong =
            |what: &str| format!("{} returns {what}, not {}", self.names[0], value.excerpt());
        Ok(match (self.gives, value) {
            (Gives::Answer | Gives::AnyAnswer, &Value::Bool(answer)) => answer.into(),
            (Gives::AnyAnswer, _) => Reply::Done,
            (Gives::Answer, _) => return Err(wrong("true or false")),
            (Gives::Value, _) => Reply::Value(names.number(value).into()),
            (_, Value::Nil) => Reply::Empty,
            (Gives::Task, _) if value.word() == Some(b"stolen") => Reply::Stolen,
            (Gives::Task, _) if value.word() == Some(b"retry") => Reply::Retry,
            (Gives::Batch, Value::List(values)) if values.is_empty() => Reply::Empty,
            (Gives::Batch, Value::List(values)) => {
                Reply::Values(values.iter().map(|value| names.number(value).into()).collect())
            }
            (Gives::Batch, _) => return Err(wrong("a list")),
            (Gives::Text, _) => Reply::Value(names.number(self.require_text(value)?).into()),
            _ => Reply::Value(names.number(value).into()),
        })
    }

    fn require_text<'a>(&self, value: &'a Value<'a>) -> Result<&'a Value<'a>, String> {
        match value {
            Value::Text(_) | Value::Integer(_) => Ok(value),
            _ => Err(format!(
                "the value of {} must be a string, not {}",
                self.names[0],
                value.excerpt()
            )),
        }
    }

    /// The operation as a report shows it.
    pub(super) fn show(&self, call: Call, reply: Option<&Reply>, names: &Names) -> String {
        let (_, first, second) = call.parts();
        let asked = match self.takes {
            Takes::Nothing => String::new(),
            Takes::Value | Takes::Element | Takes::Key => format!(" {}", names.show(first)),
            Takes::Pair | Takes::Entry | Takes::TextEntry => {
                format!(" {} {}", names.show(first), names.show(second))
            }
        };
        let got = match reply {
            None => " (pending)".to_owned(),
            Some(Reply::Done) => String::new(),
            Some(Reply::Empty) => " -> nil".to_owned(),
            Some(&Reply::Value(value)) => format!(" -> {}", names.show(value)),
            Some(Reply::Values(values)) => format!(" -> {}", names.show_all(values)),
            Some(other) => format!(" -> {other}"),
        };
        format!("{}{asked}{got}", self.names[0])
    }
}
