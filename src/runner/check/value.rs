//! The values in a history file. Each is a number, and equal values have the same one.

use super::error::excerpt;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::borrow::Cow;
use std::hash::BuildHasher;

/// A value in EDN or JSON. A small natural number stands for itself, and [`Values`] knows the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Value(pub u32);

impl Value {
    pub(super) const NIL: Self = Self(1 << 31);
    pub(super) const FALSE: Self = Self(Self::NIL.0 + 1);
    pub(super) const TRUE: Self = Self(Self::NIL.0 + 2);
    /// What a field has when the event leaves it out.
    pub(super) const ABSENT: Self = Self(Self::NIL.0 + 3);
    const FIRST_STORED: u32 = Self::NIL.0 + 4;

    /// Whether it is neither absent nor nil.
    pub(super) fn is_given(self) -> bool {
        self != Self::NIL && self != Self::ABSENT
    }

    pub(super) fn as_bool(self) -> Option<bool> {
        matches!(self, Self::FALSE | Self::TRUE).then_some(self == Self::TRUE)
    }

    /// The value that the oracle knows as `number`.
    pub(super) fn of(number: u64) -> Self {
        Self(number as u32)
    }

    pub(super) fn number(self) -> u64 {
        self.0.into()
    }
}

/// What a value is made of. Text stays in bytes, since values are only compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shape<'a> {
    /// A number or a symbol, in a spelling that equal values share.
    Atom(&'a [u8]),
    Text(&'a [u8]),
    /// Without its colon.
    Keyword(&'a [u8]),
    List(&'a [Value]),
    /// Sorted.
    Set(&'a [Value]),
    /// Keys and values in turn, sorted by key.
    Map(&'a [Value]),
    /// A tag and a value.
    Tagged(&'a [Value]),
}

/// A shape without its content, and where that lies among the bytes or the items.
struct Stored {
    shape: Shape<'static>,
    from: usize,
    to: usize,
}

#[derive(Default)]
pub(super) struct Values {
    /// The hash and the index of each stored value.
    table: HashTable<(u64, u32)>,
    stored: Vec<Stored>,
    bytes: Vec<u8>,
    items: Vec<Value>,
}

impl Values {
    pub(super) fn intern(&mut self, shape: Shape<'_>) -> Value {
        let hash = FxBuildHasher.hash_one(shape);
        let is_same = |&(other, number): &(u64, u32)| {
            other == hash && self.shape(Value(number)) == Some(shape)
        };
        if let Some(&(_, number)) = self.table.find(hash, is_same) {
            return Value(number);
        }
        let (from, to) = match shape {
            Shape::Atom(bytes) | Shape::Text(bytes) | Shape::Keyword(bytes) => {
                append(&mut self.bytes, bytes)
            }
            Shape::List(items) | Shape::Set(items) | Shape::Map(items) | Shape::Tagged(items) => {
                append(&mut self.items, items)
            }
        };
        let number = Value::FIRST_STORED + self.stored.len() as u32;
        self.stored.push(Stored { shape: refill(shape, || &[], || &[]), from, to });
        self.table.insert_unique(hash, (hash, number), |&(hash, _)| hash);
        Value(number)
    }

    /// `None` for nil, true, false and the numbers that stand for themselves.
    #[inline]
    pub(super) fn shape(&self, value: Value) -> Option<Shape<'_>> {
        let index = value.0.checked_sub(Value::FIRST_STORED)?;
        let &Stored { shape, from, to } = self.stored.get(index as usize)?;
        Some(refill(shape, || &self.bytes[from..to], || &self.items[from..to]))
    }

    /// The items of a list or a set.
    #[inline]
    pub(super) fn items(&self, value: Value) -> Option<&[Value]> {
        match self.shape(value)? {
            Shape::List(items) | Shape::Set(items) => Some(items),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn pair(&self, value: Value) -> Option<(Value, Value)> {
        match self.shape(value)? {
            Shape::List(&[first, second]) => Some((first, second)),
            _ => None,
        }
    }

    /// The word in a keyword or a string. JSON may keep a keyword's colon.
    pub(super) fn word(&self, value: Value) -> Option<&[u8]> {
        match self.shape(value)? {
            Shape::Keyword(word) => Some(word),
            Shape::Text(text) => Some(text.strip_prefix(b":").unwrap_or(text)),
            _ => None,
        }
    }

    /// Whether it is a string or a number.
    pub(super) fn is_text(&self, value: Value) -> bool {
        value < Value::NIL || matches!(self.shape(value), Some(Shape::Text(_) | Shape::Atom(_)))
    }

    /// The content of a string, or the digits of a number. Anything else has none.
    pub(super) fn text(&self, value: Value) -> Cow<'_, [u8]> {
        match self.shape(value) {
            Some(Shape::Text(text) | Shape::Atom(text)) => text.into(),
            _ if value < Value::NIL => value.0.to_string().into_bytes().into(),
            _ => Cow::default(),
        }
    }

    /// The value in EDN, with no more than the start of a long one.
    pub(super) fn show(&self, value: Value) -> String {
        match self.shape(value) {
            None if value < Value::NIL => value.0.to_string(),
            None => value.as_bool().map_or("nil".to_owned(), |answer| answer.to_string()),
            Some(Shape::Atom(spelling)) => excerpt(spelling),
            Some(Shape::Text(text)) => {
                format!("\"{}\"", excerpt(text).replace('\\', "\\\\").replace('"', "\\\""))
            }
            Some(Shape::Keyword(word)) => format!(":{}", excerpt(word)),
            Some(Shape::List(items)) => format!("[{}]", self.show_all(items)),
            Some(Shape::Set(items)) => format!("#{{{}}}", self.show_all(items)),
            Some(Shape::Map(items)) => format!("{{{}}}", self.show_all(items)),
            Some(Shape::Tagged(items)) => format!("#{}", self.show_all(items)),
        }
    }

    pub(super) fn show_all(&self, items: &[Value]) -> String {
        const MOST: usize = 12;
        const WIDEST: usize = 100;
        let mut shown = String::new();
        for (count, &item) in items.iter().enumerate() {
            if count == MOST || shown.len() > WIDEST {
                return format!("{shown} ... {} more", items.len() - count);
            }
            shown.extend((count > 0).then_some(' '));
            shown += &self.show(item);
        }
        shown
    }

    /// The memory held, with room for the table's next growth.
    pub(super) fn bytes(&self) -> usize {
        self.stored.len() * (size_of::<Stored>() + 64)
            + self.bytes.len()
            + size_of_val(self.items.as_slice())
    }
}

fn append<T: Copy>(all: &mut Vec<T>, more: &[T]) -> (usize, usize) {
    all.extend_from_slice(more);
    (all.len() - more.len(), all.len())
}

/// The same kind of shape, with other content.
#[inline]
fn refill<'a>(
    shape: Shape<'_>,
    bytes: impl FnOnce() -> &'a [u8],
    items: impl FnOnce() -> &'a [Value],
) -> Shape<'a> {
    match shape {
        Shape::Atom(_) => Shape::Atom(bytes()),
        Shape::Text(_) => Shape::Text(bytes()),
        Shape::Keyword(_) => Shape::Keyword(bytes()),
        Shape::List(_) => Shape::List(items()),
        Shape::Set(_) => Shape::Set(items()),
        Shape::Map(_) => Shape::Map(items()),
        Shape::Tagged(_) => Shape::Tagged(items()),
    }
}
