//! A work-stealing deque.

use super::{Act, End, Family, Ledger, Spec, Values, succeeded};
use crate::oracle::history::Reply;

/// An unbounded deque that starts empty. Its owner pushes and pops, and thieves take the oldest
/// values. Any operation may reply [`Reply::Retry`], to no effect.
#[derive(Clone, Copy, Debug)]
pub struct Deque {
    lifo: bool,
}

/// An operation of a [`Deque`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DequeOp {
    /// Adds a value. Replies `Done` or `true`.
    Push(u64),
    /// Removes the newest value, or the oldest of a FIFO deque. Replies with it, or `Empty`.
    Pop,
    /// Removes the oldest value. Replies with it, or `Empty`.
    Steal,
    /// Removes one or more of the oldest values. Replies `Values`, oldest first, or `Empty`.
    StealBatch,
    /// A [`StealBatch`](Self::StealBatch) of no more than so many values.
    StealAtMost(usize),
}

impl Deque {
    /// A deque whose owner pops the newest value. A batch is a series of steals, between which
    /// other threads may act: the owner may be popping the very values that the thief counted.
    pub const fn lifo() -> Self {
        Self { lifo: true }
    }

    /// A deque whose owner pops the oldest value. A batch is one atomic step.
    pub const fn fifo() -> Self {
        Self { lifo: false }
    }
}

impl DequeOp {
    /// The most values that a batch may take; `None` for other operations.
    fn batch_limit(self) -> Option<usize> {
        match self {
            Self::StealBatch => Some(usize::MAX),
            Self::StealAtMost(limit) => Some(limit),
            Self::Push(_) | Self::Pop | Self::Steal => None,
        }
    }
}

fn steal_batch(held: &[u64], limit: usize, reply: Option<&Reply>, next: &mut Vec<Values>) {
    match reply {
        None | Some(Reply::Empty) if held.is_empty() => next.push(Values::default()),
        None => next.extend((1..=limit.min(held.len())).map(|taken| Values::of(&held[taken..]))),
        Some(Reply::Values(batch)) if (1..=limit).contains(&batch.len()) => {
            next.extend(held.strip_prefix(&**batch).map(Values::of));
        }
        Some(_) => {}
    }
}

impl Spec for Deque {
    type State = Values;
    type Op = DequeOp;

    fn initial(&self) -> Values {
        Values::default()
    }

    fn step(&self, state: &Values, op: &DequeOp, reply: Option<&Reply>, next: &mut Vec<Values>) {
        let held = state.as_slice();
        match *op {
            _ if reply == Some(&Reply::Retry) => next.push(state.clone()),
            DequeOp::Push(value) => {
                next.extend(succeeded(reply).then(|| Values::joined(held, value)))
            }
            DequeOp::Pop if self.lifo => next.extend(state.without_newest(reply)),
            DequeOp::Pop | DequeOp::Steal => next.extend(state.without_oldest(reply)),
            DequeOp::StealBatch => steal_batch(held, usize::MAX, reply, next),
            DequeOp::StealAtMost(limit) => steal_batch(held, limit, reply, next),
        }
    }

    fn observes(&self, _op: &DequeOp, reply: Option<&Reply>) -> bool {
        matches!(reply, Some(Reply::Empty | Reply::Retry))
    }

    fn same(&self, one: &DequeOp, other: &DequeOp) -> bool {
        one == other
    }

    fn split(
        &self,
        op: &DequeOp,
        reply: Option<&Reply>,
        most: usize,
        parts: &mut Vec<(DequeOp, Option<Reply>)>,
    ) {
        let Some(limit) = op.batch_limit().filter(|_| self.lifo) else { return };
        match reply {
            None => parts.extend(std::iter::repeat_n((DequeOp::Steal, None), limit.min(most))),
            Some(Reply::Values(batch)) if batch.len() <= limit => {
                parts.extend(batch.iter().map(|&value| (DequeOp::Steal, Some(value.into()))));
            }
            Some(_) => {}
        }
    }

    fn account(&self, op: &DequeOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        match *op {
            DequeOp::Push(value) => ledger.insertion(value, reply),
            _ => ledger.removal(op.batch_limit().unwrap_or(1), reply),
        }
    }

    fn heap_bytes(&self, state: &Values) -> usize {
        state.heap_bytes()
    }

    fn family(&self) -> Option<Family> {
        Some(if self.lifo { Family::Deque } else { Family::Queue(None) })
    }

    fn act(&self, op: &DequeOp, reply: Option<&Reply>) -> Act {
        match (*op, op.batch_limit(), reply) {
            (DequeOp::Push(value), ..) => Act::insertion(value, reply),
            (DequeOp::Pop, ..) if self.lifo => Act::removal(End::Newest, reply),
            (_, None, _) | (_, _, Some(Reply::Empty | Reply::Retry)) => {
                Act::removal(End::Oldest, reply)
            }
            (_, Some(limit), None) if self.lifo => Act::TakeUnseen(End::Oldest, limit),
            (_, Some(limit), Some(Reply::Values(batch))) if (1..=limit).contains(&batch.len()) => {
                Act::TakeBatch
            }
            _ => Act::Other,
        }
    }
}
