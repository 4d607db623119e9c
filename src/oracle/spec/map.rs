//! A map from keys to values.

use super::{Ledger, Spec, fits};
use crate::oracle::history::Reply;

/// A map that starts empty. Each key is checked by itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Map;

/// An operation of a [`Map`]. The key comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MapOp {
    /// Sets a key's value, replacing any other. Replies with the old value or `Empty`, or just
    /// `Done`.
    Insert(u64, u64),
    /// Sets the value of a key that has none. Replies whether it did.
    TryInsert(u64, u64),
    /// Sets the value of a key that has none. Replies with the value that the key then has.
    GetOrInsert(u64, u64),
    /// Replies with a key's value, or `Empty`.
    Get(u64),
    /// Replies whether a key has a value.
    Contains(u64),
    /// Removes a key. Replies with its value or `Empty`, or whether it had one, or just `Done`.
    Remove(u64),
}

impl Spec for Map {
    /// The value of the one key.
    type State = Option<u64>;
    type Op = MapOp;

    fn initial(&self) -> Option<u64> {
        None
    }

    fn step(
        &self,
        &state: &Option<u64>,
        op: &MapOp,
        reply: Option<&Reply>,
        next: &mut Vec<Option<u64>>,
    ) {
        let replaced = || reply == Some(&Reply::Done) || fits(reply, state);
        next.extend(match *op {
            MapOp::Insert(_, value) => replaced().then_some(Some(value)),
            MapOp::TryInsert(_, value) => {
                fits(reply, state.is_none()).then(|| state.or(Some(value)))
            }
            MapOp::GetOrInsert(_, value) => {
                Some(state.or(Some(value))).filter(|&after| fits(reply, after))
            }
            MapOp::Get(_) => fits(reply, state).then_some(state),
            MapOp::Contains(_) => fits(reply, state.is_some()).then_some(state),
            MapOp::Remove(_) => (replaced() || fits(reply, state.is_some())).then_some(None),
        });
    }

    fn key(&self, op: &MapOp) -> Option<u64> {
        let (MapOp::Insert(key, _)
        | MapOp::TryInsert(key, _)
        | MapOp::GetOrInsert(key, _)
        | MapOp::Get(key)
        | MapOp::Contains(key)
        | MapOp::Remove(key)) = *op;
        Some(key)
    }

    fn observes(&self, op: &MapOp, reply: Option<&Reply>) -> bool {
        match (op, reply) {
            (MapOp::Get(_) | MapOp::Contains(_), _)
            | (_, Some(Reply::Bool(false)))
            | (MapOp::Remove(_), Some(Reply::Empty)) => true,
            (MapOp::GetOrInsert(_, offered), Some(Reply::Value(found))) => offered != found,
            _ => false,
        }
    }

    fn same(&self, one: &MapOp, other: &MapOp) -> bool {
        one == other
    }

    fn renamed(&self, op: &MapOp, rename: &dyn Fn(u64) -> u64) -> Option<(MapOp, Reply)> {
        match *op {
            MapOp::Insert(key, value) => Some((MapOp::Insert(key, rename(value)), Reply::Done)),
            MapOp::TryInsert(key, value) | MapOp::GetOrInsert(key, value) => {
                Some((MapOp::TryInsert(key, rename(value)), true.into()))
            }
            MapOp::Remove(_) => Some((*op, Reply::Done)),
            MapOp::Get(_) | MapOp::Contains(_) => None,
        }
    }

    fn has_few_states(&self) -> bool {
        true
    }

    fn account(&self, op: &MapOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        if let MapOp::Insert(_, value) | MapOp::TryInsert(_, value) | MapOp::GetOrInsert(_, value) =
            *op
            && !self.observes(op, reply)
        {
            ledger.maybe_add(value);
        }
        match (op, reply) {
            (MapOp::Insert(..) | MapOp::Remove(_), Some(&Reply::Value(old))) => ledger.take(old),
            (_, Some(&Reply::Value(found))) => ledger.see(found),
            _ => {}
        }
    }
}
