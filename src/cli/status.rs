//! How a command ended.

/// A command's exit status. The greatest of several is the status of them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Clean,
    Undecided,
    Failure,
    BadInput,
}

impl Status {
    pub(crate) fn code(self) -> u8 {
        match self {
            Self::Clean => 0,
            Self::Failure => 1,
            Self::BadInput => 2,
            Self::Undecided => 3,
        }
    }
}
