//! What the check of a file found, in the file's own terms.

use crate::oracle::Undecided;
use crate::util::Plain;
use serde::Serialize;
use std::fmt;

/// Whether a [`Recording`](super::Recording) is linearizable.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub enum Conclusion {
    /// It is.
    Linearizable,
    /// It is not.
    Violation(Witness),
    /// The budget ran out, or the file has too little to go by.
    Undecided(Undecided),
}

/// The few operations that cannot be ordered, with their lines, and why. It displays as a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    /// By start.
    pub(crate) operations: Vec<Shown>,
    /// How many more culprits there are.
    pub(crate) omitted: usize,
    pub(crate) why: String,
    /// The key that fails, if the history has keys.
    pub(super) key: Option<String>,
    /// The index of the part that fails.
    pub(super) place: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub(crate) enum Process {
    Number(i64),
    Name(String),
}

impl fmt::Display for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => f.pad(&Plain(name).to_string()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Shown {
    pub process: Process,
    pub operation: String,
    pub line: u32,
    pub end_line: Option<u32>,
    pub part: Role,
    /// Its index among the steps of its part.
    #[serde(skip)]
    pub step: usize,
    #[serde(skip)]
    pub start: u32,
    #[serde(skip)]
    pub end: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    Impossible,
    Culprit,
    /// It overlaps the impossible operation, and cannot save it.
    Bystander,
}

impl Shown {
    pub(super) fn lines(&self) -> String {
        match self.end_line {
            Some(end) if end != self.line => format!("{}-{end}", self.line),
            _ => self.line.to_string(),
        }
    }
}

impl Witness {
    /// The key whose operations these are, in EDN, if each key is checked by itself.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    pub(crate) fn culprits(&self) -> impl Iterator<Item = &Shown> + Clone {
        self.operations.iter().filter(|shown| shown.part != Role::Bystander)
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.culprits().map(|shown| shown.lines().len()).fold(5, usize::max);
        let process = |shown: &Shown| shown.process.to_string();
        let process_width =
            self.culprits().map(|shown| process(shown).chars().count()).fold(7, usize::max);
        if let Some(key) = &self.key {
            writeln!(f, "  key {}:", Plain(key))?;
        }
        writeln!(f, "  {:width$}  {:process_width$}  operation", "lines", "process")?;
        for shown in self.culprits() {
            let mark = if shown.part == Role::Impossible { "   <- impossible" } else { "" };
            writeln!(
                f,
                "  {:width$}  {:<process_width$}  {}{mark}",
                shown.lines(),
                shown.process,
                Plain(&shown.operation)
            )?;
        }
        if self.omitted > 0 {
            writeln!(f, "  and {} more, further from the impossible one", self.omitted)?;
        }
        write!(f, "  {}", Plain(&self.why))
    }
}
