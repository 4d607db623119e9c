//! Tries one given order of a history, which costs far less than to search for one.

use crate::oracle::history::Reply;
use crate::oracle::spec::Spec;

/// An order with more keys than this is left to the search.
const MOST_KEYS: usize = 16;

/// Follows a spec along one order. It keeps its buffers, so reuse it.
pub(crate) struct Straight<S: Spec> {
    /// The state of each key, or with no keys the whole state.
    states: Vec<(Option<u64>, S::State)>,
    next: Vec<S::State>,
    parts: Vec<(S::Op, Option<Reply>)>,
}

impl<S: Spec> Default for Straight<S> {
    fn default() -> Self {
        Self { states: Vec::new(), next: Vec::new(), parts: Vec::new() }
    }
}

impl<S: Spec> Straight<S> {
    /// Whether `spec` plainly allows these finished operations, one after another. `false` proves nothing.
    #[inline]
    pub(crate) fn allows<'a>(
        &mut self,
        spec: &S,
        mut order: impl Iterator<Item = (S::Op, Option<&'a Reply>)>,
    ) -> bool {
        self.states.clear();
        self.parts.clear();
        order.all(|(op, reply)| reply.is_some() && self.step(spec, &op, reply).is_some())
    }

    #[inline]
    fn step(&mut self, spec: &S, op: &S::Op, reply: Option<&Reply>) -> Option<()> {
        spec.split(op, reply, 1, &mut self.parts);
        if !self.parts.is_empty() {
            return None;
        }
        let key = spec.key(op);
        let index = match self.states.iter().position(|(known, _)| *known == key) {
            Some(index) => index,
            None => self.add(spec, key)?,
        };
        self.next.clear();
        spec.step(&self.states[index].1, op, reply, &mut self.next);
        self.states[index].1 = self.next.pop()?;
        Some(())
    }

    /// Keys are independent only if every operation has one.
    fn add(&mut self, spec: &S, key: Option<u64>) -> Option<usize> {
        let is_apart = |(first, _): &(Option<u64>, _)| first.is_some() && key.is_some();
        (self.states.len() < MOST_KEYS && self.states.first().is_none_or(is_apart)).then(|| {
            self.states.push((key, spec.initial()));
            self.states.len() - 1
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::oracle::Checker;
    use crate::oracle::history::{Entry, History};
    use crate::oracle::spec::{Deque, DequeOp, IdempotentOp, IdempotentQueue, Set, SetOp};
    use crate::util::random::Random;
    use rand::Rng;

    /// How many random sequences the search allows, and how many of those are plainly allowed.
    fn compare<S: Spec + Clone>(spec: S, draw: fn(&mut Random) -> (S::Op, Reply)) -> (u32, u32) {
        let random = &mut crate::util::random::stream(1, 0);
        let mut straight = Straight::default();
        let mut checker = Checker::new(spec.clone());
        let mut counts = (0, 0);
        for _ in 0..5000 {
            let calls: Vec<_> = (0..random.random_range(1..5)).map(|_| draw(random)).collect();
            let plainly =
                straight.allows(&spec, calls.iter().map(|(op, reply)| (op.clone(), Some(reply))));
            let entries =
                (0..).zip(calls).map(|(time, (op, reply))| Entry::new(0, op, reply, time, time));
            let allowed = checker.is_linearizable(&History::new(entries.collect())).unwrap();
            assert!(allowed || !plainly);
            counts = (counts.0 + u32::from(allowed), counts.1 + u32::from(plainly));
        }
        counts
    }

    fn found(random: &mut Random) -> Reply {
        Some(random.random_range(0..3_u64)).filter(|&value| value > 0).into()
    }

    #[test]
    fn with_keys_it_allows_just_what_the_search_does() {
        let (allowed, plainly) = compare(Set, |random| {
            let op = [SetOp::Insert, SetOp::Remove, SetOp::Contains][random.random_range(0..3)];
            (op(random.random_range(0..2)), random.random::<bool>().into())
        });
        assert!(allowed > 500 && plainly == allowed, "{plainly} of {allowed}");
    }

    #[test]
    fn with_a_choice_of_states_or_operations_in_parts_it_allows_no_more() {
        let idempotent = compare(IdempotentQueue, |random| match random.random_range(0..3) {
            0 => (IdempotentOp::Put(random.random_range(1..3)), Reply::Done),
            1 => (IdempotentOp::Take, found(random)),
            _ => (IdempotentOp::Steal, found(random)),
        });
        let batches = compare(Deque::lifo(), |random| match random.random_range(0..3) {
            0 => (DequeOp::Push(random.random_range(1..3)), Reply::Done),
            1 => (DequeOp::Pop, found(random)),
            _ => (DequeOp::StealBatch, vec![random.random_range(1..3_u64)].into()),
        });
        assert!(idempotent.1 > 500 && batches.1 > 500, "{idempotent:?} {batches:?}");
        assert!(batches.1 < batches.0, "a batch is left to the search");
    }

    #[test]
    fn a_pending_operation_is_left_to_the_search() {
        assert!(!Straight::default().allows(&Set, [(SetOp::Insert(1), None)].into_iter()));
    }
}
