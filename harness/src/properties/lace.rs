//! Lace's invariants, from van Ede's proof, in the forms that hold.

use super::{Check, require};
use crate::structures::lace::{Deque, TailSplit};
use lurcher::Reply;
use lurcher::sync::atomic::Ordering::Relaxed;
use lurcher::watch::{Event, Moment};
use std::fmt;

/// The owner's local variables, as its marks tell them.
#[derive(Default)]
pub(crate) struct Locals {
    head: u32,
    /// Between lines 30 and 37 or 39, the split from before line 30.
    shrinking_from: Option<u32>,
}

/// The deque's variables at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Variables {
    pub(crate) tail: u32,
    pub(crate) split: u32,
    pub(crate) head: u32,
    pub(crate) allstolen: bool,
}

impl Locals {
    pub(crate) fn follow<T, R, W: TailSplit>(
        &mut self,
        deque: &Deque<T, R, W>,
        moment: &Moment<'_>,
    ) -> Variables {
        let (tail, split) = deque.thieves.tail_split.load();
        let allstolen = deque.thieves.allstolen.load(Relaxed);
        match moment.event() {
            Event::Mark("head", head) => self.head = head as u32,
            Event::Mark("shrinking from", split) => self.shrinking_from = Some(split as u32),
            Event::Mark("shrunk", _) => self.shrinking_from = None,
            _ if allstolen => self.shrinking_from = None,
            _ => {}
        }
        Variables { tail, split, head: self.head, allstolen }
    }
}

impl fmt::Display for Variables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { tail, split, head, allstolen } = self;
        write!(f, "tail = {tail}, split = {split}, head = {head}, allstolen = {allstolen}")
    }
}

/// Figure 3. No index passes `size`, and unless `allstolen` is set, none passes `head`.
pub(crate) fn bounds<T, R, W: TailSplit>(
    locals: &mut Locals,
    deque: &Deque<T, R, W>,
    moment: &Moment<'_>,
) -> Check {
    let now @ Variables { tail, split, head, allstolen } = locals.follow(deque, moment);
    let size = deque.slots.len();
    require!(tail.max(split).max(head) as usize <= size, "an index passes the size, {size}: {now}");
    require!(allstolen || tail.max(split) <= head, "an index passes the head: {now}");
    Ok(())
}

/// Lemma 9. Unless `allstolen` is set, `tail ≤ split ≤ head`, where inside `shrink_shared` it is
/// the old split that bounds `tail`.
pub(crate) fn lemma_9<T, R, W: TailSplit>(
    locals: &mut Locals,
    deque: &Deque<T, R, W>,
    moment: &Moment<'_>,
) -> Check {
    let now @ Variables { tail, split, head, allstolen } = locals.follow(deque, moment);
    let ordered = tail <= locals.shrinking_from.unwrap_or(split) && split <= head;
    require!(allstolen || ordered, "the indices are not in the order tail ≤ split ≤ head: {now}");
    Ok(())
}

/// For each task in the deque, whether a thief has claimed it.
#[derive(Default)]
pub(crate) struct Claims {
    stolen: Vec<bool>,
    /// The same for the task that left last.
    popped: bool,
}

impl Claims {
    /// Follows `head`, and returns the slot that a thief has just claimed.
    fn follow(&mut self, moment: &Moment<'_>) -> Option<usize> {
        match moment.event() {
            Event::Mark("head", head) if head as usize > self.stolen.len() => {
                self.stolen.push(false);
            }
            Event::Mark("head", _) => self.popped = self.stolen.pop().unwrap_or(false),
            Event::Mark("stolen", slot) => return Some(slot as usize),
            _ => {}
        }
        None
    }
}

/// What [`stolen_at_most_once`] remembers.
#[derive(Default)]
pub(crate) struct Thefts {
    claims: Claims,
    tail: u32,
    /// The pops that returned STOLEN since `tail` last fell.
    stolen_pops: u32,
}

/// Figure 4. `tail` falls by no more than the stolen tasks popped, and no task is claimed twice.
pub(crate) fn stolen_at_most_once<T, R, W: TailSplit>(
    thefts: &mut Thefts,
    deque: &Deque<T, R, W>,
    moment: &Moment<'_>,
) -> Check {
    let (new, _) = deque.thieves.tail_split.load();
    let old = std::mem::replace(&mut thefts.tail, new);
    if let Event::End(_, Reply::Stolen) = moment.event() {
        thefts.stolen_pops += 1;
    }
    if new < old {
        let pops = std::mem::take(&mut thefts.stolen_pops);
        require!(old - new <= pops, "tail fell from {old} to {new} after {pops} stolen pops");
    }
    if let Some(slot) = thefts.claims.follow(moment)
        && let Some(stolen) = thefts.claims.stolen.get_mut(slot)
    {
        require!(!*stolen, "the task in slot {slot} was stolen twice");
        *stolen = true;
    }
    Ok(())
}

/// Figure 5. `pop` gives the owner a task to run just when no thief has it, and no thief claims a
/// task that has been popped.
pub(crate) fn executed_exactly_once(claims: &mut Claims, moment: &Moment<'_>) -> Check {
    if let Some(slot) = claims.follow(moment) {
        require!(
            slot < claims.stolen.len(),
            "a thief took slot {slot}, which the owner has popped"
        );
        claims.stolen[slot] = true;
    }
    if let Event::End(operation, reply) = moment.event()
        && operation.name == "pop"
    {
        match reply {
            Reply::Value(task) => require!(!claims.popped, "owner and thief both run task {task}"),
            Reply::Stolen | Reply::Retry => {
                let stolen = match reply {
                    Reply::Stolen => claims.popped,
                    _ => claims.stolen.last() == Some(&true),
                };
                require!(stolen, "the owner leaves its newest task to a thief, but none has it");
            }
            _ => {}
        }
    }
    Ok(())
}
