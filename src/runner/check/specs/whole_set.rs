//! A set that can be read all at once, so that its elements are not independent.
//!
//! The search would try every subset of the pending adds and removes. But such an operation matters
//! only to the next one that looks at its element, and may as well take effect just before that. So
//! here it only makes an offer, at the moment of its call, and whoever needs the change takes it up.

use super::job::{Entries, Flaw, Found, Goal, Job};
use crate::oracle::Undecided;
use crate::oracle::history::Reply;
use crate::oracle::spec::Spec;
use crate::runner::check::parts::Step;
use crate::runner::check::value::Value;
use crate::runner::check::verb::{Action, Answer};
use std::time::Duration;

struct WholeSet {
    elements: usize,
    has_offers: bool,
}

/// An element's index, and whether it is present.
type Fact = (u32, bool);

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// A bit for each element.
    present: Vec<u64>,
    /// What pending operations can still bring about, and how often, sorted.
    offers: Vec<(Fact, u32)>,
}

#[derive(Clone)]
enum Op {
    Offer(Fact),
    /// Finds an element so, if it looks, and leaves it so.
    Touch {
        element: u32,
        finds: Option<bool>,
        leaves: bool,
    },
    /// Finds just these elements.
    Read(Box<[u32]>),
}

pub(super) fn check(mut job: Job<'_>) -> Result<Found, Undecided> {
    let steps = &job.part.steps;
    let listed: usize = steps.iter().map(|step| step.answer.items(job.values).len()).sum();
    job.budget = job.budget.less(Duration::ZERO, listed * size_of::<u32>())?;
    let mut elements: Vec<Value> = steps.iter().map(|step| step.call.value).collect();
    elements.sort_unstable();
    elements.dedup();
    // The last index stands for all that nobody adds, which are never present.
    let place = |value: &Value| elements.binary_search(value).unwrap_or(elements.len()) as u32;
    let mut entries = Entries::with_capacity(steps.len());
    let mut has_offers = false;
    for (index, step) in steps.iter().enumerate() {
        let element = place(&step.call.value);
        let leaves = step.call.action == Action::Add;
        let op = match (step.call.action, step.answer) {
            (Action::Read | Action::Contains, Answer::Pending) => continue,
            (_, Answer::Pending) => Op::Offer((element, leaves)),
            (Action::Read, answer) => {
                let mut listed: Box<[u32]> = answer.items(job.values).iter().map(place).collect();
                listed.sort_unstable();
                let is_wrong = listed.last() == Some(&(elements.len() as u32))
                    || listed.windows(2).any(|pair| pair[0] == pair[1]);
                if is_wrong && job.goal != Goal::Order {
                    return Ok(Found::Flaw(Flaw::new(index, &[])));
                }
                Op::Read(if is_wrong { [elements.len() as u32].into() } else { listed })
            }
            (Action::Contains, answer) => {
                let found = answer == Answer::Bool(true);
                Op::Touch { element, finds: Some(found), leaves: found }
            }
            (_, Answer::Bool(changed)) => {
                Op::Touch { element, finds: Some(leaves != changed), leaves }
            }
            _ => Op::Touch { element, finds: None, leaves },
        };
        has_offers |= step.is_pending();
        let end = if step.is_pending() { step.start } else { step.end };
        entries.push(index, &Step { end, ..*step }, op, Some(Reply::Done));
    }
    let mut found =
        job.solve(WholeSet { elements: elements.len() + 1, has_offers }, entries, None)?;
    if let Found::Order(order) = &mut found {
        // The moment of an offer is not that of its effect.
        order.retain(|&index| !steps[index].is_pending());
    }
    Ok(found)
}

impl State {
    fn has(&self, element: u32) -> bool {
        self.present[element as usize / 64] >> (element % 64) & 1 == 1
    }

    fn set(&mut self, (element, present): Fact) {
        self.present[element as usize / 64] ^=
            u64::from(self.has(element) != present) << (element % 64);
    }

    fn offer(&self, fact: Fact) -> Result<usize, usize> {
        self.offers.binary_search_by_key(&fact, |offer| offer.0)
    }

    /// Makes `fact` true, unless it is false and not on offer.
    fn need(&mut self, fact: Fact) -> Option<()> {
        if self.has(fact.0) != fact.1 {
            let place = self.offer(fact).ok()?;
            self.offers[place].1 -= 1;
            if self.offers[place].1 == 0 {
                self.offers.remove(place);
            }
            self.set(fact);
        }
        Some(())
    }

    fn count(&self) -> usize {
        self.present.iter().map(|word| word.count_ones() as usize).sum()
    }

    fn after(&self, op: &Op) -> Option<Self> {
        let mut state = self.clone();
        match *op {
            Op::Offer(fact) => match self.offer(fact) {
                Ok(place) => state.offers[place].1 += 1,
                Err(place) => state.offers.insert(place, (fact, 1)),
            },
            Op::Touch { element, finds, leaves } => {
                finds.map_or(Some(()), |present| state.need((element, present)))?;
                state.set((element, leaves));
            }
            Op::Read(ref listed) => {
                if self.count().abs_diff(listed.len()) > self.offers.len() {
                    return None;
                }
                listed.iter().try_for_each(|&element| state.need((element, true)))?;
                for &((element, present), _) in &self.offers {
                    if !present && listed.binary_search(&element).is_err() {
                        state.need((element, false))?;
                    }
                }
                return (state.count() == listed.len()).then_some(state);
            }
        }
        Some(state)
    }
}

impl Spec for WholeSet {
    type State = State;
    type Op = Op;

    fn initial(&self) -> State {
        State { present: vec![0; self.elements.div_ceil(64)], offers: Vec::new() }
    }

    fn step(&self, state: &State, op: &Op, _reply: Option<&Reply>, next: &mut Vec<State>) {
        next.extend(state.after(op));
    }

    fn observes(&self, op: &Op, _reply: Option<&Reply>) -> bool {
        !self.has_offers
            && match *op {
                Op::Touch { finds, leaves, .. } => finds == Some(leaves),
                _ => true,
            }
    }

    fn heap_bytes(&self, state: &State) -> usize {
        size_of_val(state.present.as_slice())
            + state.offers.capacity() * size_of::<(Fact, u32)>()
            + 32
    }
}
