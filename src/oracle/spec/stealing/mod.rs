//! Specs of work-stealing structures that promise less than a plain deque.

mod idempotent;
mod split;

pub use idempotent::{IdempotentOp, IdempotentQueue, IdempotentState};
pub use split::{SplitDeque, SplitOp, SplitState};

/// Tasks, oldest first.
type Tasks = smallvec::SmallVec<[u64; 8]>;

fn heap_bytes(tasks: &Tasks) -> usize {
    if tasks.spilled() { tasks.capacity() * size_of::<u64>() } else { 0 }
}

#[cfg(test)]
fn accepts<P: super::Spec>(spec: &P, calls: &[(P::Op, crate::oracle::history::Reply)]) -> bool {
    let mut states = vec![spec.initial()];
    for (op, reply) in calls {
        for state in std::mem::take(&mut states) {
            spec.step(&state, op, Some(reply), &mut states);
        }
    }
    !states.is_empty()
}
