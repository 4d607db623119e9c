//! From bytes to operations: a window over the text, events within it, and pairs of events.

mod event;
mod layouts;
mod literal;
mod log;
mod pairing;
mod stream;
mod syntax;
mod window;

pub(super) use event::Phase;
pub(super) use pairing::{Operation, Transcript};

use super::error::ReadError;
use super::value::{Value, Values};

/// The most bytes in a file, after decoding.
const LARGEST_FILE: u64 = 4 << 30;
/// The most bytes in one event, or in a line that is not one.
const LARGEST_EVENT: usize = 32 << 20;
/// The most levels of nesting.
const DEEPEST: usize = 64;

/// Refuses a file of more than the limit.
pub(crate) fn require_size(bytes: u64) -> std::io::Result<()> {
    match bytes {
        ..=LARGEST_FILE => Ok(()),
        _ => Err(std::io::Error::other(format!(
            "the file is larger than the limit of {} GiB",
            LARGEST_FILE >> 30
        ))),
    }
}

/// The one value in `text`, which is EDN or JSON.
pub(super) fn value(text: &str, values: &mut Values) -> Result<Value, ReadError> {
    let mut parse = |json: bool| literal::field(text.trim().as_bytes(), json, 1, values);
    parse(true).or_else(|_| parse(false)).map_err(|error| *error)
}

fn contains(text: &[u8], part: &str) -> bool {
    text.windows(part.len()).any(|window| window == part.as_bytes())
}
