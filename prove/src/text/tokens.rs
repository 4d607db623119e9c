//! Splits a proof file into words and signs.

use super::{Error, MAX_BYTES};
use crate::program::Line;

/// A sign comes before the shorter ones with which it starts.
const SIGNS: [&str; 25] = [
    "<->", "->", "=>", ":=", "!=", "<=", ">=", "..", "=", "<", ">", "+", "-", "&", "|", ".", ",",
    ":", "(", ")", "[", "]", "{", "}", ";",
];

#[derive(Clone, Debug)]
pub(super) struct Token {
    /// It is empty at the end of the input.
    pub text: String,
    pub line: Line,
    /// Whether white space comes before it.
    pub spaced: bool,
}

impl Token {
    pub fn is_word(&self) -> bool {
        self.text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
    }
}

/// The length of the word or number with which `text` starts. A word may have `-` or `/` before a
/// letter, as `list/early-unlock` does.
fn word_length(text: &[u8]) -> usize {
    let continues = |at: usize| match text[at] {
        b'-' | b'/' => at > 0 && text.get(at + 1).is_some_and(u8::is_ascii_alphabetic),
        byte => byte.is_ascii_alphanumeric() || byte == b'_',
    };
    (0..text.len()).take_while(|&at| continues(at)).count()
}

/// The tokens of `text`, and an empty one for its end.
pub(super) fn split(file: &str, text: &str) -> Result<Vec<Token>, Error> {
    let mut line = Line { file: file.into(), number: 1 };
    if text.len() > MAX_BYTES {
        return Err(Error::new(&line, format!("a proof file may have at most {MAX_BYTES} bytes")));
    }
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let mut tokens = Vec::new();
    for (index, content) in text.split_terminator(['\n', '\r']).enumerate() {
        line.number = index + 1;
        let mut rest = content.split('#').next().unwrap_or_default();
        let mut spaced = true;
        while let Some(first) = rest.chars().next() {
            let sign = || SIGNS.iter().find(|sign| rest.starts_with(**sign)).map(|sign| sign.len());
            let length = match word_length(rest.as_bytes()) {
                0 if first.is_whitespace() => first.len_utf8(),
                0 => sign()
                    .ok_or_else(|| Error::new(&line, format!("{first:?} has no meaning here")))?,
                length => length,
            };
            if !first.is_whitespace() {
                tokens.push(Token { text: rest[..length].to_owned(), line: line.clone(), spaced });
            }
            spaced = first.is_whitespace();
            rest = &rest[length..];
        }
    }
    tokens.push(Token { text: String::new(), line, spaced: true });
    Ok(tokens)
}
