//! Puts the structures behind [`Structure`]. Each tool compiles this file against its own types.

use super::structures::chain::Coupling;
use super::structures::lace::{self, Pop, Portable, Synced, TailSplit};
use super::structures::skiplist::{Descent, SkipList};
use super::structures::{Steal, Words, chase_lev, four_slot, iwsq, list::List};
use crate::family::{Act, Design, Family, Structure, Verb};
use crossbeam_skiplist::SkipMap;
use lurcher::{Payload, Reply};
use std::cell::UnsafeCell;
use std::sync::Arc;

// SAFETY: it is `repr(C)`, and four integers of one size.
unsafe impl Words for Payload {}

pub fn create(Design { family, form, capacity, seed }: Design) -> Arc<dyn Structure> {
    let coupling =
        if form == "early-unlock" { Coupling::EarlyUnlock } else { Coupling::HandOverHand };
    match family {
        Family::Lace => new_lace::<Portable>(form, capacity),
        #[cfg(target_arch = "x86_64")]
        Family::LaceX86 => new_lace::<super::structures::lace_x86::Halves>(form, capacity),
        #[cfg(not(target_arch = "x86_64"))]
        Family::LaceX86 => unreachable!("it is measured only on x86-64"),
        Family::Iwsq => {
            let form = match form {
                "overtake" => iwsq::Form::Overtake,
                "stale-array" => iwsq::Form::StaleArray,
                _ => iwsq::Form::Sound,
            };
            let owner = iwsq::Owner::<Task>::in_form(capacity, form);
            Arc::new((owner.thief(), Single::new(owner)))
        }
        Family::ChaseLev => {
            let owner = chase_lev::Worker::<Payload>::with_capacity(capacity);
            Arc::new((owner.stealer(), Single::new(owner)))
        }
        Family::FourSlot => {
            let (writer, reader) = four_slot::new(Payload::new(0));
            Arc::new((Single::new(writer), Single::new(reader)))
        }
        Family::List => Arc::new(List::<Payload>::in_form(coupling)),
        Family::Skiplist => {
            let descent = if form == "unfair" { Descent::Unfair } else { Descent::Pessimistic };
            Arc::new(Seeded { set: SkipList::in_form(coupling, descent), seed })
        }
        Family::CrossbeamSkiplist => Arc::new(Crossbeam(SkipMap::new())),
    }
}

/// The handle of a role that only one thread holds.
struct Single<H>(UnsafeCell<H>);

// SAFETY: the callers of `Structure::call` take turns with it.
unsafe impl<H: Send> Sync for Single<H> {}

impl<H> Single<H> {
    fn new(handle: H) -> Self {
        Self(UnsafeCell::new(handle))
    }

    /// # Safety
    ///
    /// No other call may be using the handle.
    #[expect(clippy::mut_from_ref, reason = "the caller vouches for it")]
    unsafe fn get(&self) -> &mut H {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.0.get() }
    }
}

fn stolen(steal: Steal<impl Into<Reply>>) -> Reply {
    match steal {
        Steal::Empty => Reply::Empty,
        Steal::Retry => Reply::Retry,
        Steal::Success(task) => task.into(),
    }
}

fn new_lace<W: TailSplit + 'static>(form: &str, capacity: usize) -> Arc<dyn Structure> {
    let form = if form == "as-printed" { lace::Form::AsPrinted } else { lace::Form::Sound };
    let owner = lace::Worker::<Payload, Payload, W>::in_form(Family::lace_slots(capacity), form);
    Arc::new((owner.stealer(), Single::new(owner)))
}

impl<W: TailSplit> Structure
    for (lace::Stealer<Payload, Payload, W>, Single<lace::Worker<Payload, Payload, W>>)
{
    unsafe fn call(&self, act: Act) -> Reply {
        // SAFETY: the caller's promise.
        let owner = || unsafe { self.1.get() };
        match act.verb {
            Verb::Add => owner().push(Payload::new(act.value)).map_or(Reply::Full, Reply::from),
            Verb::Remove => match owner().pop() {
                Pop::Empty => Reply::Empty,
                Pop::Running => Reply::Retry,
                Pop::Ready(Synced::Work(task)) => task.into(),
                Pop::Ready(Synced::Stolen(result)) => {
                    result.value().map_or(Reply::Torn, |_| Reply::Stolen)
                }
                Pop::Ready(Synced::Abandoned) => panic!("a thief's result has been lost"),
            },
            _ => stolen(self.0.steal().map(|(task, promise)| {
                let reply = Reply::from(&task);
                promise.fulfil(task);
                reply
            })),
        }
    }
}

/// A value and a seal, which shows when the two are torn or were never written.
type Task = [u64; 2];

fn sealed(value: u64) -> Task {
    [value, value.wrapping_add(1000)]
}

impl Structure for (iwsq::Thief<Task>, Single<iwsq::Owner<Task>>) {
    unsafe fn call(&self, act: Act) -> Reply {
        // SAFETY: the caller's promise.
        let owner = || unsafe { self.1.get() };
        let open = |task: Task| if task == sealed(task[0]) { task[0].into() } else { Reply::Torn };
        match act.verb {
            Verb::Add => {
                owner().put(sealed(act.value));
                Reply::Done
            }
            Verb::Remove => owner().take().map(open).into(),
            _ => self.0.steal().map(open).into(),
        }
    }
}

impl Structure for (chase_lev::Stealer<Payload>, Single<chase_lev::Worker<Payload>>) {
    unsafe fn call(&self, act: Act) -> Reply {
        // SAFETY: the caller's promise.
        let owner = || unsafe { self.1.get() };
        match act.verb {
            Verb::Add => {
                owner().push(Payload::new(act.value));
                Reply::Done
            }
            Verb::Remove => owner().pop().into(),
            Verb::Steal => stolen(self.0.steal()),
            _ => self.0.steal().success().into(),
        }
    }
}

impl Structure for (Single<four_slot::Writer<Payload>>, Single<four_slot::Reader<Payload>>) {
    unsafe fn call(&self, act: Act) -> Reply {
        // SAFETY: the caller's promise.
        unsafe {
            match act.verb {
                Verb::Add => {
                    self.0.get().write(Payload::new(act.value));
                    Reply::Done
                }
                _ => self.1.get().read().into(),
            }
        }
    }
}

impl Structure for List<Payload> {
    unsafe fn call(&self, act: Act) -> Reply {
        let key = Payload::new(act.key);
        Reply::Bool(match act.verb {
            Verb::Add => self.insert(key),
            Verb::Remove => self.remove(&key),
            _ => self.contains(&key),
        })
    }
}

const LEVELS: usize = 3;

/// A skiplist in which a key's height follows from the scenario's seed.
struct Seeded {
    set: SkipList<Payload, LEVELS>,
    seed: u64,
}

impl Structure for Seeded {
    unsafe fn call(&self, act: Act) -> Reply {
        let key = Payload::new(act.key);
        let level = || self.seed as usize / LEVELS.pow((act.key % 5) as u32) % LEVELS;
        Reply::Bool(match act.verb {
            Verb::Add => self.set.insert_up_to(key, level()),
            Verb::AddTall => self.set.insert_up_to(key, LEVELS - 1),
            Verb::Remove => self.set.remove(&key),
            _ => self.set.contains(&key),
        })
    }
}

struct Crossbeam(SkipMap<Payload, Payload>);

impl Structure for Crossbeam {
    unsafe fn call(&self, act: Act) -> Reply {
        let key = Payload::new(act.key);
        match act.verb {
            Verb::Add => {
                self.0.insert(key, Payload::new(act.value));
                Reply::Done
            }
            Verb::Remove => self.0.remove(&key).map(|entry| Reply::from(entry.value())).into(),
            _ => self.0.get(&key).map(|entry| Reply::from(entry.value())).into(),
        }
    }
}
