//! The `kv` spec: the string of one key.
//!
//! Appends in different orders make different strings, and there are very many orders. But a string
//! matters only if some get returned it or a continuation of it. All other strings behave alike
//! until the next put, so here they are one state.

use super::job::{Found, Job};
use crate::oracle::Undecided;
use crate::oracle::history::Reply;
use crate::oracle::spec::{Ledger, Spec};
use crate::runner::check::parts::Step;
use crate::runner::check::value::{Value, Values};
use crate::runner::check::verb::{Action, Answer};
use rustc_hash::FxHashSet;
use std::borrow::Cow;

struct Strings<'a> {
    values: &'a Values,
    /// What the gets returned, sorted.
    seen: Vec<Cow<'a, [u8]>>,
    initial: Value,
}

/// The first `length` bytes of the strings in `seen[from..to]`, and of no others.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Prefix {
    from: u32,
    to: u32,
    length: u32,
}

impl Prefix {
    const UNSEEN: Self = Self { from: 0, to: 0, length: 0 };
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Op {
    /// Returns the string at this place in `seen`.
    Get(u32),
    Put(Prefix),
    Append(Value),
}

pub(super) fn check(job: Job<'_>) -> Result<Found, Undecided> {
    let Job { part, values, .. } = job;
    let result =
        |step: &Step| if let Answer::Value(result) = step.answer { Some(result) } else { None };
    let results: FxHashSet<Value> = part.steps.iter().filter_map(result).collect();
    let mut seen: Vec<Cow<'_, [u8]>> =
        results.into_iter().map(|result| values.text(result)).collect();
    seen.sort_unstable();
    seen.dedup();
    let spec = Strings { values, seen, initial: job.settings.initial_of(part.keys[2]) };
    let pieces = spec.pieces(&part.steps);
    let entries = job.entries(|step| match step.call.action {
        Action::Read => {
            let text = values.text(result(step)?);
            Some(Op::Get(spec.seen.partition_point(|string| *string < text) as u32))
        }
        Action::Write => Some(spec.string(step.call.value))
            .filter(|&string| !step.is_pending() || string != Prefix::UNSEEN)
            .map(Op::Put),
        _ if step.is_pending() && !pieces.contains(&values.text(step.call.value)) => None,
        _ => Some(Op::Append(step.call.value)),
    });
    job.solve(spec, entries, None)
}

impl<'a> Strings<'a> {
    fn string(&self, value: Value) -> Prefix {
        self.extended(Prefix { from: 0, to: self.seen.len() as u32, length: 0 }, value)
    }

    fn extended(&self, prefix: Prefix, value: Value) -> Prefix {
        let text = &*self.values.text(value);
        let length = prefix.length as usize;
        let seen = &self.seen[prefix.from as usize..prefix.to as usize];
        let before = seen.partition_point(|string| string[length..] < *text);
        let matching = seen[before..].partition_point(|string| string[length..].starts_with(text));
        let from = prefix.from + before as u32;
        match matching {
            0 => Prefix::UNSEEN,
            _ => Prefix { from, to: from + matching as u32, length: (length + text.len()) as u32 },
        }
    }

    /// The texts that can be a piece of a string that a get returned, where each piece starts at
    /// the end of another. A pending append of any other text can only be in the way.
    fn pieces(&self, steps: &[Step]) -> FxHashSet<Cow<'a, [u8]>> {
        let is_doubtful = |step: &Step| step.is_pending() && step.call.action == Action::Append;
        if !steps.iter().any(is_doubtful) {
            return FxHashSet::default();
        }
        let written = steps.iter().map(|step| step.call.value).chain([self.initial]);
        let mut texts: Vec<Cow<'a, [u8]>> = written.map(|value| self.values.text(value)).collect();
        texts.retain(|text| !text.is_empty());
        texts.sort_unstable();
        texts.dedup();
        let mut is_piece = vec![false; texts.len()];
        for (index, string) in self.seen.iter().enumerate() {
            if self.seen.get(index + 1).is_some_and(|next| next.starts_with(string)) {
                continue;
            }
            let mut is_joint = vec![false; string.len() + 1];
            for at in 0..string.len() {
                if at == 0 || is_joint[at] {
                    each_prefix(&texts, &string[at..], &mut |piece| {
                        is_piece[piece] = true;
                        is_joint[at + texts[piece].len()] = true;
                    });
                }
            }
        }
        texts.into_iter().zip(is_piece).filter(|&(_, is)| is).map(|(text, _)| text).collect()
    }
}

/// Reports the index of each of `texts`, which are sorted and not empty, that `string` starts with.
fn each_prefix(mut texts: &[Cow<'_, [u8]>], mut string: &[u8], found: &mut dyn FnMut(usize)) {
    // No prefix sorts after the string, or is longer than what it shares with the text just before.
    while let Some(index) = texts.partition_point(|text| **text <= *string).checked_sub(1) {
        let text = &texts[index];
        let shared = text.iter().zip(string).take_while(|(one, other)| one == other).count();
        if shared == text.len() {
            found(index);
        }
        texts = &texts[..index];
        string = &string[..shared.min(text.len() - 1)];
    }
}

impl Spec for Strings<'_> {
    type State = Prefix;
    type Op = Op;

    fn initial(&self) -> Prefix {
        self.string(self.initial)
    }

    fn step(&self, &state: &Prefix, op: &Op, reply: Option<&Reply>, next: &mut Vec<Prefix>) {
        let after = match *op {
            Op::Get(place) => Some(state).filter(|_| {
                (state.from..state.to).contains(&place)
                    && self.seen[place as usize].len() == state.length as usize
            }),
            Op::Put(string) => Some(string),
            Op::Append(_) if state == Prefix::UNSEEN => Some(state),
            Op::Append(value) => Some(self.extended(state, value)),
        };
        // Whatever can follow an unseen string can follow any other, so no pending step need lead there.
        next.extend(after.filter(|&after| reply.is_some() || after != Prefix::UNSEEN));
    }

    fn observes(&self, op: &Op, _reply: Option<&Reply>) -> bool {
        matches!(op, Op::Get(_))
    }

    fn same(&self, one: &Op, other: &Op) -> bool {
        one == other
    }

    fn account(&self, op: &Op, _reply: Option<&Reply>, ledger: &mut Ledger) {
        if let Op::Get(place) = *op {
            ledger.see(place.into());
        }
    }

    fn renamed(&self, op: &Op, rename: &dyn Fn(u64) -> u64) -> Option<(Op, Reply)> {
        let Op::Put(Prefix { from, to, .. }) = *op else { return None };
        let is_needed = (from..to).map(u64::from).any(|place| rename(place) == place);
        (!is_needed).then_some((Op::Put(Prefix::UNSEEN), Reply::Done))
    }

    fn overwrites(&self, op: &Op) -> bool {
        matches!(op, Op::Put(_))
    }

    fn has_few_states(&self) -> bool {
        true
    }
}
