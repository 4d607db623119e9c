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
}

impl<'a> Event<'a> {
    #[inline]
    pub(super) fn slot(&mut self, key: &[u8]) -> Option<&mut &'a [u8]> {
        Some(match word(key) {
            b"process" => &mut self.process,
            b"type" => &mut self.phase,
            b"f" => &mut self.f,
            b"key" => &mut self.key,
            b"value" => &mut self.value,
            b"result" => &mut self.result,
            _ => return None,
        })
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
