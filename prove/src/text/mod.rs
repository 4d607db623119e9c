//! Reads proof files. `docs/proofs.md` describes the format.

mod diagrams;
mod expressions;
mod functions;
mod items;
mod parser;
mod statements;
mod tokens;

use crate::logic::{MAX_LEVELS, Term};
use crate::program::{Line, Program};
use parser::Parser;

/// The programs that come with Lurcher, and their text.
pub const BUILT_IN: [(&str, &str); 4] = [
    ("list", include_str!("../../programs/list.proof")),
    ("skiplist", include_str!("../../programs/skiplist.proof")),
    ("list/early-unlock", include_str!("../../programs/list-early-unlock.proof")),
    ("skiplist/early-unlock", include_str!("../../programs/skiplist-early-unlock.proof")),
];

/// The longest text that is read, in bytes.
pub const MAX_BYTES: usize = 1 << 20;

/// What is wrong with a proof file, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}: {message}")]
pub struct Error {
    line: Line,
    message: String,
}

impl Error {
    fn new(line: &Line, message: impl Into<String>) -> Self {
        Self { line: line.clone(), message: message.into() }
    }

    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        self.line.number
    }
}

fn check_levels(levels: usize, line: &Line) -> Result<u8, Error> {
    match levels {
        1..=MAX_LEVELS => Ok(levels as u8),
        _ => Err(Error::new(line, format!("a node has 1 to {MAX_LEVELS} levels, not {levels}"))),
    }
}

impl Program {
    /// Reads a proof file, which errors call `file`. If `levels` is given, it takes the place of the
    /// number on the file's `levels` line.
    pub fn parse(file: &str, text: &str, levels: Option<usize>) -> Result<Self, Error> {
        Ok(items::read(file, text, levels)?.program)
    }

    /// The program of this name in [`BUILT_IN`].
    pub fn built_in(name: &str, levels: Option<usize>) -> Option<Result<Self, Error>> {
        let (_, text) = BUILT_IN.iter().find(|(known, _)| *known == name)?;
        Some(Self::parse(name, text, levels))
    }
}

/// Reads a formula whose variables the proof file `declarations` declares.
pub(crate) fn formula(declarations: &str, text: &str) -> Result<(Term, Program), Error> {
    let mut parser: Parser = items::read("declarations", declarations, None)?;
    parser.start(tokens::split("formula", text)?);
    let formula = parser.formula()?;
    parser.finish()?;
    Ok((formula, parser.program))
}
