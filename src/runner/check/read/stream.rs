//! Finds the events in a file, among wrappers, comments and other people's log lines.

use super::layouts::{Layouts, Match};
use super::pairing::Pairing;
use super::syntax::{Parsed, Parser, Spot, ends_line, line_length, too_deep};
use super::window::{LOOKAHEAD, Window};
use super::{DEEPEST, LARGEST_EVENT, contains, log};
use crate::runner::check::error::{ReadError, excerpt, malformed};
use std::io::Read;

/// The first event settles the form. A text log may quote maps, which are then no events.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Form {
    #[default]
    Unknown,
    Maps,
    Log,
}

#[derive(Default)]
struct Stream {
    form: Form,
    line: u32,
    /// Whether the line so far has had a map or a bracket.
    within_line: bool,
    /// The closing bracket and the line of each open wrapper.
    wrappers: Vec<(u8, u32)>,
    /// The first thing that was skipped, as an error in case nothing better comes.
    stranger: Option<ReadError>,
    saw_logging: bool,
    /// Whether an event has had a logger's prefix.
    saw_prefix: bool,
    /// Whether such a log has come to its analysis, which may quote events without the prefix.
    in_analysis: bool,
    /// The first skipped line that mentions an event, and how many do.
    suspects: Option<(u32, usize)>,
    /// Whether the window has the rest of the file.
    has_all: bool,
    /// Whether the last step failed only because it came to the end of the window.
    needs_more: bool,
    layouts: Layouts,
    /// The values of the map that was parsed last.
    spots: Vec<Spot>,
}

/// Hands each event to `sink`, and returns a warning if there is one.
pub(super) fn read(
    source: &mut dyn Read,
    sink: &mut Pairing<'_>,
) -> Result<Option<String>, ReadError> {
    let mut window = Window::open(source)?;
    let mut stream = Stream { line: 1, ..Stream::default() };
    let mut used = 0;
    let mut checked = 0;
    loop {
        let (text, ended) = window.slide(std::mem::take(&mut used))?;
        let safe = if ended { text.len() } else { text.len() - LOOKAHEAD };
        stream.has_all = ended;
        while used < safe {
            if used.abs_diff(checked) > 1 << 16 {
                sink.within_budget(0).map_err(ReadError::Exhausted)?;
                checked = used;
            }
            let rest = &text[used..];
            let step = stream.step(rest, sink);
            used += match step.or_else(|error| stream.resume_at_log(rest).ok_or(error)) {
                Ok(length) => length,
                Err(_) if std::mem::take(&mut stream.needs_more) => {
                    // The text doubles, and its values take room as they are parsed.
                    sink.within_budget(6 * rest.len()).map_err(ReadError::Exhausted)?;
                    break;
                }
                Err(error) => return Err(*error),
            };
        }
        if ended {
            return stream.finish();
        }
    }
}

impl Stream {
    /// Deals with whatever starts `text`, and returns its length.
    #[inline]
    fn step(&mut self, text: &[u8], sink: &mut Pairing<'_>) -> Parsed<usize> {
        match text {
            [b'\n' | b'\r', ..] => {
                self.line = self.line.saturating_add(ends_line(text, 0).into());
                self.within_line = false;
                Ok(1)
            }
            [b' ' | b'\t' | b',', ..] => Ok(1),
            // A byte-order mark, where files were joined.
            [0xef, 0xbb, 0xbf, ..] => Ok(3),
            [b';', ..] => self.whole_line(text).map(<[u8]>::len),
            _ if self.form == Form::Log => self.other_line(text, sink),
            [b'{', ..] => self.map(text, sink),
            [b'#', b'_', ..] => {
                let mut parser = Parser::new(&text[2..], self.line);
                parser
                    .field()
                    .inspect_err(|_| self.needs_more = self.runs_out(text, 2 + parser.at))?;
                self.line = parser.line;
                Ok(2 + parser.at)
            }
            [b'#', tag @ ..] if tags_a_map(tag) => self.map(text, sink),
            [opener @ (b'[' | b'('), rest @ ..] if opens_events(rest) => {
                self.wrappers.push((if *opener == b'[' { b']' } else { b')' }, self.line));
                self.require(self.wrappers.len() <= DEEPEST, too_deep).map(|()| 1)
            }
            [closer @ (b']' | b')' | b'}'), ..] => {
                let closes = self.wrappers.pop().is_some_and(|(awaited, _)| awaited == *closer);
                self.require(closes, || format!("`{}` closes nothing", char::from(*closer)))
                    .map(|()| 1)
            }
            _ => self.other_line(text, sink),
        }
    }

    fn require(&self, holds: bool, cause: impl FnOnce() -> String) -> Parsed<()> {
        if holds { Ok(()) } else { Err(malformed(self.line, cause()).into()) }
    }

    /// Whether to have read `length` bytes of `text` is to have run out of it before the limit.
    fn runs_out(&self, text: &[u8], length: usize) -> bool {
        !self.has_all && length >= text.len() && text.len() <= LARGEST_EVENT
    }

    fn whole_line<'a>(&mut self, text: &'a [u8]) -> Parsed<&'a [u8]> {
        let line = &text[..line_length(&text[..text.len().min(LARGEST_EVENT + 1)])];
        let binary = || "this is binary data, not text in UTF-8 or UTF-16".to_owned();
        self.require(!line.contains(&0), binary)?;
        let too_long =
            || format!("the line is longer than the limit of {} MiB", LARGEST_EVENT >> 20);
        self.needs_more = self.runs_out(text, line.len());
        self.require(line.len() <= LARGEST_EVENT && !self.needs_more, too_long).map(|()| line)
    }

    #[inline]
    fn map(&mut self, text: &[u8], sink: &mut Pairing<'_>) -> Parsed<usize> {
        let Match { event, length, line_ends } = match self.layouts.recognise(text) {
            Some(found) => found,
            None => self.parse(text)?,
        };
        if event.is_meant() {
            // A log may open with a test's settings, in which operations have no process yet.
            if !event.process.is_empty() {
                self.form = Form::Maps;
            }
            sink.event(&event, self.line)?;
        } else {
            self.skip(&text[..length]);
        }
        let ends_line = text.get(length) == Some(&b'\n');
        self.line = self.line.saturating_add(line_ends + u32::from(ends_line));
        self.within_line = !ends_line;
        Ok(length + usize::from(ends_line))
    }

    /// Reads a map whose layout is new.
    #[inline(never)]
    fn parse<'a>(&mut self, text: &'a [u8]) -> Parsed<Match<'a>> {
        let mut parser = Parser::new(text, self.line);
        let event = parser.event(&mut self.spots);
        self.needs_more = event.is_err() && self.runs_out(text, parser.at);
        let event = event?;
        if event.is_meant() && !event.is_nemesis() {
            self.layouts.learn(&text[..parser.at], &self.spots, event.json);
        }
        Ok(Match { event, length: parser.at, line_ends: parser.line - self.line })
    }

    fn other_line(&mut self, text: &[u8], sink: &mut Pairing<'_>) -> Parsed<usize> {
        let line = self.whole_line(text)?;
        if let Some(fields) = log::fields(line) {
            if self.in_analysis && fields.len() == line.len() {
                return Ok(line.len());
            }
            self.saw_prefix |= fields.len() < line.len();
            self.require(self.form != Form::Maps, || {
                "an event of a text log stands among maps".to_owned()
            })?;
            self.form = Form::Log;
            self.wrappers.clear();
            sink.event(&log::event(fields, self.line)?, self.line)?;
        } else {
            let remnant =
                self.within_line || matches!(line[0], b':' | b'"') && mentions_event(line);
            let cause = || format!("expected an event in braces, but found `{}`", excerpt(line));
            self.require(self.form == Form::Log || !remnant, cause)?;
            self.in_analysis |=
                self.saw_prefix && (contains(line, "Analyzing") || contains(line, "Run complete"));
            self.skip(line);
        }
        Ok(line.len())
    }

    fn skip(&mut self, text: &[u8]) {
        if self.form != Form::Log && mentions_event(text) || mentions_fields(text) {
            self.suspects.get_or_insert((self.line, 0)).1 += 1;
        }
        if self.form == Form::Unknown && !self.saw_logging {
            let marks = ["INFO", "WARN", "DEBUG", "jepsen"];
            self.saw_logging = marks.iter().any(|mark| contains(text, mark));
            self.stranger.get_or_insert_with(|| {
                let found = excerpt(text);
                malformed(
                    self.line,
                    format!(
                        "this is no history in EDN, JSON or Jepsen's log: `{found}` is no event"
                    ),
                )
            });
        }
    }

    /// A text log may open with anything. After an error in that, finds its first event.
    #[cold]
    fn resume_at_log(&mut self, text: &[u8]) -> Option<usize> {
        if self.form != Form::Unknown || self.needs_more {
            return None;
        }
        let mut at = 0;
        let mut number = self.line;
        while at < text.len() {
            let line = &text[at..at + line_length(&text[at..])];
            if log::fields(line).is_some() {
                self.form = Form::Log;
                self.line = number;
                return Some(at);
            }
            at += line.len() + 1;
            number = number.saturating_add((at <= text.len() && ends_line(text, at - 1)).into());
        }
        self.needs_more = self.runs_out(text, at) && !text.contains(&0);
        None
    }

    fn finish(self) -> Result<Option<String>, ReadError> {
        if let Some(&(closer, line)) = self.wrappers.last() {
            let closer = char::from(closer);
            return Err(malformed(
                line,
                format!("the file is cut off: the list that opens here has no `{closer}`"),
            ));
        }
        if let Some(stranger) = self.stranger
            && self.form == Form::Unknown
            && (!self.saw_logging || self.suspects.is_some())
        {
            return Err(stranger);
        }
        Ok(self.suspects.map(|(line, count)| {
            format!("skipped {count} line(s) that mention an event but are none, first line {line}")
        }))
    }
}

/// Whether `text` has what looks like the middle of an event of a text log.
fn mentions_fields(text: &[u8]) -> bool {
    let words: Vec<&[u8]> =
        text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    words.windows(3).any(|words| {
        words[0].last().is_some_and(u8::is_ascii_digit)
            && matches!(words[1], b":invoke" | b":ok")
            && words[2].starts_with(b":")
    })
}

fn mentions_event(text: &[u8]) -> bool {
    contains(text, ":process ") && contains(text, ":type ")
        || contains(text, "\"process\"") && contains(text, "\"type\"")
}

/// Whether `text`, which follows a `#`, is a tag and a map, as in `#jepsen.history.Op{`.
fn tags_a_map(text: &[u8]) -> bool {
    let in_tag = |byte: &&u8| byte.is_ascii_alphanumeric() || b"./-_".contains(byte);
    let tag = text.iter().take(256).take_while(in_tag).count();
    tag > 0 && matches!(text[tag..], [b'{', ..] | [b' ', b'{', ..])
}

/// Whether `text`, which follows a bracket, is more like events than like `[main] INFO ...`.
fn opens_events(text: &[u8]) -> bool {
    let next = text.iter().find(|byte| !b" \t,".contains(byte));
    next.is_none_or(|byte| b"{#;[]()\r\n".contains(byte))
}
