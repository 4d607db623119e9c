//! The interleaving that led to a simulated failure.

use crate::util::Plain;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::OnceLock;

/// Whether the user wants every step: each round of a loop, and each access that `std` makes.
pub(crate) fn is_full() -> bool {
    static IS_FULL: OnceLock<bool> = OnceLock::new();
    *IS_FULL.get_or_init(|| std::env::var_os("LURCHER_TRACE").is_some_and(|value| value == "full"))
}

/// The most lines in one round of a loop that is folded.
const LONGEST_ROUND: usize = 12;

/// The steps of a simulated run. Empty for a failure on hardware.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Trace(pub Vec<Line>);

/// A step, a call or a return.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thread: Option<usize>,
    /// A step's file and line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<String>,
    pub text: String,
    /// The newer store that the step did not see.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missed: Option<String>,
}

impl Trace {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many lines are left once its loops are folded.
    pub(crate) fn shown_lines(&self) -> usize {
        fold_loops(&self.0).len()
    }
}

/// `lines`, with the later rounds of each loop that makes three or more equal ones as one line.
fn fold_loops(mut lines: &[Line]) -> Vec<Line> {
    let mut folded = Vec::new();
    while let [first, rest @ ..] = lines {
        let rounds =
            |length| lines.chunks(length).take_while(|&round| round == &lines[..length]).count();
        let mut loops = (1..=LONGEST_ROUND.min(lines.len())).map(|length| (length, rounds(length)));
        let Some((length, rounds)) = loops.find(|&(_, rounds)| rounds >= 3) else {
            folded.push(first.clone());
            lines = rest;
            continue;
        };
        let what = if length == 1 { "line".to_owned() } else { format!("{length} lines") };
        let text = format!("(the last {what} {} more times)", rounds - 1);
        folded.extend_from_slice(&lines[..length]);
        folded.push(Line { thread: lines[length - 1].thread, text, ..Line::default() });
        lines = &lines[length * rounds..];
    }
    folded
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = if is_full() { self.0.clone() } else { fold_loops(&self.0) };
        let steps = lines.iter().filter(|line| line.site.is_some());
        let width = steps.map(|line| line.text.len()).max().unwrap_or(0).min(60);
        writeln!(f, "The interleaving, with locations numbered as they appear:")?;
        let mut running = None;
        for line in &lines {
            let thread = match line.thread {
                Some(thread) if line.thread != running => format!("thread {thread}"),
                _ => String::new(),
            };
            running = line.thread;
            let text = Plain(&line.text).to_string();
            match &line.site {
                Some(site) => writeln!(f, "  {thread:9}   {text:width$}  {}", Plain(site))?,
                None => writeln!(f, "  {thread:9} {text}")?,
            }
            if let Some(missed) = &line.missed {
                writeln!(f, "  {:9}   ^ {}", "", Plain(missed))?;
            }
        }
        Ok(())
    }
}
