//! Sequential specifications: what a structure promises, as an initial state and a step function.

mod deque;
mod family;
mod ledger;
mod map;
mod mutex;
mod queue;
mod register;
mod sequential;
mod set;
mod stack;
mod stealing;
mod values;

pub use deque::{Deque, DequeOp};
pub(crate) use family::{Act, End, Family};
pub use ledger::Ledger;
pub(crate) use ledger::Movement;
pub use map::{Map, MapOp};
pub use mutex::{Mutex, MutexOp};
pub use queue::{Queue, QueueOp};
pub use register::{Register, RegisterOp};
pub use sequential::Sequential;
pub use set::{Set, SetOp};
pub use stack::{Stack, StackOp};
pub use stealing::*;
pub use values::Values;

use crate::oracle::history::Reply;
use std::hash::Hash;

/// A sequential specification.
///
/// [`initial`](Self::initial) and [`step`](Self::step) are all that a spec needs. The other methods
/// make checks quicker and reports sharper.
///
/// ```
/// # use lurcher::{Reply, spec::Spec};
/// /// Hands out rising tickets, and may skip one.
/// struct Tickets;
///
/// impl Spec for Tickets {
///     type State = u64;
///     type Op = ();
///
///     fn initial(&self) -> u64 { 0 }
///
///     fn step(&self, last: &u64, _: &(), reply: Option<&Reply>, next: &mut Vec<u64>) {
///         let fits = |ticket: &u64| reply.is_none_or(|reply| *reply == Reply::from(*ticket));
///         next.extend([last + 1, last + 2].into_iter().filter(fits));
///     }
/// }
/// ```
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

    /// Whether `op` leaves every state in which it can return `reply` as it is. The search orders
    /// such operations without branching. `false` is always safe.
    fn observes(&self, _op: &Self::Op, _reply: Option<&Reply>) -> bool {
        false
    }

    /// Whether two operations are interchangeable. Of several such pending operations, the search
    /// tries only one. `false` is always safe.
    fn same(&self, _one: &Self::Op, _other: &Self::Op) -> bool {
        false
    }

    /// For an operation that is not one atomic step, pushes its steps and their replies onto
    /// `parts`, in order. Other threads may come between them. The parts of a pending operation are
    /// all pending, and more than `most` of them are never needed.
    fn split(
        &self,
        _op: &Self::Op,
        _reply: Option<&Reply>,
        _most: usize,
        _parts: &mut Vec<(Self::Op, Option<Reply>)>,
    ) {
    }

    /// Tells `ledger` which values `op` put in or got out, for the
    /// [audit](crate::oracle::Checker::audit).
    fn account(&self, _op: &Self::Op, _reply: Option<&Reply>, _ledger: &mut Ledger) {}

    /// The bytes that `state` owns on the heap, which count towards a memory limit.
    fn heap_bytes(&self, _state: &Self::State) -> usize {
        0
    }

    // An operation and reply that can do all that `op` can, once `rename` has merged some values.
    #[doc(hidden)]
    fn renamed(&self, _op: &Self::Op, _rename: &dyn Fn(u64) -> u64) -> Option<(Self::Op, Reply)> {
        None
    }

    // Whether a history's operations lead to few states, however often each of them runs.
    #[doc(hidden)]
    fn has_few_states(&self) -> bool {
        false
    }

    // Whether `op` fits every state, and leads to the same one from each.
    #[doc(hidden)]
    fn overwrites(&self, _op: &Self::Op) -> bool {
        false
    }

    #[doc(hidden)]
    fn family(&self) -> Option<Family> {
        None
    }

    #[doc(hidden)]
    fn act(&self, _op: &Self::Op, _reply: Option<&Reply>) -> Act {
        Act::Other
    }
}

/// Whether an operation that has to return `expected` can have returned `reply`.
fn fits(reply: Option<&Reply>, expected: impl Into<Reply>) -> bool {
    reply.is_none_or(|reply| *reply == expected.into())
}

/// Whether `reply` says no more than that the operation succeeded.
fn succeeded(reply: Option<&Reply>) -> bool {
    matches!(reply, None | Some(Reply::Done | Reply::Bool(true)))
}
