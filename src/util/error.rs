//! Why Lurcher could not do what it was asked.

use std::io;
use std::path::PathBuf;

/// Bad input, or a refusal by the operating system. A bug in a subject is not an error but a
/// [`Failure`](crate::Failure).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No engine has this name.
    #[error("there is no engine {0:?}; the engines are hw, sc, tso, c11 and weak")]
    UnknownEngine(String),
    /// A subject's description contradicts itself.
    #[error("subject {subject:?} is ill-formed: {problem}")]
    Subject {
        /// The subject's name.
        subject: String,
        /// What is wrong with it.
        problem: String,
    },
    /// A scenario does not fit its subject, or exceeds a limit.
    #[error("the scenario cannot run: {0}")]
    Scenario(String),
    /// A failure file or token cannot be understood.
    #[error("{0}")]
    Stored(String),
    /// Any other argument or input is wrong.
    #[error("{0}")]
    Input(String),
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What the operating system said.
        source: io::Error,
    },
    /// A thread or a worker process could not be started, or was lost.
    #[error("cannot run the search: {0}")]
    System(#[from] io::Error),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Refuses a `value` of the setting `name` that is not from 1 to `most`. `None` is always allowed.
pub(crate) fn within<T>(name: &str, value: Option<T>, most: T) -> Result<(), String>
where
    T: PartialOrd + From<u8> + std::fmt::Display,
{
    let wrong = value.filter(|value| *value < 1.into() || *value > most);
    wrong.map_or(Ok(()), |value| Err(format!("{name} is {value}, and must be from 1 to {most}")))
}
