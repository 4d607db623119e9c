//! A task of two words for the idempotent queue, which shows when it is torn or was never written.

use crate::structures::Words;
use lurcher::{Payload, Reply};

/// Any bits are a valid `Task`, though not an intact one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Task {
    value: u64,
    seal: u64,
}

impl Task {
    /// The seal differs for each value, is never 0 for value 0, and reads well in a trace.
    pub(crate) fn new(value: u64) -> Self {
        Self { value, seal: value.wrapping_add(1000) }
    }
}

impl From<Task> for Reply {
    fn from(task: Task) -> Self {
        if task == Task::new(task.value) { Self::Value(task.value) } else { Self::Torn }
    }
}

// SAFETY: two integers, with nothing between them.
unsafe impl Words for Task {}

// SAFETY: it is `repr(C)`, and four integers of one size.
unsafe impl Words for Payload {}
const _: () = assert!(size_of::<Payload>() == 4 * size_of::<u64>());
