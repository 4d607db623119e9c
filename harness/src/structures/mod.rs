//! The native structures. They need nothing of Lurcher but `lurcher::sync`, which costs nothing
//! when this crate is built with `--no-default-features`.

pub mod chase_lev;
pub mod four_slot;
pub mod iwsq;
pub mod lace;
#[cfg(target_arch = "x86_64")]
pub mod lace_x86;
pub mod list;
pub mod skiplist;
pub mod spsc;

pub(crate) mod chain;
pub(crate) mod ring;

pub use ring::Words;

/// The outcome of one attempt to steal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use = "it may hold a task"]
pub enum Steal<T> {
    /// There was nothing to steal.
    Empty,
    /// Another thread got in the way, and nothing has changed.
    Retry,
    /// The oldest task.
    Success(T),
}

impl<T> Steal<T> {
    /// The same outcome, with `change` applied to the task.
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Steal<U> {
        match self {
            Self::Empty => Steal::Empty,
            Self::Retry => Steal::Retry,
            Self::Success(task) => Steal::Success(change(task)),
        }
    }

    /// The task, if one was stolen.
    pub fn success(self) -> Option<T> {
        match self {
            Self::Success(task) => Some(task),
            Self::Empty | Self::Retry => None,
        }
    }
}
