//! A short cut for events that are laid out as an earlier one was.
//!
//! A program writes the same text between the values of its events, such as `,"type":"ok","value":`.
//! Once the [`Parser`] has accepted such a gap, it only has to be recognised. The layouts seen so far
//! form a tree, whose edges are the gaps. Anything else, wrong or not, is left to the parser.

use super::LARGEST_EVENT;
use super::event::{Event, FIELDS};
use super::syntax::{ENDS_TOKEN, Parser, Spot, ends_line};

/// The most gaps that are remembered, and the most that can follow one value.
const MOST_GAPS: usize = 1024;
const MOST_CHOICES: usize = 32;
const LONGEST_GAP: usize = 256;
/// So many bytes of a gap are compared at once.
const HEAD: usize = 48;

/// The text before a value, or after the last. A `type` or an `f` has so few values that it is part
/// of a gap.
struct Gap {
    text: Box<[u8]>,
    /// Its first bytes, and a mask of as many as it has.
    head: [u8; HEAD],
    mask: [u8; HEAD],
    /// The `type` and the `f`, if they are in it.
    within: Vec<Spot>,
    line_ends: u32,
    json: bool,
    /// The place in [`FIELDS`] of the value after it. `None` where the event ends.
    place: Option<usize>,
    /// The node that it leads to.
    next: usize,
}

impl Gap {
    #[inline(always)]
    fn starts(&self, head: &[u8; HEAD], text: &[u8]) -> bool {
        let difference = |at: usize| head[at] & self.mask[at] ^ self.head[at];
        (0..HEAD).fold(0, |all, at| all | difference(at)) == 0
            && (self.text.len() <= HEAD || text.starts_with(&self.text))
    }
}

/// For each node of the tree, the gaps that can come next, longest first. Events start at node 0.
pub(super) struct Layouts(Vec<Vec<Gap>>);

impl Default for Layouts {
    fn default() -> Self {
        Self(vec![Vec::new()])
    }
}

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
            let head = rest.first_chunk()?;
            let gap = self.0[node].iter().find(|gap| gap.starts(head, rest))?;
            for spot in &gap.within {
                fields[spot.place] = &rest[spot.range.clone()];
            }
            rest = &rest[gap.text.len()..];
            line_ends += gap.line_ends;
            node = gap.next;
            let Some(place) = gap.place else {
                let event = Event { layout: Some(node), ..Event::new(&fields, gap.json) };
                return Some(Match { event, length: text.len() - rest.len(), line_ends });
            };
            let length = value_length(rest, gap.json).filter(|&length| length > 0)?;
            (fields[place], rest) = rest.split_at_checked(length)?;
        }
    }

    /// Remembers the layout of `text`, an event whose values the parser found at `spots`.
    pub(super) fn learn(&mut self, text: &[u8], spots: &[Spot], json: bool) {
        let is_fixed = |spot: &Spot| matches!(FIELDS.get(spot.place), Some(&(b"type" | b"f")));
        let mut node = 0;
        let mut from = 0;
        for value in spots.iter().filter(|spot| !is_fixed(spot)).map(Some).chain([None]) {
            let range = from..value.map_or(text.len(), |value| value.range.start);
            let gap = &text[range.clone()];
            // `:value` before `[1]` would also be the start of `:values`.
            let is_closed = value.is_none() || gap.ends_with(b" ") || json && gap.ends_with(b":");
            let choices = &self.0[node];
            if let Some(known) = choices.iter().find(|known| *known.text == *gap) {
                node = known.next;
            } else if is_closed
                && gap.len() <= LONGEST_GAP
                && choices.len() < MOST_CHOICES
                && self.0.len() <= MOST_GAPS
            {
                let within = spots.iter().filter(|spot| range.contains(&spot.range.start));
                let shifted = |spot: &Spot| Spot {
                    place: spot.place,
                    range: spot.range.start - from..spot.range.end - from,
                };
                let gap = Gap {
                    text: gap.into(),
                    head: std::array::from_fn(|at| gap.get(at).copied().unwrap_or(0)),
                    mask: std::array::from_fn(|at| if at < gap.len() { 0xff } else { 0 }),
                    within: within.map(shifted).collect(),
                    line_ends: (0..gap.len()).filter(|&at| ends_line(gap, at)).count() as u32,
                    json,
                    place: value.map(|value| value.place),
                    next: self.0.len(),
                };
                let turn = choices.partition_point(|other| other.text.len() > gap.text.len());
                self.0[node].insert(turn, gap);
                node = self.0.len();
                self.0.push(Vec::new());
            } else {
                return;
            }
            from = value.map_or(text.len(), |value| value.range.end);
        }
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
