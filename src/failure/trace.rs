//! The interleaving that led to a simulated failure.

use crate::util::Plain;
use serde::{Deserialize, Serialize};
use std::fmt;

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
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = self.0.iter().filter(|line| line.site.is_some());
        let width = steps.map(|line| line.text.len()).max().unwrap_or(0).min(60);
        writeln!(f, "The interleaving, with locations numbered as they appear:")?;
        let mut running = None;
        for line in &self.0 {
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
