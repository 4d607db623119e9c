//! Cuts the text of a `.litmus` file into words, numbers and signs.

/// How deeply brackets, blocks and operators may be nested.
const MAX_DEPTH: usize = 64;

/// The signs of more than one character.
const SIGNS: [&str; 21] = [
    "/\\", "\\/", "=>", "==", "!=", "<>", "<=", ">=", "<<", ">>", "&&", "||", "++", "--", "+=",
    "-=", "*=", "/=", "&=", "|=", "^=",
];

/// What is wrong with a file, and on which line.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub line: usize,
    pub problem: String,
}

pub(super) type Parsed<T = ()> = Result<T, Refusal>;

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    /// What follows the last token that was taken.
    rest: &'a str,
    /// Whether this is a thread's code, where `(*` is a bracket and a star and opens no comment.
    pub is_in_code: bool,
    depth: usize,
}

pub(super) fn is_word(token: &str) -> bool {
    token.starts_with(|letter: char| letter.is_ascii_alphabetic() || letter == '_')
}

pub(super) fn is_number(token: &str) -> bool {
    token.starts_with(|letter: char| letter.is_ascii_digit())
}

/// What follows the comment that `text` starts with, which may hold others.
fn after_nested_comment(mut text: &str) -> Option<&str> {
    let mut open = 0;
    loop {
        text = &text[text.find(['(', '*'])?..];
        let change = i32::from(text.starts_with("(*")) - i32::from(text.starts_with("*)"));
        text = &text[if change == 0 { 1 } else { 2 }..];
        open += change;
        if open == 0 {
            return Some(text);
        }
    }
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, rest: text, is_in_code: false, depth: 0 }
    }

    /// The text from the next token on. A comment with no end is left as a token that nothing accepts.
    fn ahead(&self) -> &'a str {
        let mut text = self.rest.trim_start();
        loop {
            let after = match text.as_bytes() {
                [b'/', b'/', ..] => Some(&text[text.find(['\n', '\r']).unwrap_or(text.len())..]),
                [b'/', b'*', ..] => text[2..].split_once("*/").map(|(_, after)| after),
                [b'(', b'*', ..] if !self.is_in_code => after_nested_comment(text),
                _ => None,
            };
            let Some(after) = after else { return text };
            text = after.trim_start();
        }
    }

    /// The next token, which is empty at the end of the file.
    pub(super) fn peek(&self) -> &'a str {
        let text = self.ahead();
        let is_open = text.starts_with("/*") || text.starts_with("(*") && !self.is_in_code;
        let ends_word = |letter: char| !letter.is_ascii_alphanumeric() && letter != '_';
        let length = match text.find(ends_word).unwrap_or(text.len()) {
            0 if is_open || SIGNS.iter().any(|sign| text.starts_with(sign)) => 2,
            0 => text.chars().next().map_or(0, char::len_utf8),
            length => length,
        };
        &text[..length]
    }

    /// The token after the next.
    pub(super) fn peek_second(&self) -> &'a str {
        let mut later = self.clone();
        later.take();
        later.peek()
    }

    pub(super) fn take(&mut self) -> &'a str {
        let token = self.peek();
        self.rest = &self.ahead()[token.len()..];
        token
    }

    /// Takes the text up to the first of `ends`, or all that is left.
    pub(super) fn take_until(&mut self, ends: &[char]) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    pub(super) fn skip(&mut self, bytes: usize) {
        self.rest = &self.rest[bytes..];
    }

    /// Takes the next token if it is `token`.
    pub(super) fn accept(&mut self, token: &str) -> bool {
        let is_next = self.peek() == token;
        if is_next {
            self.take();
        }
        is_next
    }

    pub(super) fn expect(&mut self, token: &str) -> Parsed {
        if self.accept(token) { Ok(()) } else { self.unexpected(&format!("`{token}`")) }
    }

    pub(super) fn word(&mut self, what: &str) -> Parsed<&'a str> {
        if is_word(self.peek()) { Ok(self.take()) } else { self.unexpected(what) }
    }

    /// A number as C writes it, perhaps with a minus sign.
    pub(super) fn number(&mut self) -> Parsed<u64> {
        let is_negative = self.accept("-");
        if !is_number(self.peek()) {
            return self.unexpected("a number");
        }
        let token = self.take();
        let digits = token.trim_end_matches(['u', 'U', 'l', 'L']);
        let value = match digits.as_bytes() {
            [b'0', b'x' | b'X', ..] => u64::from_str_radix(&digits[2..], 16),
            [b'0', _, ..] => return self.refuse(format!("{token} may be octal: drop the 0")),
            _ => digits.parse(),
        };
        let Ok(value) = value else {
            return self.refuse(format!("{} is not a whole number of 64 bits", shown(token)));
        };
        Ok(if is_negative { value.wrapping_neg() } else { value })
    }

    /// Goes one level deeper, until [`leave`](Self::leave).
    pub(super) fn enter(&mut self) -> Parsed {
        self.depth += 1;
        match self.depth {
            ..=MAX_DEPTH => Ok(()),
            _ => self.refuse(format!("this is nested more than {MAX_DEPTH} levels deep")),
        }
    }

    pub(super) fn leave(&mut self) {
        self.depth -= 1;
    }

    /// Refuses the file at the last token that was taken.
    pub(super) fn refuse<T>(&self, problem: String) -> Parsed<T> {
        let before = &self.text[..self.text.len() - self.rest.len()];
        let [feeds, returns] = ['\n', '\r'].map(|end| before.matches(end).count());
        Err(Refusal { line: 1 + feeds.max(returns), problem })
    }

    /// Refuses the file at the next token, which should have been `wanted`.
    pub(super) fn unexpected<T>(&self, wanted: &str) -> Parsed<T> {
        let mut there = self.clone();
        let problem = match there.take() {
            "" => format!("expected {wanted}, but the file ends"),
            "(*" | "/*" => "this comment has no end".to_owned(),
            token => format!("expected {wanted}, but found {}", shown(token)),
        };
        there.refuse(problem)
    }
}

/// A token as a message quotes it.
pub(super) fn shown(token: &str) -> String {
    format!("`{}`", token.chars().take(60).collect::<String>())
}
