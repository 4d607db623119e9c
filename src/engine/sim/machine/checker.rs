//! Checks a run's accesses for data races, and for uses of memory outside its life.

use super::Halt;
use super::thread_table::Thread;
use crate::engine::sim::clock::Rows;
use crate::engine::sim::heap::{BlockState, Heap, Place, ReuseGuard};
use crate::engine::sim::race::{AccessInfo, Races};
use crate::seam::{Access, Shape};
use crate::subject::fault::FailureKind::{self, DataRace, DoubleFree, UseAfterFree};
use std::alloc::Layout;

/// The error is boxed so that a check that passes returns one word.
pub(super) type Checked<T = ()> = Result<T, Box<Halt>>;

/// Knows every earlier access and every block that a later access could be at fault with.
#[derive(Default)]
pub(super) struct Checker {
    races: Races,
    heap: Heap,
    reuse_guard: Option<ReuseGuard>,
    has_racy_writes: bool,
}

impl Checker {
    pub(super) fn reset(&mut self, guards_reuse: bool) {
        self.races.clear();
        self.has_racy_writes = false;
        self.reuse_guard = guards_reuse.then(ReuseGuard::default);
    }

    /// Gives back the memory that the run has freed.
    pub(super) fn end_run(&mut self) {
        self.heap.clear();
    }

    /// Forgets all but the frees since this was last called.
    #[cfg(lurcher_instrumented)]
    pub(super) fn forget_past(&mut self) {
        self.races.clear();
        self.has_racy_writes = false;
        self.heap.keep_recent_frees();
    }

    #[inline(always)]
    pub(super) fn races(&mut self) -> &mut Races {
        &mut self.races
    }

    #[inline(always)]
    pub(super) fn note_switch(&mut self) {
        if let Some(guard) = &mut self.reuse_guard {
            guard.take_freed_blocks();
        }
    }

    /// `false` only if no block that the run has allocated or freed holds `address`.
    #[inline]
    pub(super) fn may_follow(&self, address: usize) -> bool {
        self.heap.may_hold(address)
    }

    /// Checks that the object of `access` has been created, as far as `thread` knows, and not freed.
    #[inline(never)]
    pub(super) fn check_life(
        &mut self,
        thread: &Thread,
        access: &Access,
        writes: bool,
        rows: &Rows,
    ) -> Checked {
        let used = || AccessInfo::new(thread.actor, access, writes);
        match self.heap.state(access.address) {
            Some(&BlockState::Freed(freed)) => Err(use_after_free(freed, used())),
            Some(&BlockState::Allocated { place, epoch })
                if place.thread != thread.clock.thread()
                    && rows.get(thread.clock, place.thread) <= epoch
                    && !matches!(access.shape, Shape::Racy | Shape::Unchecked) =>
            {
                Err(unpublished(place, used()))
            }
            _ => Ok(()),
        }
    }

    #[cfg(lurcher_instrumented)]
    pub(super) fn note_racy_write(&mut self) {
        self.has_racy_writes = true;
    }

    /// Whether the run has made a write that is racy on purpose. Most have not, which spares each read a search.
    #[cfg(lurcher_instrumented)]
    #[inline]
    pub(super) fn has_racy_writes(&self) -> bool {
        self.has_racy_writes
    }

    pub(super) fn allocate(&mut self, thread: &Thread, block: *mut u8, size: usize) {
        let state = BlockState::Allocated { place: thread.place(), epoch: thread.clock.epoch };
        self.heap.add(block.addr(), size, state);
    }

    /// Notes that `thread` frees `block`, and says whether that is kept until the run ends.
    pub(super) fn quarantine(
        &mut self,
        thread: &Thread,
        block: *mut u8,
        layout: Layout,
    ) -> Checked<bool> {
        let place = thread.place();
        self.heap.quarantine(block, layout, place).map_err(|first| double_free(first, place))
    }

    /// Notes that `thread` frees a block that stays with the hooks' allocator.
    #[cfg(lurcher_instrumented)]
    pub(super) fn free(&mut self, thread: &mut Thread, access: &Access, rows: &Rows) -> Checked {
        let &Access { address, size, site, .. } = access;
        let place = Place { thread: thread.actor, after: Some(site), is_exact: true };
        let clock = thread.clock.tick();
        self.heap
            .free(address, size, BlockState::Freed(place))
            .map_err(|first| double_free(first, place))?;
        let unordered = self.races.overlapping(access).find(|old| old.is_unordered(clock, rows));
        unordered.map(|old| old.info()).map_or(Ok(()), |used| {
            let free = format!("thread {} frees that memory at {site}", place.thread);
            Err(fault(UseAfterFree, format!("nothing orders {used} before {free}"), place.thread))
        })
    }
}

fn fault(kind: FailureKind, message: String, thread: usize) -> Box<Halt> {
    Box::new(Halt::failed(kind, message, Some(thread)))
}

#[cold]
pub(super) fn race((earlier, later): (AccessInfo, AccessInfo)) -> Box<Halt> {
    let remark = match (earlier.atomic_size, later.atomic_size) {
        (0, 0) => String::new(),
        (0, _) => ", and only the second is atomic".to_owned(),
        (_, 0) => ", and only the first is atomic".to_owned(),
        (first, second) => format!(", which are atomic but of {first} and {second} bytes"),
    };
    fault(DataRace, format!("nothing orders {earlier} and {later}{remark}"), later.thread)
}

#[cold]
fn unpublished(allocated: Place, used: AccessInfo) -> Box<Halt> {
    let creation =
        format!("the creation of its object, which {}", allocated.describe("allocated", "after"));
    fault(DataRace, format!("nothing orders {used} after {creation}"), used.thread)
}

#[cold]
fn use_after_free(freed: Place, used: AccessInfo) -> Box<Halt> {
    let free = freed.describe("freed", "after");
    fault(UseAfterFree, format!("{used} is to memory that {free}"), used.thread)
}

#[cold]
fn double_free(first: Place, second: Place) -> Box<Halt> {
    let first = first.describe("freed a block", "after");
    let again = second.describe("freed it again", "after");
    fault(DoubleFree, format!("{first}, and {again}"), second.thread)
}
