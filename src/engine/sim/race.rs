//! Finds data races among plain accesses, by happens-before.

use super::clock::{Clock, Rows};
use super::table::Table;
use crate::seam::{Access, Kind, Shape, Site};
use std::fmt;

/// One side of a race.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AccessInfo {
    pub thread: usize,
    pub site: Site,
    pub writes: bool,
}

impl fmt::Display for AccessInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.writes { "write" } else { "read" };
        write!(f, "thread {}'s {verb} at {}", self.thread, self.site)
    }
}

/// The error is a race: the earlier access, and the later one.
type Ordered = Result<(), (AccessInfo, AccessInfo)>;

#[derive(Clone, Copy, Debug)]
struct Record {
    info: AccessInfo,
    epoch: u32,
    /// A cell's size, which tells it from a cell around it; or a bit for each byte of a word. It is 0
    /// once later accesses have superseded all of it, and the record's place is then free.
    extent: usize,
}

impl Record {
    #[inline(always)]
    fn new(access: &Access, clock: Clock, extent: usize) -> Self {
        let writes = !matches!(access.kind, Kind::Read | Kind::Load);
        Self {
            info: AccessInfo { thread: clock.thread(), site: access.site, writes },
            epoch: clock.epoch,
            extent,
        }
    }

    #[inline(always)]
    fn is_unordered(&self, clock: Clock, rows: &Rows) -> bool {
        rows.get(clock, self.info.thread) < self.epoch
    }
}

/// The plain accesses that a later one could race with: the last write, and the reads since.
#[derive(Default)]
pub(super) struct Races {
    cells: Table<Vec<Record>>,
    words: Table<Vec<Record>>,
    /// The stores to each atomic of a model, and its unsynchronised loads.
    atomics: Table<Vec<Record>>,
}

impl Races {
    pub(super) fn clear(&mut self) {
        self.cells.clear();
        self.words.clear();
        self.atomics.clear();
    }

    pub(super) fn forget_cell(&mut self, address: usize) {
        self.cells.forget(address);
    }

    #[inline]
    pub(super) fn forget_atomic(&mut self, address: usize) {
        self.atomics.forget(address);
    }

    /// Notes a store to an atomic, or an unsynchronised load, neither of which may race with the other.
    pub(super) fn check_atomic(&mut self, access: &Access, clock: Clock, rows: &Rows) -> Ordered {
        let new @ Record { info, .. } = Record::new(access, clock, 1);
        let slot = self.atomics.slot(access.address, Vec::clear);
        let records = &mut self.atomics[slot];
        records.retain(|old| (old.info.thread, old.info.writes) != (info.thread, info.writes));
        records.push(new);
        let races = |old: &&Record| old.info.writes != info.writes && old.is_unordered(clock, rows);
        records.iter().find(races).map_or(Ok(()), |old| Err((old.info, info)))
    }

    /// An access to any of the words of `access` that does not happen before `clock`.
    #[cfg(lurcher_instrumented)]
    pub(super) fn unordered(
        &self,
        access: &Access,
        clock: Clock,
        rows: &Rows,
    ) -> Option<AccessInfo> {
        let words = (access.address..access.address + access.size).step_by(8);
        let mut records =
            words.filter_map(|word| self.words.find(word)).flat_map(|slot| &self.words[slot]);
        records.find(|old| old.extent != 0 && old.is_unordered(clock, rows)).map(|old| old.info)
    }

    /// Notes `access`, made at `clock`, unless it races with an earlier one.
    #[inline(always)]
    pub(super) fn check(&mut self, access: &Access, clock: Clock, rows: &Rows) -> Ordered {
        if access.shape == Shape::Cell {
            let record = Record::new(access, clock, access.size);
            let shared = |old, new| if old == new { old } else { 0 };
            return note(&mut self.cells, access.address, record, shared, (clock, rows));
        }
        self.check_bytes(access, clock, rows)
    }

    #[cfg_attr(not(lurcher_instrumented), inline(never))]
    fn check_bytes(&mut self, access: &Access, clock: Clock, rows: &Rows) -> Ordered {
        let start = access.address;
        let end = start + access.size;
        (start & !7..end).step_by(8).try_for_each(|word| {
            let extent = (1 << (end - word).min(8)) - (1 << start.saturating_sub(word));
            let record = Record::new(access, clock, extent);
            note(&mut self.words, word, record, |old, new| old & new, (clock, rows))
        })
    }
}

/// Adds `new` to the records of `key`, and takes from them what it supersedes.
#[inline(always)]
fn note(
    table: &mut Table<Vec<Record>>,
    key: usize,
    new: Record,
    shared: impl Fn(usize, usize) -> usize,
    (clock, rows): (Clock, &Rows),
) -> Ordered {
    let slot = table.slot(key, Vec::clear);
    let records = &mut table[slot];
    let AccessInfo { thread, writes, .. } = new.info;
    let mut vacancy = None;
    for old in records.iter_mut() {
        let common = shared(old.extent, new.extent);
        let is_own = old.info.thread == thread;
        let conflicts = common != 0 && !is_own && (writes || old.info.writes);
        if conflicts && old.is_unordered(clock, rows) {
            return Err((old.info, new.info));
        }
        if writes || is_own && !old.info.writes {
            old.extent ^= common;
        }
        if old.extent == 0 && vacancy.is_none() {
            vacancy = Some(old);
        }
    }
    match vacancy {
        Some(vacancy) => *vacancy = new,
        None => records.push(new),
    }
    Ok(())
}
