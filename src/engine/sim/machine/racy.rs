//! Volatile accesses and those at allowed sites, which count as `Relaxed` atomic ones, a word at a time.
//!
//! Their hooks come before the real access and know no value. So a read's steps are made first, and
//! memory shows what they read until the thread next enters the simulator. A write's steps are made only
//! then, with the values that it has left in memory.
//!
//! Memory that is accessed in this way is also written plainly, and in pieces of other sizes, none of
//! which a memory model knows. The race detector does, so [`reconcile`] fills the model in from that.

use super::execution::Execution;
use super::state::Machine;
use crate::engine::sim::decide::Source;
use crate::engine::sim::memory::real;
use crate::engine::sim::race::{Record, words_of};
use crate::seam::{Access, Kind, Listener, Shape};
use std::sync::atomic::Ordering::Relaxed;

/// A longer write stays a plain one, and a longer read makes steps only where it meets a race.
pub(super) const MOST_STEPPED_BYTES: usize = 512;

/// The pieces of the running thread's last access, each with the value that memory should hold there.
#[derive(Default)]
pub(super) struct Pending(Vec<(Access, u64)>);

impl Pending {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }
}

/// Cuts `access` into aligned pieces of 1, 2, 4 or 8 bytes.
pub(super) fn pieces(access: Access) -> impl Iterator<Item = Access> {
    let end = access.address + access.size;
    let piece_at = move |address: usize| {
        let bits = (address | 8).trailing_zeros().min(end.checked_sub(address)?.checked_ilog2()?);
        Some(Access { address, size: 1 << bits, ..access })
    };
    std::iter::successors(piece_at(access.address), move |last| piece_at(last.address + last.size))
}

impl Execution<'_> {
    pub(super) fn begin_racy_read(&self, access: &Access) {
        let load = Access { kind: Kind::Load, ordering: Relaxed, shape: Shape::Racy, ..*access };
        let is_needed = |piece: &Access| {
            access.size <= MOST_STEPPED_BYTES || meets_write(&mut self.enter(), piece, |_| true)
        };
        let read = |piece| Some((piece, self.access(&piece)?.value));
        let mut values: Vec<_> = pieces(load).filter(is_needed).filter_map(read).collect();
        for (piece, value) in &mut values {
            let seen = std::mem::replace(value, real::read(piece));
            // The memory may be read-only, if nobody has changed it.
            if seen != *value {
                real::write(piece, seen);
            }
        }
        self.enter().pending.0 = values;
    }

    pub(super) fn begin_racy_write(&self, access: &Access) {
        self.enter().pending.0.extend(pieces(*access).map(|piece| (piece, real::read(&piece))));
    }

    /// Finishes the access that the running thread has made since it last left the simulator.
    #[cold]
    pub(super) fn finish_racy(&self) {
        let mut pending = std::mem::take(&mut self.state.borrow_mut().pending.0);
        let mut state = self.enter();
        self.check_returns(&mut state);
        // If the access was to a frame that is gone, the simulator's own may lie there by now.
        pending
            .retain(|(piece, _)| !state.stacks.is_private(state.threads.current(), piece.address));
        drop(state);
        for (piece, value) in &mut pending {
            let old = std::mem::replace(value, real::read(piece));
            if old != *value {
                real::write(piece, old);
            }
        }
        for (piece, value) in pending.into_iter().filter(|(piece, _)| piece.kind == Kind::Write) {
            self.access(&Access { kind: Kind::Store(value), ..piece });
        }
    }
}

/// Whether `access` overlaps a write that `counts`, and that the running thread does not know of.
#[inline]
pub(super) fn meets_write(
    machine: &mut Machine,
    access: &Access,
    counts: fn(&Record) -> bool,
) -> bool {
    let clock = machine.threads.running().clock;
    machine.stacks.visit(clock.thread(), access.address, machine.checker.races(), &machine.rows);
    let mut earlier = machine.checker.races().overlapping(access);
    earlier.any(|old| old.writes && counts(old) && old.is_unordered(clock, &machine.rows))
}

/// Tells the memory model of the accesses of other kinds that the atomic `access` is allowed to race with.
pub(super) fn reconcile(machine: &mut Machine, source: &mut dyn Source, access: &Access) {
    let Machine { threads, memory, stacks, checker, rows, .. } = machine;
    if !checker.has_racy_writes() && !matches!(access.shape, Shape::Racy | Shape::Mixed) {
        return;
    }
    let clock = threads.running().clock;
    let races = checker.races();
    stacks.visit(clock.thread(), access.address, races, rows);
    let Some((word, extent)) = words_of(access).next() else { return };
    let new = Record::new(access, access.kind != Kind::Load, clock, extent);
    let is_allowed = |old: &&Record| !old.conflicts_with(&new);
    let is_plain_write =
        |old: &&Record| old.writes && old.atomic_size == 0 && (old.may_race || new.may_race);
    let is_mixed = |old: &&Record| {
        old.atomic_size != 0 && old.extent != extent && old.is_unordered(clock, rows)
    };
    if !races.overlapping(access).any(|old| is_plain_write(&old) || is_mixed(&old)) {
        return;
    }
    let plain_writes: Vec<Record> =
        races.overlapping(access).filter(is_plain_write).copied().collect();
    if !memory.is_c11() {
        // A plain write goes straight to memory, and on x86 it cannot pass its thread's earlier stores.
        for write in plain_writes.iter().filter(|write| write.clock.thread() != clock.thread()) {
            machine.drain(source, write.clock.thread());
        }
    } else if races.overlapping(access).filter(is_allowed).any(|old| is_mixed(&old)) {
        // Rust gives mixed sizes no meaning. They are ordered as they ran, and see the newest value.
        memory.forget(access.address, access.size);
        for old in
            races.overlapping(access).filter(is_allowed).filter(|old| old.writes || new.writes)
        {
            memory.forget(word + old.extent.trailing_zeros() as usize, 1);
            rows.synchronise(&mut threads.running().clock, old.clock);
        }
    } else if !plain_writes.is_empty() {
        memory.adopt(access, &plain_writes, rows);
    }
}
