//! A last-in, first-out stack.

use super::{Act, End, Family, Ledger, Spec, Values, succeeded};
use crate::oracle::history::Reply;

/// An unbounded stack that starts empty. Any operation may reply [`Reply::Retry`], to no effect.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stack;

/// An operation of a [`Stack`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StackOp {
    /// Adds a value. Replies `Done` or `true`.
    Push(u64),
    /// Removes the newest value. Replies with it, or `Empty`.
    Pop,
}

impl Spec for Stack {
    type State = Values;
    type Op = StackOp;

    fn initial(&self) -> Values {
        Values::default()
    }

    fn step(&self, state: &Values, op: &StackOp, reply: Option<&Reply>, next: &mut Vec<Values>) {
        next.extend(match *op {
            StackOp::Push(_) if reply == Some(&Reply::Retry) => Some(state.clone()),
            StackOp::Push(value) => {
                succeeded(reply).then(|| Values::joined(state.as_slice(), value))
            }
            StackOp::Pop => state.without_newest(reply),
        });
    }

    fn observes(&self, _op: &StackOp, reply: Option<&Reply>) -> bool {
        matches!(reply, Some(Reply::Empty | Reply::Retry))
    }

    fn same(&self, one: &StackOp, other: &StackOp) -> bool {
        one == other
    }

    fn account(&self, op: &StackOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        match *op {
            StackOp::Push(value) => ledger.insertion(value, reply),
            StackOp::Pop => ledger.removal(1, reply),
        }
    }

    fn heap_bytes(&self, state: &Values) -> usize {
        state.heap_bytes()
    }

    fn family(&self) -> Option<Family> {
        Some(Family::Stack)
    }

    fn act(&self, op: &StackOp, reply: Option<&Reply>) -> Act {
        match *op {
            StackOp::Push(value) => Act::insertion(value, reply),
            StackOp::Pop => Act::removal(End::Newest, reply),
        }
    }
}
