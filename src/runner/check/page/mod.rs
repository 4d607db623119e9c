//! Draws witnesses and whole histories on timelines, in one page that needs nothing else.

mod history;

pub(crate) use history::Timeline;

use super::witness::{Role, Shown, Witness};
use crate::util::Plain;
use crate::util::sort;
use minijinja::{Environment, Value, context};
use std::io;

/// One file's share of the page.
pub(crate) struct Section<'a> {
    pub file: &'a str,
    pub verdict: &'a str,
    pub notes: Vec<String>,
    pub witnesses: &'a [Witness],
    pub timelines: &'a [Timeline],
}

/// The most witnesses of one file that are drawn by themselves.
const MOST_WITNESSES: usize = 10;

pub(crate) fn render(sections: &[Section<'_>]) -> io::Result<String> {
    let section = |section: &Section<'_>| -> io::Result<Value> {
        let notes: Vec<String> = section.notes.iter().map(|note| plain(note)).collect();
        let witnesses: Vec<Value> =
            section.witnesses.iter().take(MOST_WITNESSES).map(grid).collect();
        let timelines = match section.timelines {
            [] => None,
            timelines => Some(serde_json::to_string(timelines)?),
        };
        Ok(
            context! { file => plain(section.file), verdict => section.verdict, notes, witnesses, timelines },
        )
    };
    let sections = sections.iter().map(section).collect::<io::Result<Vec<Value>>>()?;
    let script = Value::from_safe_string(include_str!("history.js").to_owned());
    // The ending of the name tells the engine to escape.
    let page = Environment::new().render_named_str(
        "page.html",
        include_str!("page.html"),
        context! { sections, script },
    );
    page.map_err(io::Error::other)
}

fn plain(text: &str) -> String {
    Plain(text).to_string()
}

/// A grid with a row for each process and a column for each event, so that overlap is exact.
fn grid(witness: &Witness) -> Value {
    let shown = &witness.operations;
    let mut moments: Vec<u32> =
        shown.iter().flat_map(|shown| [Some(shown.start), shown.end]).flatten().collect();
    sort::by_key(&mut moments, |&moment| moment.into());
    let column = |moment: u32| 2 + moments.partition_point(|&other| other < moment);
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
    sort::by_key(&mut rows, |row| row.iter().all(|shown| shown.part == Role::Bystander).into());
    let bar = |shown: &Shown| {
        context! {
            operation => plain(&shown.operation),
            process => shown.process.to_string(),
            lines => shown.lines(),
            part => shown.part,
            pending => shown.end.is_none(),
            from => column(shown.start),
            to => 1 + column(shown.end.unwrap_or(u32::MAX)),
        }
    };
    let rows: Vec<Vec<Value>> =
        rows.iter().map(|row| row.iter().copied().map(bar).collect()).collect();
    let culprits: Vec<Value> = witness.culprits().map(bar).collect();
    context! { rows, culprits, columns => moments.len() + 1, why => plain(&witness.why), key => witness.key().map(plain), omitted => witness.omitted }
}
