//! Sequential specifications: what a structure promises, as an initial state and a step function.

mod stealing;

pub use stealing::*;

use crate::history::Reply;
use std::hash::Hash;

/// A sequential specification.
pub trait Spec {
    /// The abstract state.
    type State: Clone + Eq + Hash;
    /// An operation with its arguments.
    type Op: Clone;

    /// The state of a new structure.
    fn initial(&self) -> Self::State;

    /// Pushes onto `next` each state that can follow when `op` runs in `state` and returns
    /// `reply`; none, if it cannot return that. A pending operation has no reply, and may have
    /// returned anything.
    fn step(
        &self,
        state: &Self::State,
        op: &Self::Op,
        reply: Option<&Reply>,
        next: &mut Vec<Self::State>,
    );

    /// The independent part of the state that `op` touches. When every operation of a history has
    /// a key, each key is checked by itself, from the initial state.
    fn key(&self, _op: &Self::Op) -> Option<u64> {
        None
    }
}
