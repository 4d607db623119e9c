//! Lace's split deque.

use super::Tasks;
use crate::oracle::history::Reply;
use crate::oracle::spec::{Ledger, Spec, fits};

/// A fork-join deque whose owner keeps some tasks private, as Lace's does.
///
/// The owner pushes and pops at one end. Thieves steal from the other, and a stolen task keeps its
/// place until the owner pops it and learns that it was stolen. A steal may fail although there are
/// tasks, but not for ever: see [`SplitOp::StealAlone`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SplitDeque {
    capacity: usize,
}

impl SplitDeque {
    /// A deque with room for `capacity` tasks, stolen ones included.
    pub fn bounded(capacity: usize) -> Self {
        Self { capacity }
    }
}

/// An operation of a [`SplitDeque`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SplitOp {
    /// Adds a task. Replies `Done`, or `Full` if there is no room.
    Push(u64),
    /// Removes the newest task and replies with it, or `Empty` if there is none. If it was stolen,
    /// replies `Stolen`, or leaves it in place and replies `Retry`, as its thief may not be done.
    Pop,
    /// Replies with the oldest task that has not been stolen, or fails with `Empty` or `Retry`.
    Steal,
    /// A steal while nothing else runs, nor will run concurrently later. It never replies `Retry`.
    /// If it fails, the owner's next push or pop must share a task, if one is left, and the next such
    /// steal must get it.
    StealAlone,
}

/// The state of a [`SplitDeque`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct SplitState {
    /// How many stolen tasks have not been popped. They are older than all the others.
    stolen: usize,
    tasks: Tasks,
    debt: Debt,
}

/// What the owner owes to thieves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Debt {
    #[default]
    Nothing,
    Asked,
    Shared,
}

impl Spec for SplitDeque {
    type State = SplitState;
    type Op = SplitOp;

    fn initial(&self) -> SplitState {
        SplitState::default()
    }

    fn step(
        &self,
        state: &SplitState,
        op: &SplitOp,
        reply: Option<&Reply>,
        next: &mut Vec<SplitState>,
    ) {
        let mut allow = |allowed: Reply, change: &dyn Fn(&mut SplitState)| {
            if fits(reply, allowed) {
                let mut after = state.clone();
                change(&mut after);
                next.push(after);
            }
        };
        match (*op, state.tasks.first(), state.tasks.last()) {
            (SplitOp::Push(_), ..) if state.stolen + state.tasks.len() >= self.capacity => {
                allow(Reply::Full, &|_| {});
            }
            (SplitOp::Push(task), ..) => allow(Reply::Done, &|state| {
                state.tasks.push(task);
                if state.debt == Debt::Asked {
                    state.debt = Debt::Shared;
                }
            }),
            (SplitOp::Pop, _, Some(&newest)) => allow(Reply::Value(newest), &|state| {
                state.tasks.pop();
                let shares = state.debt == Debt::Asked && !state.tasks.is_empty();
                state.debt = if shares { Debt::Shared } else { Debt::Nothing };
            }),
            (SplitOp::Pop, ..) if state.stolen > 0 => {
                allow(Reply::Stolen, &|state| state.stolen -= 1);
                allow(Reply::Retry, &|_| {});
            }
            (SplitOp::Pop, ..) => allow(Reply::Empty, &|_| {}),
            (SplitOp::Steal | SplitOp::StealAlone, oldest, _) => {
                if let Some(&oldest) = oldest {
                    allow(Reply::Value(oldest), &|state| {
                        state.tasks.remove(0);
                        state.stolen += 1;
                        state.debt = Debt::Nothing;
                    });
                }
                if *op == SplitOp::Steal {
                    allow(Reply::Empty, &|_| {});
                    allow(Reply::Retry, &|_| {});
                } else if state.debt != Debt::Shared {
                    allow(Reply::Empty, &|state| state.debt = Debt::Asked);
                }
            }
        }
    }

    fn observes(&self, op: &SplitOp, reply: Option<&Reply>) -> bool {
        *op != SplitOp::StealAlone
            && matches!(reply, Some(Reply::Empty | Reply::Full | Reply::Retry))
    }

    fn same(&self, one: &SplitOp, other: &SplitOp) -> bool {
        one == other
    }

    fn account(&self, op: &SplitOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        match (*op, reply) {
            (SplitOp::Push(task), _) => ledger.insertion(task, reply),
            // A thief that finds nothing has not found the deque empty.
            (SplitOp::Steal | SplitOp::StealAlone, Some(Reply::Empty)) => {}
            _ => ledger.removal(1, reply),
        }
    }

    fn heap_bytes(&self, state: &SplitState) -> usize {
        super::heap_bytes(&state.tasks)
    }
}

#[cfg(test)]
mod tests {
    use super::super::accepts;
    use super::SplitOp::{Pop, Push, Steal, StealAlone};
    use super::*;
    use Reply::{Done, Empty, Full, Retry, Stolen, Value};

    fn after_two_pushes(calls: &[(SplitOp, Reply)]) -> bool {
        accepts(&SplitDeque::bounded(3), &[&[(Push(1), Done), (Push(2), Done)], calls].concat())
    }

    #[test]
    fn each_task_goes_to_the_owner_or_to_one_thief() {
        assert!(after_two_pushes(&[
            (Steal, Value(1)),
            (Pop, Value(2)),
            (Pop, Stolen),
            (Pop, Empty)
        ]));
        assert!(!after_two_pushes(&[(Steal, Value(1)), (Pop, Value(2)), (Pop, Value(1))]));
        assert!(!after_two_pushes(&[(Steal, Value(1)), (Steal, Value(1))]));
        assert!(!after_two_pushes(&[(Steal, Value(2))]));
    }

    #[test]
    fn only_a_stolen_task_is_reported_stolen_or_running() {
        assert!(!after_two_pushes(&[(Pop, Stolen)]));
        assert!(!after_two_pushes(&[(Pop, Retry)]));
        assert!(after_two_pushes(&[
            (Steal, Value(1)),
            (Pop, Value(2)),
            (Pop, Retry),
            (Pop, Stolen)
        ]));
    }

    #[test]
    fn a_stolen_task_takes_room_until_it_is_popped() {
        assert!(after_two_pushes(&[(Steal, Value(1)), (Push(3), Done), (Push(4), Full)]));
        assert!(!after_two_pushes(&[(Push(3), Full)]));
    }

    #[test]
    fn a_steal_may_fail_until_the_owner_has_been_asked_and_has_moved() {
        assert!(after_two_pushes(&[(Steal, Empty), (StealAlone, Empty), (StealAlone, Empty)]));
        for owner in [(Push(3), Done), (Pop, Value(2))] {
            let asked = |reply| [(StealAlone, Empty), owner.clone(), (StealAlone, reply)];
            assert!(after_two_pushes(&asked(Value(1))));
            assert!(!after_two_pushes(&asked(Empty)));
        }
        assert!(!after_two_pushes(&[(StealAlone, Retry)]));
    }
}
