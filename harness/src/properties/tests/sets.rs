use super::{PROPERTY, assert_fails, assert_trips, hunt};
use crate::properties::heap::{region, shape};
use crate::properties::locking::{locked_regions, no_overtaking, no_starvation};
use crate::properties::require;
use crate::properties::sections::{Sections, nested_or_disjoint};
use crate::structures::chain::Coupling::{EarlyUnlock, HandOverHand};
use crate::structures::chain::{Chain, Window};
use crate::structures::list::List;
use crate::structures::skiplist::Descent::{Pessimistic, Unfair};
use crate::subjects::sets::{Description, Linked, Seeded, list_operations, skiplist_operations};
use lurcher::spec::SetOp;
use lurcher::{Engine, FailureKind, Payload, Subject};
use std::ptr;

fn list() -> Description<List<Payload>> {
    list_operations("list", HandOverHand)
}

fn skiplist() -> Description<Seeded> {
    skiplist_operations("skiplist", HandOverHand, Pessimistic)
}

fn unfair() -> Description<Seeded> {
    skiplist_operations("unfair", HandOverHand, Unfair)
}

/// Adds an operation that does `harm`, and replies as an insert may.
fn with<S: Linked>(set: Description<S>, harm: fn(&Chain<Payload>, u64)) -> Description<S> {
    set.op_with_key("insert-badly", SetOp::Insert, move |set, key| harm(set.chain(), key))
}

/// Links a node in right after the head, in the top level alone.
fn insert_first(chain: &Chain<Payload>, key: u64) {
    let node = chain.create(Payload::new(key), chain.head().levels.len());
    // SAFETY: the node is new, and the run ends at the first step that this breaks the shape.
    unsafe { Window::from(chain.enter()).link(node) };
}

fn watching_shape<S: Linked>(set: Description<S>) -> Subject {
    set.watch(PROPERTY, |(), set, now| shape(set.chain(), now)).build()
}

#[test]
fn an_insert_in_the_wrong_place_breaks_the_order() {
    assert_trips(watching_shape(with(list(), insert_first)), "out of order");
}

#[test]
fn a_cut_link_breaks_reachability() {
    let cut = with(list(), |chain, _| chain.enter().set_next(ptr::null_mut()));
    assert_trips(watching_shape(cut), "does not reach the tail");
}

#[test]
fn linking_from_the_top_breaks_the_sublists() {
    assert_trips(watching_shape(with(skiplist(), insert_first)), "no sublist");
}

#[test]
fn an_early_unlock_loses_a_change_to_the_region() {
    let list = list_operations("early-unlock", EarlyUnlock);
    let list = list.watch(PROPERTY, |r, list, now| region(r, list.chain(), now));
    assert_trips(list.build(), "did not change what can be reached");
}

fn watching_locks<S: Linked>(set: Description<S>) -> Subject {
    set.watch(PROPERTY, |(), set, now| locked_regions(set.chain(), now)).build()
}

#[test]
fn an_early_unlock_locks_a_removed_node() {
    let skiplist = skiplist_operations("early-unlock", EarlyUnlock, Pessimistic);
    assert_trips(watching_locks(skiplist), "cannot be reached");
}

#[test]
fn a_link_may_not_be_written_without_its_lock() {
    let careless = with(list(), |chain, _| chain.head().levels[0].next.with_mut(|_| ()));
    assert_trips(watching_locks(careless), "without its lock");
}

#[test]
fn a_thread_may_not_hold_three_nodes_of_a_level() {
    let greedy = with(list(), |chain, _| {
        let Window { pred: _head, curr } = Window::from(chain.enter());
        if curr.node().val.is_some() {
            Window::from(curr);
        }
    });
    assert_trips(watching_locks(greedy), "apart in level 0");
}

fn watching_tickets<S: Linked>(set: Description<S>) -> Subject {
    set.watch(PROPERTY, |tickets, set, now| no_overtaking(tickets, set.chain(), now)).build()
}

#[test]
fn an_early_unlock_lets_a_thread_overtake() {
    assert_trips(watching_tickets(list_operations("early-unlock", EarlyUnlock)), "overtook");
}

#[test]
fn the_unfair_skiplist_lets_a_thread_overtake() {
    assert_trips(watching_tickets(unfair()), "overtook");
}

#[test]
fn the_unfair_skiplist_starves_a_thread_as_in_example_3_2() {
    let unfair = unfair().watch(PROPERTY, |lap, set, now| no_starvation(lap, set.chain(), now));
    assert_trips(unfair.build(), "starves");
}

#[test]
fn the_unfair_skiplist_cannot_claim_to_be_starvation_free() {
    assert_fails(hunt(&unfair().build(), Engine::Sc), FailureKind::Starvation, "");
}

#[test]
fn the_unfair_skiplist_has_overlapping_sections() {
    let unfair = unfair();
    let unfair = unfair.watch(PROPERTY, |all, set, now| nested_or_disjoint(all, set.chain(), now));
    assert_trips(unfair.build(), "overlaps");
}

#[test]
fn pessimistic_sections_can_meet_in_a_node() {
    let skiplist = skiplist().watch(PROPERTY, |sections: &mut Sections, set, now| {
        sections.each_pair(set.chain(), now, |(_, left), (_, right)| {
            require!(left.u != right.l, "they meet");
            Ok(())
        })
    });
    assert_trips(skiplist.build(), "they meet");
}

#[test]
fn a_thread_that_locks_backwards_does_not_terminate() {
    let backwards = list().op_with_key("look-back", SetOp::Contains, |list, key| {
        let Window { pred, curr } = Window::from(list.chain.enter());
        drop(pred);
        drop((list.chain.enter(), curr));
        list.contains(&Payload::new(key))
    });
    assert_fails(hunt(&backwards.build(), Engine::Sc), FailureKind::Deadlock, "");
}

#[test]
fn a_locking_operation_cannot_claim_to_be_non_blocking() {
    assert_fails(hunt(&list().non_blocking().build(), Engine::Sc), FailureKind::Blocking, "");
}
