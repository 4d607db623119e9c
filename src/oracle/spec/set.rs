//! A set of keys.

use super::{Act, Family, Ledger, Spec, fits};
use crate::oracle::history::Reply;

/// A set that starts empty. Each key is checked by itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Set;

/// An operation of a [`Set`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SetOp {
    /// Adds a key. Replies whether it was absent, or just `Done`.
    Insert(u64),
    /// Removes a key. Replies whether it was present, or just `Done`.
    Remove(u64),
    /// Replies whether a key is present.
    Contains(u64),
}

impl Spec for Set {
    /// Whether the one key is present.
    type State = bool;
    type Op = SetOp;

    fn initial(&self) -> bool {
        false
    }

    fn step(&self, &present: &bool, op: &SetOp, reply: Option<&Reply>, next: &mut Vec<bool>) {
        let silent = reply == Some(&Reply::Done);
        next.extend(match op {
            SetOp::Insert(_) => (silent || fits(reply, !present)).then_some(true),
            SetOp::Remove(_) => (silent || fits(reply, present)).then_some(false),
            SetOp::Contains(_) => fits(reply, present).then_some(present),
        });
    }

    fn key(&self, op: &SetOp) -> Option<u64> {
        let (SetOp::Insert(key) | SetOp::Remove(key) | SetOp::Contains(key)) = *op;
        Some(key)
    }

    fn observes(&self, op: &SetOp, reply: Option<&Reply>) -> bool {
        matches!(op, SetOp::Contains(_)) || reply == Some(&Reply::Bool(false))
    }

    fn same(&self, one: &SetOp, other: &SetOp) -> bool {
        one == other
    }

    fn account(&self, op: &SetOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        match (*op, reply) {
            (SetOp::Insert(key), Some(Reply::Bool(false)))
            | (SetOp::Contains(key), Some(Reply::Bool(true))) => ledger.see(key),
            (SetOp::Insert(key), _) => ledger.maybe_add(key),
            (SetOp::Remove(key), Some(Reply::Bool(true))) => ledger.take(key),
            _ => {}
        }
    }

    fn has_few_states(&self) -> bool {
        true
    }

    fn family(&self) -> Option<Family> {
        Some(Family::Flag)
    }

    fn act(&self, op: &SetOp, reply: Option<&Reply>) -> Act {
        match (op, reply) {
            (SetOp::Contains(_), None) => Act::Nothing,
            (SetOp::Contains(_), Some(&Reply::Bool(present))) => Act::Find(present),
            (_, None | Some(Reply::Bool(true))) => Act::Flip(matches!(op, SetOp::Insert(_))),
            (_, Some(Reply::Bool(false))) => Act::Find(matches!(op, SetOp::Insert(_))),
            _ => Act::Other,
        }
    }
}
