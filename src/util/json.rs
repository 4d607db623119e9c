//! The one JSON reader and the one JSON writer of the code that a test builds.
//!
//! Serde compiles a type, and all that it holds, anew for each reader and writer that it meets.
//! `#[serde(flatten)]` on a type that is read counts as one more reader.

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) fn read<T: DeserializeOwned>(text: &[u8]) -> serde_json::Result<T> {
    serde_json::from_slice(text)
}

/// `value` as indented text, with a newline at the end.
pub(crate) fn write(value: &impl Serialize) -> std::io::Result<Vec<u8>> {
    let mut text = serde_json::to_vec_pretty(value)?;
    text.push(b'\n');
    Ok(text)
}
