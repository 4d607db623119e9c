//! Where in a run a thread is, as one number that its status can hold.

/// A stage of a run that calls the subject's code, with the index of the action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Create,
    Setup(usize),
    Concurrent {
        thread: usize,
        index: usize,
    },
    Invariants,
    /// The index, and how often the action has been repeated.
    Drain(usize, usize),
    Drop,
}

impl Stage {
    #[inline]
    pub(super) fn number(self) -> u64 {
        let (tag, index, extra) = match self {
            Self::Create => (0, 0, 0),
            Self::Setup(index) => (1, index, 0),
            Self::Concurrent { thread, index } => (2, index, thread),
            Self::Invariants => (3, 0, 0),
            Self::Drain(index, times) => (4, index, times),
            Self::Drop => (5, 0, 0),
        };
        tag | (index as u64) << 4 | (extra as u64) << 32
    }

    pub(super) fn from_number(number: u64) -> Self {
        let index = (number as u32 >> 4) as usize;
        let extra = (number >> 32) as usize;
        match number & 15 {
            0 => Self::Create,
            1 => Self::Setup(index),
            2 => Self::Concurrent { thread: extra, index },
            3 => Self::Invariants,
            4 => Self::Drain(index, extra),
            _ => Self::Drop,
        }
    }
}
