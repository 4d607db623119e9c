//! A copy of a run's decisions that survives the crash of its process.

use super::Decision;
use crate::process::Shared;
use std::cell::Cell;
use std::io;
use std::mem::MaybeUninit;
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

/// The most decisions that are kept.
const CAPACITY: usize = 1 << 20;

/// Memory that a forked worker writes, and that its parent reads once the worker has ended.
#[derive(Debug)]
pub(crate) struct Mirror(Shared<Contents>);

#[derive(Debug)]
#[repr(C)]
struct Contents {
    length: Cell<usize>,
    decisions: [Cell<MaybeUninit<Decision>>; CAPACITY],
}

impl Mirror {
    pub(crate) fn new() -> io::Result<Self> {
        // SAFETY: zeros are an empty list, and only one process uses it at a time.
        unsafe { Shared::zeroed(1) }.map(Self)
    }

    pub(super) fn clear(&self) {
        self.0[0].length.set(0);
    }

    /// Stores the run's `index`th decision, if there is room.
    pub(super) fn put(&self, index: usize, decision: Decision) {
        if let Some(place) = self.0[0].decisions.get(index) {
            place.set(MaybeUninit::new(decision));
            // The process may be killed at any moment, and the length must cover only whole decisions.
            compiler_fence(SeqCst);
            self.0[0].length.set(index + 1);
        }
    }

    /// The decisions of the run that the worker was in.
    pub(crate) fn decisions(&self) -> Vec<Decision> {
        let written = self.0[0].decisions.iter().take(self.0[0].length.get());
        // SAFETY: each decision below the length was written whole.
        written.map(|decision| unsafe { decision.get().assume_init() }).collect()
    }
}
