//! The lines of Jepsen's text logs: `INFO jepsen.util - 3 :ok :cas [1 2]`, with any stamps of time
//! and thread, or the last four fields alone.

use super::event::{Event, Phase};
use super::syntax::{Parsed, Parser};
use crate::runner::check::error::malformed;

/// The fields of `line` from the process on, if the line is meant as an event.
pub(super) fn fields(line: &[u8]) -> Option<&[u8]> {
    let mut words = line
        .split(u8::is_ascii_whitespace)
        .scan(0, |at, word| {
            *at += word.len() + 1;
            Some((*at - word.len() - 1, word))
        })
        .filter(|(_, word)| !word.is_empty());
    let is_keyword =
        |word: Option<(usize, &[u8])>| word.is_some_and(|(_, word)| word.starts_with(b":"));
    let mut may_start = true;
    let mut from_jepsen = false;
    while let Some((at, word)) = words.next() {
        let mut rest = words.clone();
        let phase = rest.next();
        let f = rest.next();
        let is_number = word.iter().all(u8::is_ascii_digit);
        let has_phase = is_keyword(phase) && phase.and_then(|(_, word)| Phase::of(word)).is_some();
        let is_event = if has_phase {
            let has_tabs = line[at + word.len()] == b'\t';
            may_start && is_number || is_keyword(f) && (has_tabs || may_start && is_name(word))
        } else {
            // Where only events are expected, a damaged one must not pass for some other line.
            let is_expected = at == 0 || from_jepsen && may_start;
            let is_next = is_keyword(f) && f.and_then(|(_, word)| Phase::of(word)).is_some();
            is_expected && is_number && !is_next && (is_keyword(phase) || is_keyword(f))
        };
        if is_event {
            return Some(&line[at..]);
        }
        let is_logger = word.starts_with(b"jepsen.util") || word.starts_with(b"jepsen.print");
        from_jepsen |= is_logger;
        let ends_prefix = word == b"-" || word.ends_with(b"]:");
        may_start = is_logger || ends_prefix || may_start && is_stamp(word);
    }
    None
}

/// Whether `word` can name a process, unlike `{:type` or `:type` in a printed map.
fn is_name(word: &[u8]) -> bool {
    let in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b":\"-_./".contains(byte);
    word != b":type" && word.iter().all(in_name)
}

/// Whether `word` is part of a time or an index, such as `[ 100 ]` or `2024-01-02T03:04:05Z`.
fn is_stamp(word: &[u8]) -> bool {
    word.iter().all(|byte| byte.is_ascii_digit() || b"[]():.,+-/TZ".contains(byte))
}

/// Reads the `fields` of an event on `line`. What follows the value, such as an error, is ignored.
pub(super) fn event(fields: &[u8], line: u32) -> Parsed<Event<'_>> {
    let mut event = Event::default();
    let mut rest = fields;
    for slot in [&mut event.process, &mut event.phase, &mut event.f] {
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        *slot = &rest[..length];
        rest = rest[length..].trim_ascii_start();
    }
    if !event.is_nemesis() && matches!(Phase::of(event.phase), Some(Phase::Invoke | Phase::Ok)) {
        if rest.is_empty() {
            return Err(malformed(line, "the event is cut off before its value").into());
        }
        event.value = Parser::new(rest, line).field()?;
    }
    Ok(event)
}
