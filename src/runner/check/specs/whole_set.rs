//! A set that can be read all at once, so that its elements are not independent.

use crate::oracle::history::{Entry, Reply};
use crate::oracle::spec::{Set, SetOp, Spec};
use crate::runner::check::value::Names;
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct WholeSet {
    /// Every element that an operation names, sorted. A state has a bit for each.
    elements: Arc<[u64]>,
}

impl WholeSet {
    pub(super) fn of(entries: &[Entry<Option<SetOp>>]) -> Self {
        let mut elements: Vec<u64> =
            entries.iter().filter_map(|entry| Set.key(&entry.op?)).collect();
        elements.sort_unstable();
        elements.dedup();
        Self { elements: elements.into() }
    }

    /// The word and the bit that stand for `element`.
    fn bit(&self, element: u64) -> Option<(usize, u64)> {
        self.elements.binary_search(&element).ok().map(|index| (index / 64, 1 << (index % 64)))
    }

    fn has(&self, state: &[u64], element: u64) -> bool {
        self.bit(element).is_some_and(|(word, bit)| state[word] & bit != 0)
    }

    fn is(&self, state: &[u64], listed: &[u64]) -> bool {
        if state.iter().map(|word| word.count_ones() as usize).sum::<usize>() != listed.len() {
            return false;
        }
        let mut expected = self.initial();
        listed
            .iter()
            .filter_map(|&element| self.bit(element))
            .for_each(|(word, bit)| expected[word] |= bit);
        expected == state
    }

    pub(super) fn describe(&self, state: &<Self as Spec>::State, names: &Names) -> Option<String> {
        let present: Vec<u64> =
            self.elements.iter().copied().filter(|&element| self.has(state, element)).collect();
        Some(format!("the set is {}", names.show_all(&present)))
    }
}

impl Spec for WholeSet {
    type State = Vec<u64>;
    /// `None` reads the whole set.
    type Op = Option<SetOp>;

    fn initial(&self) -> Vec<u64> {
        vec![0; self.elements.len().div_ceil(64)]
    }

    fn step(
        &self,
        state: &Vec<u64>,
        op: &Self::Op,
        reply: Option<&Reply>,
        next: &mut Vec<Vec<u64>>,
    ) {
        let Some((op, (word, bit))) = op.and_then(|op| Some((op, self.bit(Set.key(&op)?)?))) else {
            let listed = if let Some(Reply::Values(listed)) = reply { &**listed } else { &[] };
            return next.extend((reply.is_none() || self.is(state, listed)).then(|| state.clone()));
        };
        let mut after = Vec::new();
        Set.step(&(state[word] & bit != 0), &op, reply, &mut after);
        next.extend(after.into_iter().map(|present| {
            let mut state = state.clone();
            state[word] = if present { state[word] | bit } else { state[word] & !bit };
            state
        }));
    }

    fn observes(&self, op: &Self::Op, reply: Option<&Reply>) -> bool {
        op.is_none_or(|op| Set.observes(&op, reply))
    }

    fn same(&self, one: &Self::Op, other: &Self::Op) -> bool {
        one == other
    }

    fn heap_bytes(&self, state: &Vec<u64>) -> usize {
        size_of_val(state.as_slice())
    }
}
