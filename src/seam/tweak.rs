//! Changes to the ordering at one site, made without touching the source.

use super::{Access, Kind};
use serde::{Deserialize, Serialize};
use std::sync::atomic::Ordering;

/// A serialisable [`Ordering`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Strength {
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl From<Ordering> for Strength {
    fn from(ordering: Ordering) -> Self {
        match ordering {
            Ordering::Relaxed => Self::Relaxed,
            Ordering::Acquire => Self::Acquire,
            Ordering::Release => Self::Release,
            Ordering::AcqRel => Self::AcqRel,
            _ => Self::SeqCst,
        }
    }
}

impl Strength {
    pub(crate) fn ordering(self) -> Ordering {
        match self {
            Self::Relaxed => Ordering::Relaxed,
            Self::Acquire => Ordering::Acquire,
            Self::Release => Ordering::Release,
            Self::AcqRel => Ordering::AcqRel,
            Self::SeqCst => Ordering::SeqCst,
        }
    }

    /// The part of this ordering that a load can have.
    fn of_load(self) -> Ordering {
        match self {
            Self::Release => Ordering::Relaxed,
            Self::AcqRel => Ordering::Acquire,
            other => other.ordering(),
        }
    }

    /// The part of this ordering that a store can have.
    fn of_store(self) -> Ordering {
        match self {
            Self::Acquire => Ordering::Relaxed,
            Self::AcqRel => Ordering::Release,
            other => other.ordering(),
        }
    }
}

/// Gives the atomic accesses and fences on one source line another ordering.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Tweak {
    file: String,
    line: u32,
    ordering: Strength,
}

impl Tweak {
    /// Makes what stands on `line` of the file whose path ends in `file` use `ordering`.
    /// `Relaxed` drops a fence.
    pub fn reorder(file: &str, line: u32, ordering: Ordering) -> Self {
        Self { file: file.to_owned(), line, ordering: ordering.into() }
    }

    pub(super) fn line(&self) -> u32 {
        self.line
    }

    pub(super) fn apply(&self, access: &mut Access) {
        if access.site.line() != self.line || !access.site.file().ends_with(&self.file) {
            return;
        }
        access.ordering = match &mut access.kind {
            Kind::Load => self.ordering.of_load(),
            Kind::Store(_) => self.ordering.of_store(),
            Kind::CompareExchange { failure, .. } => {
                if *failure != Ordering::Relaxed {
                    *failure = self.ordering.of_load();
                }
                self.ordering.ordering()
            }
            Kind::Update(..) | Kind::Fence => self.ordering.ordering(),
            _ => return,
        };
    }
}
