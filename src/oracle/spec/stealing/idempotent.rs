//! The idempotent FIFO work-stealing queue.

use super::Tasks;
use crate::oracle::history::Reply;
use crate::oracle::spec::{Ledger, Spec, fits};

/// A FIFO work-stealing queue that may hand a task out again, but never loses or invents one.
///
/// Only a take repeats a task. It may return any that thieves have stolen since the last take,
/// and the tasks after that one are then in the queue once more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IdempotentQueue;

/// An operation of an [`IdempotentQueue`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IdempotentOp {
    /// The owner adds a task. Replies `Done`.
    Put(u64),
    /// The owner removes the oldest task, or repeats one. Replies with it, or `Empty`.
    Take,
    /// A thief removes the oldest task. Replies with it, or `Empty`.
    Steal,
}

/// The state of an [`IdempotentQueue`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct IdempotentState {
    /// The tasks that a take may repeat, and then the queue.
    tasks: Tasks,
    /// Where the queue starts.
    head: usize,
}

impl IdempotentState {
    fn starting_at(&self, first: usize) -> Self {
        Self { tasks: Tasks::from_slice(&self.tasks[first..]), head: 0 }
    }
}

impl Spec for IdempotentQueue {
    type State = IdempotentState;
    type Op = IdempotentOp;

    fn initial(&self) -> IdempotentState {
        IdempotentState::default()
    }

    fn step(
        &self,
        state: &IdempotentState,
        op: &IdempotentOp,
        reply: Option<&Reply>,
        next: &mut Vec<IdempotentState>,
    ) {
        let replied = |allowed: Reply| fits(reply, allowed);
        let oldest = state.tasks.get(state.head).copied();
        match *op {
            IdempotentOp::Put(task) if replied(Reply::Done) => {
                let mut after = state.clone();
                after.tasks.push(task);
                next.push(after);
            }
            IdempotentOp::Take => {
                for (index, &task) in state.tasks.iter().enumerate().take(state.head + 1) {
                    if replied(Reply::Value(task)) {
                        next.push(state.starting_at(index + 1));
                    }
                }
                if oldest.is_none() && replied(Reply::Empty) {
                    next.push(IdempotentState::default());
                }
            }
            IdempotentOp::Steal if replied(oldest.into()) => {
                let head = state.head + usize::from(oldest.is_some());
                next.push(IdempotentState { tasks: state.tasks.clone(), head });
            }
            IdempotentOp::Put(_) | IdempotentOp::Steal => {}
        }
    }

    fn observes(&self, op: &IdempotentOp, reply: Option<&Reply>) -> bool {
        *op == IdempotentOp::Steal && reply == Some(&Reply::Empty)
    }

    fn same(&self, one: &IdempotentOp, other: &IdempotentOp) -> bool {
        one == other
    }

    fn account(&self, op: &IdempotentOp, reply: Option<&Reply>, ledger: &mut Ledger) {
        match (*op, reply) {
            (IdempotentOp::Put(task), _) => ledger.insertion(task, reply),
            (_, Some(&Reply::Value(task))) => ledger.take_copy(task),
            _ => ledger.removal(1, reply),
        }
    }

    fn heap_bytes(&self, state: &IdempotentState) -> usize {
        super::heap_bytes(&state.tasks)
    }
}

#[cfg(test)]
mod tests {
    use super::super::accepts;
    use super::IdempotentOp::{Put, Steal, Take};
    use super::*;
    use Reply::{Done, Empty, Torn, Value};

    fn after_two_puts(calls: &[(IdempotentOp, Reply)]) -> bool {
        accepts(&IdempotentQueue, &[&[(Put(1), Done), (Put(2), Done)], calls].concat())
    }

    #[test]
    fn a_take_may_repeat_a_steal_and_bring_back_later_tasks() {
        let repeats = [(Steal, Value(1)), (Steal, Value(2)), (Take, Value(1)), (Steal, Value(2))];
        assert!(after_two_puts(&repeats));
    }

    #[test]
    fn nothing_else_repeats_a_task() {
        assert!(!after_two_puts(&[(Steal, Value(1)), (Steal, Value(1))]));
        assert!(!after_two_puts(&[(Take, Value(1)), (Take, Value(1))]));
        assert!(!after_two_puts(&[(Steal, Value(1)), (Take, Value(2)), (Take, Value(1))]));
    }

    #[test]
    fn no_task_is_lost_skipped_invented_or_torn() {
        for op in [Take, Steal] {
            for reply in [Empty, Value(2), Value(7), Torn] {
                assert!(!after_two_puts(&[(op, reply)]));
            }
            assert!(after_two_puts(&[(op, Value(1)), (op, Value(2)), (op, Empty)]));
        }
    }
}
