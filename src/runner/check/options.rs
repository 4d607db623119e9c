//! What a file does not say about itself.

use super::error::ReadError;
use super::read;
use super::specs::SpecName;
use super::value::{Shape, Value, Values};

/// How to read a history, where its spec and its content leave a choice.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// What the object starts as, in EDN or JSON: a value, a map from keys to values, or a list of
    /// elements.
    pub initial: Option<String>,
    /// Whether values are Jepsen's `[key value]` tuples. By default they are if the history leaves
    /// no doubt.
    pub independent: Option<bool>,
    /// A read of nil says nothing, as in Knossos.
    pub nil_unknown: bool,
    /// Operations to leave out, by their `f`.
    pub ignore: Vec<String>,
}

/// The options that give a file's values their meaning, parsed.
#[derive(Clone)]
pub(super) struct Settings {
    pub spec: SpecName,
    pub independent: Option<bool>,
    pub nil_unknown: bool,
    /// What each object starts as, or absent.
    pub initial: Value,
    /// Keys that start as something else, sorted.
    pub initial_by_key: Vec<[Value; 2]>,
    /// What a collection starts with, oldest first.
    pub initial_elements: Vec<Value>,
}

impl Settings {
    pub(super) fn new(
        spec: SpecName,
        options: &Options,
        values: &mut Values,
    ) -> Result<Self, ReadError> {
        let mut settings = Self {
            spec,
            independent: options.independent,
            nil_unknown: options.nil_unknown,
            initial: Value::ABSENT,
            initial_by_key: Vec::new(),
            initial_elements: Vec::new(),
        };
        let Some(text) = &options.initial else { return Ok(settings) };
        let wrong =
            |what: &str| ReadError::Options(format!("--initial must be {what}, not `{text}`"));
        let value = read::value(text, values).ok().filter(|&value| value != Value::ABSENT);
        settings.initial = value.ok_or_else(|| wrong("one value in EDN or JSON"))?;
        match values.shape(settings.initial) {
            // A shell takes the quotes off a string.
            Some(Shape::Atom([b'a'..=b'z' | b'A'..=b'Z', ..])) => {
                settings.initial = values.intern(Shape::Text(text.trim().as_bytes()));
            }
            Some(Shape::Map(items)) if spec.has_keys() || spec == SpecName::MultiRegister => {
                settings.initial = Value::ABSENT;
                settings.initial_by_key = items.as_chunks().0.to_vec();
            }
            _ => {}
        }
        if spec.is_collection() {
            settings.initial_elements = values.items(settings.initial).unwrap_or_default().to_vec();
        }
        let mut all =
            settings.initial_by_key.iter().map(|entry| entry[1]).chain([settings.initial]);
        let is_list = values.items(settings.initial).is_some_and(|all| !all.contains(&Value::NIL));
        match spec {
            SpecName::Kv if all.any(|value| value.is_given() && !values.is_text(value)) => {
                Err(wrong("a string, or a map from keys to strings"))
            }
            SpecName::Mutex if settings.initial.as_bool().is_none() => {
                Err(wrong("true for a held lock, or false"))
            }
            _ if spec.is_collection() && !is_list => {
                Err(wrong("a list of elements, such as [1 2]"))
            }
            _ => Ok(settings),
        }
    }

    /// What the register or the string called `key` starts as.
    pub(super) fn initial_of(&self, key: Value) -> Value {
        match self.initial_by_key.binary_search_by_key(&key, |entry| entry[0]) {
            Ok(index) => self.initial_by_key[index][1],
            Err(_) if self.initial == Value::ABSENT => Value::NIL,
            Err(_) => self.initial,
        }
    }
}
