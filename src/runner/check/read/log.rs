//! The lines of Jepsen's text logs: `INFO jepsen.util - 3 :ok :cas [1 2]`, or the last four fields
//! alone.

use super::event::Phase;
use super::syntax::{Parsed, Parser};
use super::{Event, scalar};
use crate::runner::check::error::malformed;
use crate::runner::check::value::Value;

/// The fields of `line` from the process on, if the line is meant as an event.
pub(super) fn fields(line: &[u8]) -> Option<&[u8]> {
    let mut words = line
        .split(u8::is_ascii_whitespace)
        .scan(0, |at, word| {
            *at += word.len() + 1;
            Some((*at - word.len() - 1, word))
        })
        .filter(|(_, word)| !word.is_empty());
    let is_logger =
        |word: &[u8]| word.starts_with(b"jepsen.util") || word.starts_with(b"jepsen.print");
    let is_keyword =
        |word: Option<(usize, &[u8])>| word.is_some_and(|(_, word)| word.starts_with(b":"));
    let (mut may_start, mut from_jepsen) = (true, false);
    while let Some((at, word)) = words.next() {
        if may_start && (word == b":nemesis" || word.iter().all(u8::is_ascii_digit)) {
            let mut rest = words.clone();
            let (phase, f) = (rest.next(), rest.next());
            let known =
                phase.and_then(|(_, word)| Phase::named(word.strip_prefix(b":")?)).is_some();
            // Where only events are expected, a damaged one must not pass for some other line.
            if known || (from_jepsen || at == 0) && (is_keyword(phase) || is_keyword(f)) {
                return Some(&line[at..]);
            }
        }
        from_jepsen = is_logger(word) || from_jepsen && word == b"-";
        may_start = from_jepsen || word == b"-";
    }
    None
}

/// Reads the `fields` of an event on `line`. What follows the value, such as an error, is ignored.
pub(super) fn event<'a>(fields: &'a [u8], line: u32, event: &mut Event<'a>) -> Parsed<()> {
    let mut rest = fields;
    for slot in [&mut event.process, &mut event.phase, &mut event.f] {
        let (word, after) =
            rest.split_at(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()));
        *slot = scalar::token(word, false);
        rest = after.trim_ascii_start();
    }
    let is_client = matches!(event.process, Some(Value::Integer(_)));
    if is_client
        && matches!(event.phase.as_ref().and_then(Phase::of), Some(Phase::Invoke | Phase::Ok))
    {
        if rest.is_empty() {
            return Err(malformed(line, "the event is cut off before its value").into());
        }
        event.value = Some(Parser::new(rest, line).value(0)?);
    }
    Ok(())
}
