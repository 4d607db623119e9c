//! The values in a history file, and the numbers that stand for them.

use super::error::excerpt;
use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

/// A value in EDN or JSON. Text stays in bytes, since values are only compared.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Value<'a> {
    Nil,
    Bool(bool),
    Integer(i64),
    Text(Cow<'a, [u8]>),
    /// Without its colon.
    Keyword(&'a [u8]),
    List(Vec<Value<'a>>),
    /// Anything else, in a spelling that equal values share.
    Other(Cow<'a, [u8]>),
}

impl Value<'_> {
    /// The word in a keyword or a string. JSON may keep a keyword's colon.
    #[inline]
    pub(super) fn word(&self) -> Option<&[u8]> {
        match self {
            Self::Keyword(word) => Some(word),
            Self::Text(text) => Some(text.strip_prefix(b":").unwrap_or(text)),
            _ => None,
        }
    }

    /// A spelling that equal values share, and no others.
    pub(super) fn spelling(&self) -> Vec<u8> {
        match self {
            Self::Nil => b"nil".into(),
            Self::Bool(answer) => answer.to_string().into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Text(text) => {
                let mut quoted = vec![b'"'];
                for &byte in text.iter() {
                    quoted.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
                    quoted.push(byte);
                }
                quoted.push(b'"');
                quoted
            }
            Self::Keyword(word) => [b":", *word].concat(),
            Self::List(items) => {
                let items: Vec<_> = items.iter().map(Self::spelling).collect();
                [b"[", &*items.join(&b' '), b"]"].concat()
            }
            Self::Other(spelling) => spelling.to_vec(),
        }
    }

    pub(super) fn excerpt(&self) -> String {
        excerpt(&self.spelling())
    }
}

/// Gives each value a number. A small natural number stands for itself.
#[derive(Debug, Default)]
pub(super) struct Names {
    numbers: HashMap<Arc<[u8]>, u32>,
    spellings: Vec<Arc<[u8]>>,
    bytes: usize,
}

impl Names {
    pub(super) const NIL: u32 = 1 << 31;

    #[inline]
    pub(super) fn number(&mut self, value: &Value<'_>) -> u32 {
        match *value {
            Value::Integer(number @ 0..0x8000_0000) => number as u32,
            Value::Nil => Self::NIL,
            _ => self.intern(&value.spelling()),
        }
    }

    fn intern(&mut self, spelling: &[u8]) -> u32 {
        if let Some(&number) = self.numbers.get(spelling) {
            return number;
        }
        let spelling: Arc<[u8]> = spelling.into();
        self.bytes += spelling.len() + 128;
        self.spellings.push(Arc::clone(&spelling));
        let number = Self::NIL + self.spellings.len() as u32;
        self.numbers.insert(spelling, number);
        number
    }

    pub(super) fn spelling(&self, number: u64) -> Cow<'_, [u8]> {
        match number.checked_sub(Self::NIL.into()) {
            None => number.to_string().into_bytes().into(),
            Some(0) => b"nil".into(),
            Some(index) => (*self.spellings[index as usize - 1]).into(),
        }
    }

    pub(super) fn show(&self, number: u64) -> String {
        excerpt(&self.spelling(number))
    }

    pub(super) fn show_all(&self, numbers: &[u64]) -> String {
        const MOST: usize = 12;
        let shown: Vec<String> =
            numbers.iter().take(MOST).map(|&number| self.show(number)).collect();
        format!("[{}{}]", shown.join(" "), if numbers.len() > MOST { " ..." } else { "" })
    }

    /// The memory held.
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}
