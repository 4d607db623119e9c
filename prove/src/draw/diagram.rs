//! Draws a verification diagram: its nodes in a column, with the edges that lead down on the right
//! and those that lead back up on the left.

use super::svg::{LINE, MARGIN, Svg, width, wrap};
use crate::program::{Diagram, Program};

const COLUMNS: usize = 60;
const GAP: i32 = 40;
const PADDING: i32 = 8;

/// How far an edge swings out for each node that it passes.
const SWING: i32 = 36;

impl Program {
    /// The name and an SVG picture of each diagram of `property`.
    pub fn draw_diagrams(&self, property: &str) -> Vec<(&str, String)> {
        let properties = self.properties.iter().filter(|known| known.name == property);
        properties
            .flat_map(|property| &property.diagrams)
            .map(|diagram| (diagram.name.as_str(), draw(diagram)))
            .collect()
    }
}

fn draw(diagram: &Diagram) -> String {
    let mut svg = Svg::default();
    svg.paragraph(std::slice::from_ref(&diagram.name), true);
    svg.paragraph(&wrap(&diagram.caption, 90), false);
    let captions = diagram.nodes.iter().map(|node| {
        let lines = node.caption.iter().flat_map(|caption| wrap(caption, COLUMNS));
        [node.name.clone()].into_iter().chain(lines).collect()
    });
    let boxes: Vec<Vec<String>> = captions.chain([vec!["goal".to_owned()]]).collect();
    let goal = boxes.len() - 1;
    let left = MARGIN + SWING * goal as i32;
    let right =
        left + 2 * PADDING + boxes.iter().flatten().map(|line| width(line)).max().unwrap_or(0);
    let mut spans = Vec::new();
    let mut top = svg.bottom();
    for (at, lines) in boxes.iter().enumerate() {
        let height = 2 * PADDING + LINE * lines.len() as i32;
        svg.rectangle(
            (left, top),
            (right - left, height),
            if at == goal { "#c9efc0" } else { "#f4f4f4" },
        );
        for (row, line) in (0..).zip(lines) {
            svg.text((left + PADDING, top + PADDING + row * LINE), line, row == 0);
        }
        spans.push((top, top + height));
        top += height + GAP;
    }
    for edge in &diagram.edges {
        let to = edge.to.unwrap_or(goal);
        let (from_top, from_bottom) = spans[edge.from];
        let (to_top, to_bottom) = spans[to];
        let swing = SWING * edge.from.abs_diff(to).max(1) as i32;
        // The edges of other threads are moved a little, so that they hide none of the helpful one's.
        let shift = if edge.helpful { 0 } else { 6 };
        let curve = |x: i32, swing: i32, start: i32, end: i32| {
            [
                (x, start + shift),
                (x + swing, start + shift),
                (x + swing, end + shift),
                (x, end + shift),
            ]
        };
        let points = if to == edge.from + 1 {
            let start = ((left + right) / 2 + 4 * shift, from_bottom);
            [start, start, start, (start.0, to_top)]
        } else if to == edge.from {
            curve(right, swing, from_top + 44, from_top + 24)
        } else if to > edge.from {
            curve(right, swing, from_bottom - 10, to_top + 12)
        } else {
            curve(left, -swing, from_top + 12, to_bottom - 14)
        };
        svg.arrow(points, if edge.helpful { "black" } else { "#1f6fd0" }, edge.decreasing);
    }
    let legend = "Dashed edges lower the rank. Black edges are steps of the helpful thread, and blue ones of \
        others. Other threads may also stay in any node.";
    svg.paragraph(&wrap(legend, 90), false);
    svg.finish()
}
