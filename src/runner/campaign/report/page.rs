//! The HTML page, which needs no other file and no script.

use super::Summary;
use super::coverage::{Growth, Point};
use super::grid::Square;
use super::render;
use super::timeline::Timeline;
use crate::scenario::Engine;
use crate::util::Result;
use minijinja::context;
use serde::Serialize;
use std::collections::BTreeSet;

pub(super) const FILE: &str = "index.html";
/// The page draws no more failures than this. The others still have their commands.
const MOST_DRAWN: usize = 200;

#[derive(Serialize)]
struct Row<'a> {
    subject: &'a str,
    fault: Option<&'a str>,
    /// One for each column.
    cells: Vec<Option<&'a Square>>,
    coverage: Option<Curve>,
}

/// A rising curve in a square of side 100, with the origin at the top left.
#[derive(Serialize)]
struct Curve {
    path: String,
    end: usize,
}

#[derive(Serialize)]
struct Drawing {
    timeline: Option<Timeline>,
    text: String,
}

pub(super) fn render(summary: &Summary) -> Result<String> {
    let columns: BTreeSet<(&str, Engine)> =
        summary.cells.iter().map(|cell| (cell.platform.as_str(), cell.engine)).collect();
    let platforms: Vec<(&str, usize)> = (summary.platforms().into_iter())
        .map(|platform| (platform, columns.iter().filter(|column| column.0 == platform).count()))
        .collect();
    let Growth { seconds, all, subjects } = &summary.coverage;
    let rows = summary.cells.chunk_by(|one, next| one.subject == next.subject).map(|cells| {
        let at = |&column: &(&str, Engine)| {
            cells.iter().find(|cell| (&*cell.platform, cell.engine) == column)
        };
        let points = subjects.get(&cells[0].subject);
        Row {
            subject: &cells[0].subject,
            fault: cells[0].fault.as_deref(),
            cells: columns.iter().map(at).collect(),
            coverage: points.map(|points| Curve::new(points, *seconds, Point::total)),
        }
    });
    let curves = [
        ("reads-from pairs", Curve::new(all, *seconds, |point| point.reads_from)),
        ("stale reads", Curve::new(all, *seconds, |point| point.stale_reads)),
        ("preemption sites", Curve::new(all, *seconds, |point| point.preemptions)),
    ];
    let drawings = summary.failures.iter().enumerate().map(|(index, group)| {
        let failure = &group.example.as_ref().filter(|_| index < MOST_DRAWN)?.failure;
        Some(Drawing { timeline: Timeline::of(failure), text: failure.to_string() })
    });
    let rows = Vec::from_iter(rows);
    let drawings = Vec::from_iter(drawings);
    let headline = summary.headline();
    let values = context! { summary, headline, platforms, columns, rows, curves, drawings };
    render::render(FILE, include_str!("page.html"), values)
}

impl Curve {
    fn new(points: &[Point], seconds: f64, count: fn(&Point) -> usize) -> Self {
        let end = points.last().map_or(0, count);
        let step = |point: &Point| {
            let across = 100.0 * point.seconds / seconds.max(f64::MIN_POSITIVE);
            format!("H{across:.1}V{:.1}", 100.0 - 100.0 * count(point) as f64 / end.max(1) as f64)
        };
        Self { path: format!("M0 100{}H100", points.iter().map(step).collect::<String>()), end }
    }
}
