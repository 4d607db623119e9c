//! A short cut for the events of nearly every file: one line, with single spaces and no comments.
//!
//! It gives up on anything else, wrong or not, and leaves that to the [`Parser`].

use super::LARGEST_EVENT;
use super::event::Event;
use super::syntax::{ENDS_TOKEN, Parser};

/// Fills `event` from the map that starts `text`, and returns the map's length.
#[inline(always)]
pub(super) fn event<'a>(text: &'a [u8], event: &mut Event<'a>) -> Option<usize> {
    let text = &text[..text.len().min(LARGEST_EVENT)];
    let mut rest = text.strip_prefix(b"{")?;
    let json = rest.starts_with(b"\"");
    event.json = json;
    loop {
        let name = rest.strip_prefix(if json { b"\"" } else { b":" })?;
        let mut ignored: &[u8] = &[];
        let (slot, after) = match name.first()? {
            b'p' if name.starts_with(b"process") => (&mut event.process, &name[7..]),
            b't' if name.starts_with(b"type") => (&mut event.phase, &name[4..]),
            b'v' if name.starts_with(b"value") => (&mut event.value, &name[5..]),
            b'k' if name.starts_with(b"key") => (&mut event.key, &name[3..]),
            b'r' if name.starts_with(b"result") => (&mut event.result, &name[6..]),
            b'f' => (&mut event.f, &name[1..]),
            b'a'..=b'z' => (&mut ignored, &name[token_length(name)..]),
            _ => return None,
        };
        rest = match (json, after) {
            (true, [b'"', b':', b' ', rest @ ..] | [b'"', b':', rest @ ..]) => rest,
            (false, [b' ', rest @ ..]) => rest,
            _ => return None,
        };
        let length = value_length(rest, json).filter(|&length| length > 0 && slot.is_empty())?;
        (*slot, rest) = rest.split_at_checked(length)?;
        rest = match rest {
            [b'}', rest @ ..] => return Some(text.len() - rest.len()),
            [b',', b' ', rest @ ..] | [b',', rest @ ..] => rest,
            [b' ', rest @ ..] if !json => rest,
            _ => return None,
        };
    }
}

#[inline(always)]
fn token_length(text: &[u8]) -> usize {
    text.iter().position(|&byte| ENDS_TOKEN[usize::from(byte)]).unwrap_or(text.len())
}

#[inline(always)]
fn value_length(text: &[u8], json: bool) -> Option<usize> {
    match text {
        [b'"', content @ ..] => {
            let length = plain_length(content)?;
            (content[length] == b'"').then_some(length + 2)
        }
        [b'[' | b'{' | b'(' | b'#' | b'\\', ..] => compound_length(text, json),
        _ => Some(token_length(text)),
    }
}

/// How many bytes come before the first quote, backslash or control character, eight at a time.
#[inline(always)]
fn plain_length(text: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xff;
    // The lowest bit that this sets is the top one of the first byte below `limit`.
    let below = |word: u64, limit: u64| word.wrapping_sub(ONES * limit) & !word & (ONES << 7);
    text.as_chunks().0.iter().zip((0..).step_by(8)).find_map(|(&chunk, at)| {
        let word = u64::from_le_bytes(chunk);
        let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
        let stops = equal(b'"') | equal(b'\\') | below(word, b' '.into());
        (stops != 0).then(|| at + stops.trailing_zeros() as usize / 8)
    })
}

fn compound_length(text: &[u8], json: bool) -> Option<usize> {
    let mut parser = Parser::new(text, 0);
    parser.json = json;
    let length = parser.field().ok()?.len();
    (parser.line == 0 && parser.at == length).then_some(length)
}
