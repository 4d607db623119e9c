//! A copy of a run's decisions that survives the crash of its process.

use super::Decision;
use crate::process::Shared;
use std::cell::{Cell, RefCell};
use std::io;
use std::mem::MaybeUninit;
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

/// The most decisions that are kept.
const CAPACITY: usize = 1 << 20;
/// How many workers the trials of one load and one store may end.
const MOST_FATAL: usize = 16;

/// Memory that a forked worker writes, and that its parent reads once the worker has ended.
#[derive(Debug)]
pub(crate) struct Mirror {
    shared: Shared<Contents>,
    /// The trials that have ended earlier workers.
    fatal: RefCell<Vec<Trial>>,
}

/// A pass of `weak` that is not valid yet, by the fingerprint of its script and the sites of its load and store.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trial {
    pub script: u64,
    pub sites: u64,
}

/// Why a trial is not made.
pub(crate) enum Refusal {
    /// It has ended a worker, so it would not become valid.
    Fatal,
    /// Too many others at its sites have.
    GivenUp,
}

#[derive(Debug)]
#[repr(C)]
struct Contents {
    length: Cell<usize>,
    is_on_trial: Cell<bool>,
    trial: Cell<Trial>,
    decisions: [Cell<MaybeUninit<Decision>>; CAPACITY],
}

impl Mirror {
    pub(crate) fn new() -> io::Result<Self> {
        // SAFETY: zeros are an empty list, and only one process uses it at a time.
        let shared = unsafe { Shared::zeroed(1) }?;
        Ok(Self { shared, fatal: RefCell::default() })
    }

    /// Notes that `trial` begins.
    pub(in crate::engine::sim) fn begin_trial(&self, trial: Trial) -> Result<(), Refusal> {
        let fatal = self.fatal.borrow();
        if fatal.iter().any(|known| known.script == trial.script) {
            return Err(Refusal::Fatal);
        }
        if fatal.iter().filter(|known| known.sites == trial.sites).count() >= MOST_FATAL {
            return Err(Refusal::GivenUp);
        }
        self.shared[0].trial.set(trial);
        self.shared[0].is_on_trial.set(true);
        compiler_fence(SeqCst);
        Ok(())
    }

    #[inline]
    pub(in crate::engine::sim) fn end_trial(&self) {
        self.shared[0].is_on_trial.set(false);
        compiler_fence(SeqCst);
    }

    /// Says whether the worker has ended in a trial, which later workers will then leave out.
    pub(crate) fn note_fatal_trial(&self) -> bool {
        let was_on_trial = self.shared[0].is_on_trial.take();
        self.fatal.borrow_mut().extend(was_on_trial.then(|| self.shared[0].trial.get()));
        was_on_trial
    }

    pub(super) fn clear(&self) {
        self.shared[0].length.set(0);
    }

    /// Stores the run's `index`th decision, if there is room.
    pub(super) fn put(&self, index: usize, decision: Decision) {
        if let Some(place) = self.shared[0].decisions.get(index) {
            place.set(MaybeUninit::new(decision));
            // The process may be killed at any moment, and the length must cover only whole decisions.
            compiler_fence(SeqCst);
            self.shared[0].length.set(index + 1);
        }
    }

    /// The decisions of the run that the worker was in.
    pub(crate) fn decisions(&self) -> Vec<Decision> {
        let written = self.shared[0].decisions.iter().take(self.shared[0].length.get());
        // SAFETY: each decision below the length was written whole.
        written.map(|decision| unsafe { decision.get().assume_init() }).collect()
    }
}
