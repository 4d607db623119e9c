use super::{PROPERTY, assert_fails, assert_trips, hunt};
use crate::properties::lace::*;
use crate::properties::require;
use crate::structures::lace::{Form, Portable, Synced, TailSplit, Worker};
use crate::subjects::Stealing;
use crate::subjects::lace::{Description, operations};
use lurcher::spec::{SplitDeque, SplitOp};
use lurcher::{Engine, FailureKind, Reply, Subject};

/// Shares one task more than it is told to.
const OVERSHARES: u8 = 0;
/// Reads `tail` before it lowers `split`, as x86 may without line 31.
const READS_EARLY: u8 = 1;
/// Claims with a load and a store.
const CLAIMS_IN_TWO: u8 = 2;
/// Puts `tail` back to 0 at line 15.
const REWINDS: u8 = 3;

#[derive(Default)]
struct Broken<const FAULT: u8>(Portable);

impl<const FAULT: u8> TailSplit for Broken<FAULT> {
    fn load(&self) -> (u32, u32) {
        self.0.load()
    }

    fn claim(&self, t: u32, s: u32) -> bool {
        if FAULT == CLAIMS_IN_TWO {
            return (self.0.load() == (t, s)).then(|| self.0.reset(t + 1, s)).is_some();
        }
        self.0.claim(t, s)
    }

    fn reset(&self, t: u32, s: u32) {
        self.0.reset(if FAULT == REWINDS { 0 } else { t }, s);
    }

    fn raise_split(&self, s: u32, new_s: u32) {
        self.0.raise_split(s, new_s + u32::from(FAULT == OVERSHARES));
    }

    fn lower_split(&self, s: u32, new_s: u32) -> u32 {
        let early = (FAULT == READS_EARLY).then(|| self.0.load().0);
        let late = self.0.lower_split(s, new_s);
        early.unwrap_or(late)
    }
}

fn broken<const FAULT: u8>() -> Description<Broken<FAULT>> {
    operations("broken", Form::Sound)
}

fn sound() -> Description<Portable> {
    operations("lace", Form::Sound)
}

#[test]
fn a_split_beyond_the_head_is_out_of_bounds() {
    let lace = broken::<OVERSHARES>();
    let lace = lace.watch(PROPERTY, |locals, lace, now| bounds(locals, &lace.thief.deque, now));
    assert_trips(lace.build(), "passes the head");
}

#[test]
fn a_missed_steal_breaks_lemma_9() {
    let lace = broken::<READS_EARLY>();
    let lace = lace.watch(PROPERTY, |locals, lace, now| lemma_9(locals, &lace.thief.deque, now));
    assert_trips(lace.build(), "not in the order");
}

fn watching_thefts<const FAULT: u8>() -> Subject {
    broken::<FAULT>()
        .watch(PROPERTY, |thefts, lace, now| stolen_at_most_once(thefts, &lace.thief.deque, now))
        .build()
}

#[test]
fn a_claim_in_two_steps_steals_a_task_twice() {
    assert_trips(watching_thefts::<CLAIMS_IN_TWO>(), "stolen twice");
}

#[test]
fn tail_may_not_fall_past_stolen_tasks() {
    assert_trips(watching_thefts::<REWINDS>(), "tail fell");
}

fn watching_executions<W: TailSplit + 'static>(lace: Description<W>) -> Subject {
    lace.watch(PROPERTY, |claims, _, now| executed_exactly_once(claims, now)).build()
}

#[test]
fn a_missed_steal_runs_a_task_twice() {
    assert_trips(watching_executions(broken::<READS_EARLY>()), "both run");
}

#[test]
fn the_printed_listing_runs_a_task_never() {
    let lace = operations::<Portable>("as-printed", Form::AsPrinted);
    assert_trips(watching_executions(lace), "none has it");
}

#[test]
fn figure_3_as_printed_fails_after_a_stolen_pop() {
    let lace = sound().watch(PROPERTY, |locals: &mut Locals, lace, now| {
        let now = locals.follow(&lace.thief.deque, now);
        require!(now.tail <= now.head && now.split <= now.head, "{now}");
        Ok(())
    });
    assert_trips(lace.build(), "allstolen = true");
}

#[test]
fn lemma_9_as_printed_fails_inside_shrink_shared() {
    let lace = sound().watch(PROPERTY, |locals: &mut Locals, lace, now| {
        let now = locals.follow(&lace.thief.deque, now);
        require!(now.allstolen || now.tail <= now.split, "{now}");
        Ok(())
    });
    assert_trips(lace.build(), "allstolen = false");
}

/// A deque that never shares a task, since its owner never hears of the thieves.
#[test]
fn a_steal_that_can_never_succeed_is_a_failure() {
    let deaf = Subject::builder("deaf", SplitDeque::bounded(usize::MAX), |_| ())
        .single("owner", |()| Vec::new())
        .op_with_value("push", SplitOp::Push, Vec::push)
        .op("pop", SplitOp::Pop, Vec::pop)
        .many("thief", |()| ())
        .op("steal-alone", SplitOp::StealAlone, |()| Reply::Empty)
        .drain_only()
        .finally("steal-alone")
        .finally("push")
        .finally("steal-alone");
    assert_fails(hunt(&deaf.build(), Engine::Sc), FailureKind::NotLinearizable, "");
}

#[test]
fn sync_cannot_claim_to_be_non_blocking() {
    let create = |_: &_| Stealing::new(Worker::<u64, ()>::with_capacity(8), Worker::stealer);
    let lace = Subject::builder("sync", SplitDeque::bounded(8), create)
        .single("owner", |lace| lace.owner.take())
        .op_with_value("push", SplitOp::Push, |owner, task| {
            owner.push(task).map_or(Reply::Full, Reply::from)
        })
        .op("sync", SplitOp::Pop, |owner| {
            owner.sync().map(|synced| match synced {
                Synced::Work(task) => Reply::Value(task),
                Synced::Stolen(()) | Synced::Abandoned => Reply::Stolen,
            })
        })
        .non_blocking()
        .many("thief", |lace| lace.thief.clone())
        .op("steal", SplitOp::Steal, |thief| thief.steal().map(|(task, _)| task));
    assert_fails(hunt(&lace.build(), Engine::Sc), FailureKind::Blocking, "");
}
