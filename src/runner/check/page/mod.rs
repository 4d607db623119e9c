//! Draws witnesses on timelines, in one page that needs nothing else.

use super::witness::{Shown, Witness};
use crate::util::text::Plain;
use minijinja::{Environment, Value, context};
use std::io;

/// One file's share of the page.
pub(crate) struct Section<'a> {
    pub file: &'a str,
    pub verdict: &'a str,
    pub notes: Vec<&'a str>,
    pub witness: Option<&'a Witness>,
}

pub(crate) fn render(sections: &[Section<'_>]) -> io::Result<String> {
    let sections: Vec<Value> = sections
        .iter()
        .map(|section| {
            let notes: Vec<String> = section.notes.iter().copied().map(plain).collect();
            let witness = section.witness.map(timeline);
            context! { file => plain(section.file), verdict => section.verdict, notes, witness }
        })
        .collect();
    // The ending of the name tells the engine to escape.
    let page = Environment::new().render_named_str(
        "page.html",
        include_str!("page.html"),
        context! { sections },
    );
    page.map_err(io::Error::other)
}

fn plain(text: &str) -> String {
    Plain(text).to_string()
}

/// A grid with a row for each process and a column for each event, so that overlap is exact.
fn timeline(witness: &Witness) -> Value {
    let shown = &witness.operations;
    let mut moments: Vec<u64> =
        shown.iter().flat_map(|shown| [Some(shown.start), shown.end]).flatten().collect();
    moments.sort_unstable();
    let column = |moment: u64| 2 + moments.partition_point(|&other| other < moment);
    let mut rows: Vec<Vec<&Shown>> = Vec::new();
    for shown in shown {
        // A process can go on after an operation that never completed, whose bar fills its row.
        let has_room = |row: &&mut Vec<&Shown>| {
            row.last().is_some_and(|last| last.process == shown.process && last.end.is_some())
        };
        match rows.iter_mut().find(has_room) {
            Some(row) => row.push(shown),
            None => rows.push(vec![shown]),
        }
    }
    rows.sort_by_key(|row| row.iter().all(|shown| shown.part == super::witness::Part::Bystander));
    let bar = |shown: &Shown| {
        context! {
            operation => plain(&shown.operation),
            process => shown.process,
            lines => shown.lines(),
            part => shown.part,
            pending => shown.end.is_none(),
            from => column(shown.start),
            to => 1 + column(shown.end.unwrap_or(u64::MAX)),
        }
    };
    let rows: Vec<Vec<Value>> =
        rows.iter().map(|row| row.iter().copied().map(bar).collect()).collect();
    let culprits: Vec<Value> = witness.culprits().map(bar).collect();
    context! { rows, culprits, columns => moments.len() + 1, why => plain(&witness.why), omitted => witness.omitted }
}
