//! A first-in, first-out queue.

use super::{Act, End, Family, Ledger, Spec, Values, fits, succeeded};
use crate::oracle::history::Reply;

/// A queue that starts empty. Any operation may reply [`Reply::Retry`], to no effect.
#[derive(Clone, Copy, Debug, Default)]
pub struct Queue {
    capacity: Option<usize>,
}

/// An operation of a [`Queue`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum QueueOp {
    /// Adds a value. Replies `Done` or `true`; when there is no room, `Full` or `false`.
    Push(u64),
    /// Adds a value, and makes room by removing the oldest. Replies with that one, or `Empty` if
    /// there was room.
    ForcePush(u64),
    /// Removes the oldest value. Replies with it, or `Empty`.
    Pop,
}

impl Queue {
    /// A queue that always has room.
    pub const fn unbounded() -> Self {
        Self { capacity: None }
    }

    /// A queue that is full when it holds `capacity` values.
    pub const fn bounded(capacity: usize) -> Self {
        Self { capacity: Some(capacity) }
    }
}

impl Spec for Queue {
    type State = Values;
    type Op = QueueOp;

    fn initial(&self) -> Values {
        Values::default()
    }

    fn step(&self, state: &Values, op: &QueueOp, reply: Option<&Reply>, next: &mut Vec<Values>) {
        let held = state.as_slice();
        let full = self.capacity.is_some_and(|capacity| held.len() >= capacity);
        next.extend(match *op {
            _ if reply == Some(&Reply::Retry) => Some(state.clone()),
            QueueOp::Push(_) if full => {
                matches!(reply, None | Some(Reply::Full | Reply::Bool(false)))
                    .then(|| state.clone())
            }
            QueueOp::Push(value) => succeeded(reply).then(|| Values::joined(held, value)),
            QueueOp::ForcePush(value) if full => match held.split_first() {
                Some((&oldest, rest)) => fits(reply, oldest).then(|| Values::joined(rest, value)),
                None => fits(reply, value).then(Values::default),
            },
            QueueOp::ForcePush(value) => {
                fits(reply, Reply::Empty).then(|| Values::joined(held, value))
            }
            QueueOp::Pop => state.without_oldest(reply),
        });
    }

    fn observes(&self, op: &QueueOp, reply: Option<&Reply>) -> bool {
        matches!(
            (op, reply),
            (_, Some(Reply::Retry | Reply::Full | Reply::Bool(false)))
                | (QueueOp::Pop, Some(Reply::Empty))
        )
    }

    fn same(&self, one: &QueueOp, other: &QueueOp) -> bool {
        one == other
    }

    fn account(&self, op: &QueueOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        match *op {
            QueueOp::Push(value) => ledger.insertion(value, reply),
            QueueOp::ForcePush(value) => {
                ledger.insertion(value, reply);
                if reply != Some(&Reply::Empty) {
                    ledger.removal(1, reply);
                }
            }
            QueueOp::Pop => ledger.removal(1, reply),
        }
    }

    fn heap_bytes(&self, state: &Values) -> usize {
        state.heap_bytes()
    }

    fn family(&self) -> Option<Family> {
        Some(Family::Queue(self.capacity))
    }

    fn act(&self, op: &QueueOp, reply: Option<&Reply>) -> Act {
        match *op {
            QueueOp::Push(value) => Act::insertion(value, reply),
            QueueOp::ForcePush(value) if reply == Some(&Reply::Empty) => Act::Put(value),
            QueueOp::ForcePush(_) => Act::Other,
            QueueOp::Pop => Act::removal(End::Oldest, reply),
        }
    }
}
