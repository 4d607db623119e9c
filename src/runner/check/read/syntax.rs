//! Finds where the fields of an event begin and end. One parser reads EDN and JSON, since they differ
//! only in punctuation, and events need their line numbers and limits.

use super::event::{Event, FIELDS, word};
use super::{DEEPEST, LARGEST_EVENT};
use crate::runner::check::error::{ReadError, excerpt, malformed};
use std::ops::Range;

/// Boxed, so that the results of the hot paths stay small.
pub(super) type Parsed<T> = Result<T, Box<ReadError>>;

/// The bytes that end a bare word.
pub(super) const ENDS_TOKEN: [bool; 256] = {
    let mut table = [false; 256];
    let delimiters = b" \t\r\n\x0c,;\"{}[]()";
    let mut index = 0;
    while index < delimiters.len() {
        table[delimiters[index] as usize] = true;
        index += 1;
    }
    table
};

/// Where an event has one of its values.
pub(super) struct Spot {
    /// Its place in [`FIELDS`], or the one after them all.
    pub place: usize,
    pub range: Range<usize>,
}

pub(super) struct Parser<'a> {
    text: &'a [u8],
    pub at: usize,
    pub line: u32,
    pub json: bool,
    first_line: u32,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// A parser of what starts `text`, on `line`. It sees no further than an event may reach.
    #[inline]
    pub(super) fn new(text: &'a [u8], line: u32) -> Self {
        let text = &text[..text.len().min(LARGEST_EVENT)];
        Self { text, at: 0, line, json: false, first_line: line, depth: 1 }
    }

    /// A map, which may have a tag. It is JSON if its first key is a string. `spots` gets each value.
    pub(super) fn event(&mut self, spots: &mut Vec<Spot>) -> Parsed<Event<'a>> {
        let mut fields: [&[u8]; FIELDS.len() + 1] = Default::default();
        spots.clear();
        while self.peek()? != b'{' {
            self.at += 1;
        }
        self.at += 1;
        self.json = self.next()? == b'"';
        let mut first = true;
        while self.has_item(b'}', std::mem::take(&mut first))? {
            if self.json && self.next()? != b'"' {
                return Err(self.expected("a key in double quotes"));
            }
            let key = self.field()?;
            self.colon()?;
            let field = self.field()?;
            let place = FIELDS.iter().position(|&name| name == word(key)).unwrap_or(FIELDS.len());
            spots.push(Spot { place, range: self.at - field.len()..self.at });
            if !std::mem::replace(&mut fields[place], field).is_empty() && place < FIELDS.len() {
                return Err(self.error(format!("the key {} appears twice", excerpt(word(key)))));
            }
        }
        Ok(Event::new(&fields, self.json))
    }

    #[cold]
    pub(super) fn error(&self, cause: String) -> Box<ReadError> {
        let context = match self.first_line {
            first if first == self.line => String::new(),
            first => format!(", in the event that starts on line {first}"),
        };
        malformed(self.line, cause + &context).into()
    }

    #[cold]
    pub(super) fn expected(&self, what: &str) -> Box<ReadError> {
        let rest = self.rest();
        self.error(format!("expected {what}, but found `{}`", excerpt(&rest[..line_length(rest)])))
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
    pub(super) fn rest(&self) -> &'a [u8] {
        self.text.get(self.at..).unwrap_or_default()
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
    pub(super) fn next(&mut self) -> Parsed<u8> {
        loop {
            match self.peek()? {
                b' ' | b'\t' | b'\r' | b'\n' | b'\x0c' => self.pass(),
                byte if self.json => return Ok(byte),
                b',' => self.at += 1,
                b';' => self.at += line_length(self.rest()),
                b'#' if self.rest().starts_with(b"#_") => self.discard()?,
                byte => return Ok(byte),
            }
        }
    }

    #[cold]
    fn discard(&mut self) -> Parsed<()> {
        self.at += 2;
        self.nested(&mut |parser| parser.field().map(drop))
    }

    /// Runs `read` one level deeper.
    pub(super) fn nested(&mut self, read: &mut dyn FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.error(too_deep()));
        }
        read(self)?;
        self.depth -= 1;
        Ok(())
    }

    /// Moves to a collection's next item, or past its end.
    #[inline]
    pub(super) fn has_item(&mut self, closer: u8, first: bool) -> Parsed<bool> {
        let byte = self.next()?;
        if byte == closer {
            self.at += 1;
            return Ok(false);
        }
        if self.json && !first {
            if byte != b',' {
                return Err(self.expected(&format!("`,` or `{}`", char::from(closer))));
            }
            self.at += 1;
        }
        Ok(true)
    }

    /// Moves over what stands between a key and its value.
    #[inline]
    pub(super) fn colon(&mut self) -> Parsed<()> {
        if self.json {
            if self.next()? != b':' {
                return Err(self.expected("`:`"));
            }
            self.at += 1;
        }
        Ok(())
    }

    /// The text of the next value. Within it, only the brackets and the quotes have to be right.
    #[inline(always)]
    pub(super) fn field(&mut self) -> Parsed<&'a [u8]> {
        let first = self.next()?;
        let from = self.at;
        match first {
            b'"' => self.pass_string()?,
            b'[' | b'{' | b'(' | b'#' => self.nested(&mut Self::pass_compound)?,
            _ => _ = self.token()?,
        }
        Ok(&self.text[from..self.at])
    }

    /// A bare word or number.
    #[inline]
    pub(super) fn token(&mut self) -> Parsed<&'a [u8]> {
        let rest = self.rest();
        // A character literal may be a delimiter.
        let mut length = if rest.starts_with(b"\\") { rest.len().min(2) } else { 0 };
        length += rest[length..].iter().take_while(|&&byte| !ENDS_TOKEN[byte as usize]).count();
        if length == 0 {
            return Err(self.expected("a value"));
        }
        self.at += length;
        Ok(&rest[..length])
    }

    fn pass_compound(&mut self) -> Parsed<()> {
        let closer = match self.rest() {
            [b'[', ..] => b']',
            [b'(', ..] => b')',
            [b'{', ..] => b'}',
            // A constant such as `##NaN`, or a variable.
            [_, b'#' | b'\'', ..] => return self.token().map(drop),
            [_, b'<', ..] => return self.pass_unreadable(),
            // A set, a regular expression, or a tag and its value.
            _ => {
                self.token()?;
                return self.field().map(drop);
            }
        };
        self.at += 1;
        loop {
            match self.peek()? {
                b'"' => self.pass_string()?,
                b'[' if self.names_array() => self.at += 1,
                b'[' | b'{' | b'(' => self.nested(&mut Self::pass_compound)?,
                byte if byte == closer => break,
                b']' | b'}' | b')' => return Err(self.expected(&format!("`{}`", closer as char))),
                b'\\' => self.at += 2,
                b';' if !self.rest().starts_with(b"; 0x") => self.at += line_length(self.rest()),
                _ => self.pass(),
            }
        }
        self.at += 1;
        Ok(())
    }

    /// Java's name for an array has a bracket that never closes, and a semicolon that starts no
    /// comment, as in `#object[[Ljava.lang.Object; 0x1 "text"]`.
    fn names_array(&self) -> bool {
        self.text[..self.at].ends_with(b"#object[")
    }

    /// Older versions of Clojure print an object as `#<Class text>`.
    fn pass_unreadable(&mut self) -> Parsed<()> {
        let mut open = 0;
        loop {
            let byte = self.peek()?;
            self.pass();
            open += i32::from(byte == b'<') - i32::from(byte == b'>');
            if byte == b'>' && open == 0 {
                return Ok(());
            }
        }
    }

    #[inline]
    fn pass_string(&mut self) -> Parsed<()> {
        self.at += 1;
        loop {
            let is_plain = |&&byte: &&u8| byte != b'"' && byte != b'\\' && byte >= b' ';
            self.at += self.rest().iter().take_while(is_plain).count();
            match self.peek()? {
                b'"' => break,
                b'\\' => self.at += 2,
                b'\r' | b'\n' if self.json => {
                    return Err(self.error("the line ends within a string".to_owned()));
                }
                _ => self.pass(),
            }
        }
        self.at += 1;
        Ok(())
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
