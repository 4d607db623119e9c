//! An atomic register.

use super::{Act, Family, Ledger, Spec, fits, succeeded};
use crate::oracle::history::Reply;

/// One value, which every read finds coherent and fresh.
#[derive(Clone, Copy, Debug, Default)]
pub struct Register {
    initial: Option<u64>,
}

/// An operation of a [`Register`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RegisterOp {
    /// Replies with the value, or `Empty` if there is none yet.
    Read,
    /// Replaces the value. Replies `Done` or `true`.
    Write(u64),
    /// Replaces the value. Replies with the old one, or `Empty`.
    Swap(u64),
    /// If the value is the first argument, replaces it with the second. Replies whether it did; a
    /// weak compare-and-swap may also reply `Retry`, to no effect.
    Cas(u64, u64),
}

impl Register {
    /// A register that holds nothing until it is written.
    pub const fn empty() -> Self {
        Self { initial: None }
    }

    /// A register that starts with `value`.
    pub const fn holding(value: u64) -> Self {
        Self { initial: Some(value) }
    }
}

impl Spec for Register {
    type State = Option<u64>;
    type Op = RegisterOp;

    fn initial(&self) -> Option<u64> {
        self.initial
    }

    fn step(
        &self,
        &state: &Option<u64>,
        op: &RegisterOp,
        reply: Option<&Reply>,
        next: &mut Vec<Option<u64>>,
    ) {
        next.extend(match *op {
            RegisterOp::Read => fits(reply, state).then_some(state),
            RegisterOp::Write(value) => succeeded(reply).then_some(Some(value)),
            RegisterOp::Swap(value) => fits(reply, state).then_some(Some(value)),
            RegisterOp::Cas(..) if reply == Some(&Reply::Retry) => Some(state),
            RegisterOp::Cas(old, new) if state == Some(old) => {
                succeeded(reply).then_some(Some(new))
            }
            RegisterOp::Cas(..) => fits(reply, false).then_some(state),
        });
    }

    fn observes(&self, op: &RegisterOp, reply: Option<&Reply>) -> bool {
        match op {
            RegisterOp::Read => true,
            RegisterOp::Cas(old, new) => old == new || !succeeded(reply),
            RegisterOp::Write(_) | RegisterOp::Swap(_) => false,
        }
    }

    fn same(&self, one: &RegisterOp, other: &RegisterOp) -> bool {
        one == other
    }

    fn account(&self, op: &RegisterOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        match *op {
            RegisterOp::Write(value) | RegisterOp::Swap(value) => ledger.maybe_add(value),
            RegisterOp::Cas(_, value) if succeeded(reply) => ledger.maybe_add(value),
            RegisterOp::Cas(..) | RegisterOp::Read => {}
        }
        let found = match (*op, reply) {
            (_, Some(&Reply::Value(value))) => value,
            (RegisterOp::Cas(old, _), Some(_)) if succeeded(reply) => old,
            _ => return,
        };
        match op {
            _ if self.initial == Some(found) => {}
            RegisterOp::Swap(_) | RegisterOp::Cas(..) => ledger.take(found),
            RegisterOp::Read | RegisterOp::Write(_) => ledger.see(found),
        }
    }

    fn renamed(&self, op: &RegisterOp, rename: &dyn Fn(u64) -> u64) -> Option<(RegisterOp, Reply)> {
        let rename = |value| if self.initial == Some(value) { value } else { rename(value) };
        let op = match *op {
            RegisterOp::Read => return None,
            RegisterOp::Write(value) | RegisterOp::Swap(value) => RegisterOp::Write(rename(value)),
            RegisterOp::Cas(old, new) => RegisterOp::Cas(rename(old), rename(new)),
        };
        Some((op, Reply::Done))
    }

    fn has_few_states(&self) -> bool {
        true
    }

    fn overwrites(&self, op: &RegisterOp) -> bool {
        matches!(op, RegisterOp::Write(_))
    }

    fn family(&self) -> Option<Family> {
        Some(Family::Register(self.initial))
    }

    fn act(&self, op: &RegisterOp, reply: Option<&Reply>) -> Act {
        match (*op, reply) {
            (RegisterOp::Read, None) => Act::Nothing,
            (RegisterOp::Read, Some(Reply::Empty)) => Act::Empty,
            (RegisterOp::Read, Some(&Reply::Value(value))) => Act::See(value),
            (RegisterOp::Write(value), _) if succeeded(reply) => Act::Put(value),
            _ => Act::Other,
        }
    }
}
