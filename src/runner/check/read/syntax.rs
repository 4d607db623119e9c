//! EDN and JSON. One parser reads both, since they differ only in punctuation, and events need their
//! line numbers and limits.

use super::{DEEPEST, Event, LARGEST_EVENT, scalar};
use crate::runner::check::error::{ReadError, excerpt, malformed};
use crate::runner::check::value::Value;
use std::borrow::Cow;

/// Boxed, so that the results of the hot paths stay small.
pub(super) type Parsed<T> = Result<T, Box<ReadError>>;

/// The bytes that end a bare word.
const ENDS_TOKEN: [bool; 256] = {
    let (mut table, delimiters, mut index) = ([false; 256], b" \t\r\n\x0c,;\"{}[]()", 0);
    while index < delimiters.len() {
        table[delimiters[index] as usize] = true;
        index += 1;
    }
    table
};

pub(super) struct Parser<'a> {
    text: &'a [u8],
    pub at: usize,
    pub line: u32,
    first_line: u32,
    json: bool,
}

impl<'a> Parser<'a> {
    /// A parser of what starts `text`, on `line`. It sees no further than an event may reach.
    #[inline]
    pub(super) fn new(text: &'a [u8], line: u32) -> Self {
        Self {
            text: &text[..text.len().min(LARGEST_EVENT)],
            at: 0,
            line,
            first_line: line,
            json: false,
        }
    }

    /// A map, which may have a tag. It is JSON if its first key is a string.
    pub(super) fn event(&mut self, event: &mut Event<'a>) -> Parsed<()> {
        while self.peek()? != b'{' {
            self.at += 1;
        }
        self.at += 1;
        self.json = self.next_in_edn()? == b'"';
        let mut first = true;
        while self.has_item(b'}', std::mem::take(&mut first))? {
            let key = self.key(1)?;
            let value = self.value(1)?;
            if let Some(word) = key.word()
                && let Some(slot) = event.slot(word)
                && slot.replace(value).is_some()
            {
                return Err(self.error(format!("the key {} appears twice", key.excerpt())));
            }
        }
        Ok(())
    }

    #[cold]
    fn error(&self, cause: String) -> Box<ReadError> {
        let context = match self.first_line {
            first if first == self.line => String::new(),
            first => format!(", in the event that starts on line {first}"),
        };
        malformed(self.line, cause + &context).into()
    }

    #[cold]
    fn expected(&self, what: &str) -> Box<ReadError> {
        let rest =
            self.text[self.at..].split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        self.error(format!("expected {what}, but found `{}`", excerpt(rest)))
    }

    #[cold]
    fn unclosed(&self) -> Box<ReadError> {
        let cause = match self.text.len() {
            LARGEST_EVENT => format!(
                "the event is unclosed, or longer than the limit of {} MiB",
                LARGEST_EVENT >> 20
            ),
            _ => "the event is cut off: a bracket or a string never closes".to_owned(),
        };
        malformed(self.first_line, cause).into()
    }

    #[inline]
    fn peek(&self) -> Parsed<u8> {
        self.text.get(self.at).copied().ok_or_else(|| self.unclosed())
    }

    /// Moves over one byte, and counts it if it ends a line.
    #[inline]
    fn pass(&mut self) {
        self.line = self.line.saturating_add(ends_line(self.text, self.at).into());
        self.at += 1;
    }

    /// The next byte that means something.
    #[inline]
    fn next(&mut self) -> Parsed<u8> {
        if !self.json {
            return self.next_in_edn();
        }
        loop {
            match self.peek()? {
                b' ' | b'\t' | b'\r' | b'\n' => self.pass(),
                byte => return Ok(byte),
            }
        }
    }

    fn next_in_edn(&mut self) -> Parsed<u8> {
        loop {
            match self.peek()? {
                b' ' | b'\t' | b'\r' | b'\n' | b'\x0c' | b',' => self.pass(),
                b';' => self.at += line_length(&self.text[self.at..]),
                byte => return Ok(byte),
            }
        }
    }

    /// Moves to a collection's next item, or past its end.
    #[inline]
    fn has_item(&mut self, closer: u8, first: bool) -> Parsed<bool> {
        let byte = self.next()?;
        if byte == closer {
            self.at += 1;
            return Ok(false);
        }
        if self.json && !first {
            if byte != b',' {
                return Err(self.expected(if closer == b'}' {
                    "`,` or `}`"
                } else {
                    "`,` or `]`"
                }));
            }
            self.at += 1;
        }
        Ok(true)
    }

    #[inline]
    fn key(&mut self, depth: usize) -> Parsed<Value<'a>> {
        if !self.json {
            return self.value(depth);
        }
        if self.next()? != b'"' {
            return Err(self.expected("a key in double quotes"));
        }
        let key = self.string()?;
        if self.next()? != b':' {
            return Err(self.expected("`:`"));
        }
        self.at += 1;
        Ok(Value::Text(key))
    }

    #[inline(always)]
    pub(super) fn value(&mut self, depth: usize) -> Parsed<Value<'a>> {
        match self.next()? {
            b'"' => self.string().map(Value::Text),
            opener @ (b'[' | b'{' | b'(' | b'#') => self.nested(opener, depth + 1),
            _ => self.token(),
        }
    }

    #[inline]
    fn token(&mut self) -> Parsed<Value<'a>> {
        let rest = &self.text[self.at..];
        // A character literal may be a delimiter.
        let quoted = if rest[0] == b'\\' { rest.len().min(2) } else { 0 };
        let length =
            quoted + rest[quoted..].iter().take_while(|&&byte| !ENDS_TOKEN[byte as usize]).count();
        let value =
            scalar::token(&rest[..length], self.json).ok_or_else(|| self.expected("a value"))?;
        self.at += length;
        Ok(value)
    }

    fn nested(&mut self, opener: u8, depth: usize) -> Parsed<Value<'a>> {
        if depth > DEEPEST {
            return Err(self.error(too_deep()));
        }
        if self.json && !matches!(opener, b'[' | b'{') {
            return Err(self.expected("a value"));
        }
        self.at += 1;
        match (opener, self.peek()?) {
            (b'[', _) => self.items(b']', depth).map(Value::List),
            (b'(', _) => self.items(b')', depth).map(Value::List),
            (b'{', _) => self.map(depth),
            (_, b'{') => {
                self.at += 1;
                let mut members = self.items(b'}', depth)?;
                members.sort_by_cached_key(Value::spelling);
                Ok(Value::List(members))
            }
            (_, b'_') => {
                self.at += 1;
                self.value(depth)?;
                self.value(depth)
            }
            (_, b'#' | b'\'') => self.token(),
            (_, b'"') => self.value(depth),
            _ => {
                let tag = self.token()?.spelling();
                Ok(Value::Other(
                    [b"#", &*tag, b" ", &self.value(depth)?.spelling()].concat().into(),
                ))
            }
        }
    }

    fn items(&mut self, closer: u8, depth: usize) -> Parsed<Vec<Value<'a>>> {
        let mut items = Vec::new();
        while self.has_item(closer, items.is_empty())? {
            items.push(self.value(depth)?);
        }
        Ok(items)
    }

    fn map(&mut self, depth: usize) -> Parsed<Value<'a>> {
        let mut pairs = Vec::new();
        while self.has_item(b'}', pairs.is_empty())? {
            pairs.push([self.key(depth)?.spelling(), self.value(depth)?.spelling()].join(&b' '));
        }
        pairs.sort_unstable();
        Ok(Value::Other([b"{", &*pairs.join(&b", "[..]), b"}"].concat().into()))
    }

    #[inline]
    fn string(&mut self) -> Parsed<Cow<'a, [u8]>> {
        let rest = &self.text[self.at + 1..];
        let plain =
            rest.iter().take_while(|&&byte| byte != b'"' && byte != b'\\' && byte >= b' ').count();
        self.at += 1 + plain;
        if rest.get(plain) == Some(&b'"') {
            self.at += 1;
            return Ok(rest[..plain].into());
        }
        self.rest_of_string(rest[..plain].to_vec()).map(Cow::Owned)
    }

    fn rest_of_string(&mut self, mut text: Vec<u8>) -> Parsed<Vec<u8>> {
        loop {
            match self.peek()? {
                b'"' => break,
                b'\\' => {
                    let length = scalar::escape(&self.text[self.at + 1..], &mut text);
                    self.at += 1 + length.ok_or_else(|| self.expected("an escape such as \\n"))?;
                }
                b'\r' | b'\n' if self.json => {
                    return Err(self.error("the line ends within a string".to_owned()));
                }
                byte => {
                    text.push(byte);
                    self.pass();
                }
            }
        }
        self.at += 1;
        Ok(text)
    }
}

/// Whether the byte at `at` is the last of a line's ending: LF, CRLF or a lone CR.
#[inline]
pub(super) fn ends_line(text: &[u8], at: usize) -> bool {
    text[at] == b'\n' || text[at] == b'\r' && text.get(at + 1) != Some(&b'\n')
}

/// The length of the first line of `text`, without its ending.
pub(super) fn line_length(text: &[u8]) -> usize {
    text.iter().position(|&byte| byte == b'\n' || byte == b'\r').unwrap_or(text.len())
}

pub(super) fn too_deep() -> String {
    format!("the nesting is deeper than the limit of {DEEPEST} levels")
}
