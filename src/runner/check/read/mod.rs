//! From bytes to operations: a window over the text, events within it, and pairs of events.

mod event;
mod log;
mod pairing;
mod scalar;
mod stream;
mod syntax;
mod window;

pub(super) use event::Event;
pub(super) use pairing::{Operations, Origin, operations};

/// The most bytes in a file, after decoding.
const LARGEST_FILE: u64 = 4 << 30;
/// The most bytes in one event, or in a line that is not one.
const LARGEST_EVENT: usize = 4 << 20;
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

fn contains(text: &[u8], part: &str) -> bool {
    text.windows(part.len()).any(|window| window == part.as_bytes())
}
