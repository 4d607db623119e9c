//! One invocation or completion, whatever form it was written in.

use crate::runner::check::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Invoke,
    Ok,
    Fail,
    Info,
}

impl Phase {
    #[inline]
    pub(super) fn of(value: &Value<'_>) -> Option<Self> {
        Self::named(value.word()?)
    }

    #[inline]
    pub(super) fn named(word: &[u8]) -> Option<Self> {
        let phases = [
            ("invoke", Self::Invoke),
            ("ok", Self::Ok),
            ("fail", Self::Fail),
            ("info", Self::Info),
        ];
        let named = phases.into_iter().find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes()));
        named.map(|(_, phase)| phase)
    }
}

/// The keys that matter, as far as they were there.
#[derive(Debug, Default)]
pub(in crate::runner::check) struct Event<'a> {
    pub process: Option<Value<'a>>,
    pub phase: Option<Value<'a>>,
    pub f: Option<Value<'a>>,
    pub key: Option<Value<'a>>,
    pub value: Option<Value<'a>>,
    pub result: Option<Value<'a>>,
}

impl<'a> Event<'a> {
    #[inline]
    pub(super) fn slot(&mut self, key: &[u8]) -> Option<&mut Option<Value<'a>>> {
        Some(match key {
            b"process" => &mut self.process,
            b"type" => &mut self.phase,
            b"f" => &mut self.f,
            b"key" => &mut self.key,
            b"value" => &mut self.value,
            b"result" => &mut self.result,
            _ => return None,
        })
    }

    /// Whether this is meant as an event, and is not some other map, such as a structured log line.
    #[inline]
    pub(super) fn is_meant(&self) -> bool {
        let phase = || self.phase.as_ref().and_then(Phase::of);
        self.f.is_some()
            || matches!(self.process, Some(Value::Integer(_)))
                && (self.phase.is_some() || self.value.is_some())
            || phase().is_some_and(|phase| phase != Phase::Info)
    }

    /// Its process and phase; `None` if the process is no client.
    #[inline]
    pub(super) fn client(&self) -> Result<Option<(i64, Phase)>, String> {
        let numeric =
            |text: &[u8]| !text.is_empty() && text.iter().all(|byte| b"0123456789.".contains(byte));
        let process = match &self.process {
            None => return Err("the event has no process".to_owned()),
            Some(Value::Integer(process)) => *process,
            Some(process @ (Value::Text(text) | Value::Other(text))) if numeric(text) => {
                let process = process.excerpt();
                return Err(format!(
                    "process {process} is not a whole number of 64 bits, without quotes"
                ));
            }
            Some(_) => return Ok(None),
        };
        let phase = self.phase.as_ref().ok_or("the event has no type")?;
        let unknown = || format!("the type is {}, not invoke, ok, fail or info", phase.excerpt());
        Ok(Some((process, Phase::of(phase).ok_or_else(unknown)?)))
    }
}
