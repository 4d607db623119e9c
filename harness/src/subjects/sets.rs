//! The lock-coupling list and the skiplist.

use crate::properties::heap::{region, shape};
use crate::properties::locking::{locked_regions, no_overtaking, no_starvation};
use crate::properties::sections::nested_or_disjoint;
use crate::structures::chain::{Chain, Coupling};
use crate::structures::list::List;
use crate::structures::skiplist::{Descent, SkipList};
use lurcher::spec::{Set, SetOp};
use lurcher::subject::{Builder, Setup};
use lurcher::{Payload, Subject};
use std::sync::Arc;

/// The fewest levels at which a thread gives up one cover for another.
const LEVELS: usize = 3;

/// A skiplist in which a key's height follows from the scenario's seed, so that it stays the same
/// when other calls are deleted.
pub(crate) struct Seeded {
    set: SkipList<Payload, LEVELS>,
    seed: u64,
}

impl Seeded {
    fn insert(&self, key: u64) -> bool {
        // Each key has a digit of the seed, and the five digits of a byte-sized seed go round.
        let lvl = self.seed / (LEVELS as u64).pow((key % 5) as u32) % LEVELS as u64;
        self.set.insert_up_to(Payload::new(key), lvl as usize)
    }
}

/// A set whose nodes the properties can walk.
pub(crate) trait Linked: Send + Sync + 'static {
    fn chain(&self) -> &Chain<Payload>;
}

impl Linked for List<Payload> {
    fn chain(&self) -> &Chain<Payload> {
        &self.chain
    }
}

impl Linked for Seeded {
    fn chain(&self) -> &Chain<Payload> {
        &self.set.chain
    }
}

pub(crate) type Description<S> = Builder<S, Set, Arc<S>>;

pub(crate) fn list(name: &str, coupling: Coupling) -> Subject {
    without_overtaking(well_formed(list_operations(name, coupling))).build()
}

pub(crate) fn skiplist(name: &str, coupling: Coupling, descent: Descent) -> Subject {
    let description = well_formed(skiplist_operations(name, coupling, descent))
        .watch("freedom from starvation", |lap, set, now| no_starvation(lap, set.chain(), now));
    match descent {
        // These two are how the thesis proves that the pessimistic form cannot starve a thread.
        Descent::Pessimistic => without_overtaking(description)
            .watch("the nesting of sections", |sections, set, now| {
                nested_or_disjoint(sections, set.chain(), now)
            })
            .build(),
        Descent::Unfair => description.build(),
    }
}

pub(crate) fn list_operations(name: &str, coupling: Coupling) -> Description<List<Payload>> {
    Subject::builder(name, Set, move |_| List::in_form(coupling))
        .anyone()
        .op_with_key("insert", SetOp::Insert, |list, key| list.insert(Payload::new(key)))
        .starvation_free()
        .op_with_key("remove", SetOp::Remove, |list, key| list.remove(&Payload::new(key)))
        .starvation_free()
        .op_with_key("contains", SetOp::Contains, |list, key| list.contains(&Payload::new(key)))
        .starvation_free()
        .finally("contains")
        .leak_free()
}

pub(crate) fn skiplist_operations(
    name: &str,
    coupling: Coupling,
    descent: Descent,
) -> Description<Seeded> {
    let create = move |setup: &Setup| Seeded {
        set: SkipList::in_form(coupling, descent),
        seed: setup.seed(),
    };
    Subject::builder(name, Set, create)
        .anyone()
        .op_with_key("insert", SetOp::Insert, |list, key| list.insert(key))
        .starvation_free()
        // So that a key can come back at another height.
        .op_with_key("insert-tall", SetOp::Insert, |list, key| {
            list.set.insert_up_to(Payload::new(key), LEVELS - 1)
        })
        .starvation_free()
        .op_with_key("remove", SetOp::Remove, |list, key| list.set.remove(&Payload::new(key)))
        .starvation_free()
        .op_with_key("contains", SetOp::Contains, |list, key| list.set.contains(&Payload::new(key)))
        .starvation_free()
        .finally("contains")
        .leak_free()
}

pub(crate) fn well_formed<S: Linked>(description: Description<S>) -> Description<S> {
    description
        .watch("the shape predicate", |(), set, now| shape(set.chain(), now))
        .watch("the region predicate", |r, set, now| region(r, set.chain(), now))
        .watch("the locking discipline", |(), set, now| locked_regions(set.chain(), now))
}

fn without_overtaking<S: Linked>(description: Description<S>) -> Description<S> {
    description
        .watch("the order of tickets", |tickets, set, now| no_overtaking(tickets, set.chain(), now))
}
