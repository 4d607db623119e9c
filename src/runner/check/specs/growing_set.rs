//! The monitor of a set that only grows. It takes linear memory, however many adds are pending.
//!
//! Of any two reads, one must contain the other. So their sizes fix their order, and each element
//! appears between the last read that lacks it and the first that has it. What is left is to give the
//! elements and the reads their moments in that order, each as early as it can be.

use super::job::Flaw;
use crate::runner::check::parts::Step;
use crate::runner::check::value::{Value, Values};
use crate::runner::check::verb::{Action, Answer};
use crate::util::sort;
use rustc_hash::{FxHashMap, FxHashSet};

/// A time, and the index of the step that starts or ends then.
type Bound = (u32, u32);

/// When an element can have appeared.
#[derive(Clone, Copy)]
struct Element {
    /// The first start of an add that can have put it in.
    added: Bound,
    /// The last start of a step that found it absent.
    absent: Bound,
    /// The first end of a step that left it present.
    present: Bound,
    /// The add that says that it changed the set.
    changer: Option<u32>,
    /// The last read that listed it, in the order of their sizes.
    reader: Option<u32>,
}

const NEVER: Bound = (u32::MAX, u32::MAX);

impl Element {
    const UNKNOWN: Self =
        Self { added: NEVER, absent: (0, 0), present: NEVER, changer: None, reader: None };

    fn earliest(&self) -> Bound {
        self.added.max(self.absent)
    }
}

pub(super) fn flaw(steps: &[Step], values: &Values) -> Option<Flaw> {
    let order = elements(steps).and_then(|elements| Monitor { steps, values, elements }.order());
    order.err()
}

fn blame(impossible: u32, others: &[u32]) -> Flaw {
    let others = others.iter().filter(|&&step| step != NEVER.1);
    Flaw::new(impossible as usize, &others.map(|&step| step as usize).collect::<Vec<_>>())
}

/// Gathers what the steps other than reads say of each element.
fn elements(steps: &[Step]) -> Result<FxHashMap<Value, Element>, Flaw> {
    let mut elements: FxHashMap<Value, Element> = FxHashMap::default();
    let own = || steps.iter().zip(0..).filter(|(step, _)| step.call.action != Action::Read);
    for (step, index) in own() {
        let element = elements.entry(step.call.value).or_insert(Element::UNKNOWN);
        let (adds, finds) = match (step.call.action, step.answer) {
            (Action::Add, Answer::Bool(changed)) => (changed, Some(!changed)),
            (_, Answer::Bool(found)) => (false, Some(found)),
            (action, _) => (action == Action::Add, None),
        };
        if adds {
            element.added = element.added.min((step.start, index));
        }
        if finds == Some(false) {
            element.absent = element.absent.max((step.start, index));
        }
        if !step.is_pending() && (adds || finds == Some(true)) {
            element.present = element.present.min((step.end, index));
        }
        if adds
            && finds.is_some()
            && let Some(other) = element.changer.replace(index)
        {
            return Err(blame(index, &[other]));
        }
    }
    for (step, _) in own() {
        let Element { added, absent, present, .. } = elements[&step.call.value];
        if present.0 < absent.0 {
            return Err(blame(absent.1, &[present.1]));
        }
        if present.0 < added.0 {
            return Err(blame(present.1, &[added.1]));
        }
    }
    Ok(elements)
}

struct Monitor<'a> {
    steps: &'a [Step],
    values: &'a Values,
    elements: FxHashMap<Value, Element>,
}

impl<'a> Monitor<'a> {
    fn listed(&self, read: u32) -> &'a [Value] {
        self.steps[read as usize].answer.items(self.values)
    }

    fn order(mut self) -> Result<(), Flaw> {
        let is_read = |step: &Step| step.call.action == Action::Read && !step.is_pending();
        let mut reads: Vec<u32> =
            (0..).zip(self.steps).filter(|(_, step)| is_read(step)).map(|(read, _)| read).collect();
        sort::by_key(&mut reads, |&read| self.listed(read).len() as u64);
        // The last start among the smaller reads, and among all so far.
        let mut smaller: Bound = (0, 0);
        let mut latest: Bound = (0, 0);
        // The element so far that can appear last, and the first read that has it.
        let mut last_added: (Bound, u32) = ((0, 0), 0);
        let mut previous = None;
        for read in reads {
            let Step { start, end, .. } = self.steps[read as usize];
            let fresh = self.fresh(read, previous.replace(read))?;
            if let Some(due) = fresh.iter().map(|element| element.present).min() {
                smaller = latest;
                Self::require(due, smaller, last_added)?;
            }
            let added = fresh.iter().map(|element| (element.earliest(), read));
            last_added = added.fold(last_added, Ord::max);
            if end < last_added.0.0 {
                return Err(blame(read, &[last_added.0.1]));
            }
            if end < smaller.0 {
                return Err(blame(smaller.1, &[read]));
            }
            latest = latest.max((start, read));
        }
        let unread = self.elements.values().filter(|element| element.reader.is_none());
        Self::require(
            unread.map(|element| element.present).min().unwrap_or(NEVER),
            latest,
            last_added,
        )
    }

    /// An element that is `due` must appear after the reads that lack it, and after their elements.
    fn require(due: Bound, lacking: Bound, (added, reader): (Bound, u32)) -> Result<(), Flaw> {
        if due.0 < lacking.0 {
            Err(blame(lacking.1, &[due.1]))
        } else if due.0 < added.0 {
            Err(blame(reader, &[due.1, added.1]))
        } else {
            Ok(())
        }
    }

    /// The elements that `read` has beyond those of the `previous`, which is no larger.
    fn fresh(&mut self, read: u32, previous: Option<u32>) -> Result<Vec<Element>, Flaw> {
        let mut fresh = Vec::new();
        for value in self.listed(read) {
            let element = self.elements.get_mut(value).filter(|element| element.added != NEVER);
            let element = element.ok_or_else(|| blame(read, &[]))?;
            match element.reader.replace(read) {
                None => fresh.push(*element),
                Some(reader) if reader == read => return Err(blame(read, &[])),
                Some(_) => {}
            }
        }
        match previous {
            Some(other) if self.listed(other).len() + fresh.len() != self.listed(read).len() => {
                Err(self.blame_either(read.min(other), read.max(other)))
            }
            _ => Ok(fresh),
        }
    }

    /// Each of two reads has an element that the other lacks. One of them alone may be at fault.
    fn blame_either(&self, earlier: u32, later: u32) -> Flaw {
        for (read, other) in [(later, earlier), (earlier, later)] {
            let has: FxHashSet<&Value> = self.listed(read).iter().collect();
            let lacks = self.listed(other).iter().filter(|value| !has.contains(value));
            let due = lacks.map(|value| self.elements[value].present).min().unwrap_or(NEVER);
            if due.0 < self.steps[read as usize].start {
                return blame(read, &[due.1]);
            }
        }
        blame(later, &[earlier])
    }
}
