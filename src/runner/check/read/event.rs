//! One invocation or completion, whatever form it was written in.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::runner::check) enum Phase {
    Invoke,
    Ok,
    Fail,
    Info,
}

impl Phase {
    /// The phase that `field`, a keyword or a string, names.
    #[inline(always)]
    pub(super) fn of(field: &[u8]) -> Option<Self> {
        let named = |word: &[u8]| match word {
            b"invoke" => Some(Self::Invoke),
            b"ok" => Some(Self::Ok),
            b"fail" => Some(Self::Fail),
            b"info" => Some(Self::Info),
            _ => None,
        };
        named(word(field)).or_else(|| named(&word(field).to_ascii_lowercase()))
    }
}

/// The names of the fields that matter.
pub(super) const FIELDS: [&[u8]; 6] = [b"process", b"type", b"f", b"key", b"value", b"result"];

/// The text of each field that matters, or none if the event leaves it out. Only a field that is
/// needed is parsed, so the others may hold whatever Clojure prints.
#[derive(Debug, Default)]
pub(super) struct Event<'a> {
    pub process: &'a [u8],
    pub phase: &'a [u8],
    pub f: &'a [u8],
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub result: &'a [u8],
    pub json: bool,
    /// A small number that it shares only with events of the same `type` and `f`.
    pub layout: Option<usize>,
}

impl<'a> Event<'a> {
    /// `fields` are in the order of [`FIELDS`], and then comes one that does not matter.
    #[inline(always)]
    pub(super) fn new(fields: &[&'a [u8]; FIELDS.len() + 1], json: bool) -> Self {
        let &[process, phase, f, key, value, result, _] = fields;
        Self { process, phase, f, key, value, result, json, layout: None }
    }

    #[inline]
    pub(super) fn is_nemesis(&self) -> bool {
        self.process.len() >= 7 && word(self.process).eq_ignore_ascii_case(b"nemesis")
    }

    /// Whether this is meant as an event, and is not some other map, such as a structured log line.
    #[inline]
    pub(super) fn is_meant(&self) -> bool {
        !self.f.is_empty()
            || self.process.first().is_some_and(u8::is_ascii_digit)
                && !(self.phase.is_empty() && self.value.is_empty())
            || Phase::of(self.phase).is_some_and(|phase| phase != Phase::Info)
    }
}

/// A keyword without its colon, or a string without its quotes. JSON may keep a keyword's colon.
#[inline]
pub(super) fn word(field: &[u8]) -> &[u8] {
    match field {
        [b'"', b':', word @ .., b'"'] | [b'"', word @ .., b'"'] | [b':', word @ ..] | word => word,
    }
}
