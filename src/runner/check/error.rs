//! Why a file gave no history.

use crate::oracle::Undecided;
use std::io;

/// Why a history could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The text is no history, or exceeds a limit of size or nesting.
    #[error("line {line}: {cause}")]
    Malformed {
        /// The line, counted from 1.
        line: u32,
        /// What is wrong with it.
        cause: String,
    },
    /// The [`Options`](super::Options) make no sense for the spec.
    #[error("{0}")]
    Options(String),
    /// The budget ran out before the text did.
    #[error("{0} while reading")]
    Exhausted(Undecided),
    /// The text could not be had.
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub(super) fn malformed(line: u32, cause: impl Into<String>) -> ReadError {
    ReadError::Malformed { line, cause: cause.into() }
}

/// The start of someone's text, for a message.
pub(super) fn excerpt(text: &[u8]) -> String {
    const LONGEST: usize = 60;
    let ending = if text.len() > LONGEST { "..." } else { "" };
    format!("{}{ending}", String::from_utf8_lossy(&text[..text.len().min(LONGEST)]))
}
