//! A short cut for events that are laid out as an earlier one was.
//!
//! A program writes the same text between the values of every event, such as `,"type":`. Once the
//! [`Parser`] has accepted that text, it only has to be recognised. The layouts seen so far form a
//! tree, whose edges are these gaps. Anything else, wrong or not, is left to the parser.

use super::LARGEST_EVENT;
use super::event::{Event, FIELDS};
use super::syntax::{ENDS_TOKEN, Parser, Spot, ends_line};

/// The most gaps that are remembered, and the most that can follow one value.
const MOST_GAPS: usize = 1024;
const MOST_CHOICES: usize = 8;
const LONGEST_GAP: usize = 256;

/// The text before a value, or after the last.
struct Gap {
    text: Box<[u8]>,
    /// Its first 16 bytes, and a mask of as many as it has.
    head: u128,
    mask: u128,
    line_ends: u32,
    json: bool,
    /// The value's place in [`FIELDS`], and the node after it. `None` where the event ends.
    next: Option<(usize, usize)>,
}

/// For each node of the tree, the gaps that can come next, longest first. Events start at node 0.
#[derive(Default)]
pub(super) struct Layouts(Vec<Vec<Gap>>);

/// An event, with the bytes and the line endings that it takes.
pub(super) struct Match<'a> {
    pub event: Event<'a>,
    pub length: usize,
    pub line_ends: u32,
}

impl Layouts {
    /// The event that starts `text`, if its layout is known.
    #[inline(always)]
    pub(super) fn recognise<'a>(&self, text: &'a [u8]) -> Option<Match<'a>> {
        let text = &text[..text.len().min(LARGEST_EVENT)];
        // The last place takes the values that do not matter.
        let mut fields: [&[u8]; FIELDS.len() + 1] = Default::default();
        let mut rest = text;
        let mut node = 0;
        let mut line_ends = 0;
        loop {
            let head = u128::from_le_bytes(*rest.first_chunk()?);
            let fits = |gap: &&Gap| {
                head & gap.mask == gap.head && (gap.text.len() <= 16 || rest.starts_with(&gap.text))
            };
            let gap = self.0.get(node)?.iter().find(fits)?;
            rest = &rest[gap.text.len()..];
            line_ends += gap.line_ends;
            let Some((place, next)) = gap.next else {
                let event = Event::new(&fields, gap.json);
                return Some(Match { event, length: text.len() - rest.len(), line_ends });
            };
            let length = value_length(rest, gap.json).filter(|&length| length > 0)?;
            (fields[place], rest) = rest.split_at_checked(length)?;
            node = next;
        }
    }

    /// Remembers the layout of `text`, an event whose values the parser found at `spots`.
    pub(super) fn learn(&mut self, text: &[u8], spots: &[Spot], json: bool) {
        let mut node = 0;
        let mut from = 0;
        for spot in spots.iter().map(Some).chain([None]) {
            let gap = &text[from..spot.map_or(text.len(), |spot| spot.range.start)];
            // `:value` before `[1]` would also be the start of `:values`.
            let is_closed = spot.is_none() || gap.ends_with(b" ") || json && gap.ends_with(b":");
            if !is_closed || gap.len() > LONGEST_GAP || self.0.len() >= MOST_GAPS {
                return;
            }
            if self.0.is_empty() {
                self.0.push(Vec::new());
            }
            let known = self.0[node].iter().find(|known| *known.text == *gap).map(|gap| gap.next);
            let next = match known {
                Some(next) => next,
                None if self.0[node].len() == MOST_CHOICES => return,
                None => self.add(node, gap, spot.map(|spot| spot.place), json),
            };
            let Some(((_, next), spot)) = next.zip(spot) else { return };
            node = next;
            from = spot.range.end;
        }
    }

    fn add(
        &mut self,
        node: usize,
        text: &[u8],
        place: Option<usize>,
        json: bool,
    ) -> Option<(usize, usize)> {
        let next = place.map(|place| (place, self.0.len()));
        self.0.push(Vec::new());
        let start = text.iter().take(16).rev();
        let gap = Gap {
            text: text.into(),
            head: start.clone().fold(0, |head, &byte| head << 8 | u128::from(byte)),
            mask: start.fold(0, |mask, _| mask << 8 | 0xff),
            line_ends: (0..text.len()).filter(|&at| ends_line(text, at)).count() as u32,
            json,
            next,
        };
        let choices = &mut self.0[node];
        choices.insert(choices.partition_point(|other| other.text.len() > text.len()), gap);
        next
    }
}

/// The length of the value that starts `text`, unless it spans lines or a string has an escape.
#[inline(always)]
fn value_length(text: &[u8], json: bool) -> Option<usize> {
    match text {
        [b'"', content @ ..] => {
            let length = plain_length(content)?;
            (content[length] == b'"').then_some(length + 2)
        }
        [b'[' | b'{' | b'(' | b'#' | b'\\', ..] => compound_length(text, json),
        _ => text.iter().position(|&byte| ENDS_TOKEN[usize::from(byte)]),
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
