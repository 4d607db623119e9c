//! A lock.

use super::{Act, Family, Spec, fits, succeeded};
use crate::oracle::history::Reply;

/// A lock that starts free. Any thread may unlock it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mutex;

/// An operation of a [`Mutex`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MutexOp {
    /// Waits until the lock is free, and takes it. Replies `Done` or `true`.
    Lock,
    /// Takes the lock if it is free. Replies whether it did, or `Retry`, to no effect.
    TryLock,
    /// Frees the lock, which must be held. Replies `Done` or `true`.
    Unlock,
}

impl Spec for Mutex {
    /// Whether the lock is held.
    type State = bool;
    type Op = MutexOp;

    fn initial(&self) -> bool {
        false
    }

    fn step(&self, &held: &bool, op: &MutexOp, reply: Option<&Reply>, next: &mut Vec<bool>) {
        next.extend(match op {
            MutexOp::TryLock if reply == Some(&Reply::Retry) => Some(held),
            MutexOp::TryLock if held => fits(reply, false).then_some(true),
            MutexOp::Lock | MutexOp::TryLock => (!held && succeeded(reply)).then_some(true),
            MutexOp::Unlock => (held && succeeded(reply)).then_some(false),
        });
    }

    fn observes(&self, _op: &MutexOp, reply: Option<&Reply>) -> bool {
        !succeeded(reply)
    }

    fn same(&self, one: &MutexOp, other: &MutexOp) -> bool {
        one == other
    }

    fn family(&self) -> Option<Family> {
        Some(Family::Flag)
    }

    fn act(&self, op: &MutexOp, reply: Option<&Reply>) -> Act {
        match (op, reply) {
            _ if succeeded(reply) => Act::Flip(*op != MutexOp::Unlock),
            (MutexOp::TryLock, Some(Reply::Bool(false))) => Act::Find(true),
            (MutexOp::TryLock, Some(Reply::Retry)) => Act::Nothing,
            _ => Act::Other,
        }
    }
}
