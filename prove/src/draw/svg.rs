//! The few shapes that the pictures need. All text is in one font of fixed width.

use std::fmt::Write;

/// The width of a character and the height of a line.
pub(super) const CHARACTER: i32 = 8;
pub(super) const LINE: i32 = 18;
pub(super) const MARGIN: i32 = 16;

pub(super) type Point = (i32, i32);

/// A picture that grows to hold what is drawn in it.
#[derive(Default)]
pub(super) struct Svg {
    body: String,
    width: i32,
    height: i32,
}

pub(super) fn width(text: &str) -> i32 {
    text.chars().count() as i32 * CHARACTER
}

/// Breaks `text` at spaces into lines of about `columns` characters.
pub(super) fn wrap(text: &str, columns: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < columns => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

impl Svg {
    fn add(&mut self, corner: Point, element: std::fmt::Arguments<'_>) {
        self.width = self.width.max(corner.0 + MARGIN);
        self.height = self.height.max(corner.1 + MARGIN);
        writeln!(self.body, "{element}").expect("a string can be written");
    }

    /// Where the free space below everything begins.
    pub fn bottom(&self) -> i32 {
        self.height.max(MARGIN)
    }

    /// A line of text whose upper left corner is at `(x, y)`.
    pub fn text(&mut self, (x, y): Point, text: &str, bold: bool) {
        let printable: String = text.chars().filter(|letter| !letter.is_control()).collect();
        let escaped = printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let weight = if bold { "bold" } else { "normal" };
        let element =
            format_args!(r#"<text x="{x}" y="{}" font-weight="{weight}">{escaped}</text>"#, y + 13);
        self.add((x + width(text), y + LINE), element);
    }

    /// Lines of text at the left, below everything.
    pub fn paragraph(&mut self, lines: &[String], bold: bool) {
        let top = self.bottom();
        for (row, line) in (0..).zip(lines) {
            self.text((MARGIN, top + row * LINE), line, bold);
        }
    }

    pub fn rectangle(&mut self, (x, y): Point, (width, height): Point, fill: &str) {
        let size = format!(r#"width="{width}" height="{height}""#);
        let element =
            format_args!(r#"<rect x="{x}" y="{y}" {size} rx="3" fill="{fill}" stroke="black"/>"#);
        self.add((x + width, y + height), element);
    }

    /// A cubic curve with an arrowhead at its end.
    pub fn arrow(&mut self, points: [Point; 4], colour: &str, dashed: bool) {
        let [start, first, second, end] = points.map(|(x, y)| format!("{x} {y}"));
        let dashes = if dashed { "6 4" } else { "none" };
        let style = format!(
            r#"fill="none" stroke="{colour}" stroke-dasharray="{dashes}" marker-end="url(#head)""#
        );
        let corner = points
            .into_iter()
            .fold((0, 0), |most, point| (point.0.max(most.0), point.1.max(most.1)));
        self.add(corner, format_args!(r#"<path d="M {start} C {first} {second} {end}" {style}/>"#));
    }

    pub fn finish(self) -> String {
        let Self { body, width, height } = self;
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="DejaVu Sans Mono, monospace" font-size="13">
<marker id="head" markerWidth="9" markerHeight="8" refX="9" refY="4" orient="auto"><path d="M 0 0 L 9 4 L 0 8 z"/></marker>
<rect width="100%" height="100%" fill="white"/>
{body}</svg>
"#
        )
    }
}
