//! Finds data races among plain accesses, by happens-before.

use super::clock::{Clock, Rows};
use super::table::Table;
use crate::seam::{Access, Kind, Shape, Site};

/// One side of a race.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Touch {
    pub thread: usize,
    pub site: Site,
    pub writes: bool,
}

#[derive(Clone, Copy, Debug)]
struct Record {
    touch: Touch,
    epoch: u32,
    /// A cell's size, which tells it from a cell around it; or a bit for each byte of a word. It is 0
    /// once later accesses have superseded all of it, and the record's place is then free.
    extent: usize,
}

/// The plain accesses that a later one could race with: the last write, and the reads since.
#[derive(Default)]
pub(super) struct Races {
    cells: Table<Vec<Record>>,
    words: Table<Vec<Record>>,
}

impl Races {
    pub(super) fn clear(&mut self) {
        self.cells.clear();
        self.words.clear();
    }

    pub(super) fn forget_cell(&mut self, address: usize) {
        self.cells.forget(address);
    }

    /// An access to any of the words of `access` that does not happen before `clock`.
    #[cfg(lurcher_instrumented)]
    pub(super) fn unordered(&self, access: &Access, clock: Clock, rows: &Rows) -> Option<Touch> {
        let words = (access.address..access.address + access.size).step_by(8);
        let mut records =
            words.filter_map(|word| self.words.find(word)).flat_map(|slot| &self.words[slot]);
        let is_unordered =
            |old: &&Record| old.extent != 0 && rows.get(clock, old.touch.thread) < old.epoch;
        records.find(is_unordered).map(|old| old.touch)
    }

    /// Notes `access`, made at `clock`, or returns an earlier access that it races with.
    #[inline(always)]
    pub(super) fn check(
        &mut self,
        access: &Access,
        clock: Clock,
        rows: &Rows,
    ) -> Result<(), Touch> {
        let writes = matches!(access.kind, Kind::Write);
        let touch = Touch { thread: clock.thread(), site: access.site, writes };
        if access.shape == Shape::Cell {
            let record = Record { touch, epoch: clock.epoch, extent: access.size };
            let shared = |old, new| if old == new { old } else { 0 };
            return note(&mut self.cells, access.address, record, shared, (clock, rows));
        }
        self.check_bytes(access, touch, clock, rows)
    }

    #[cfg_attr(not(lurcher_instrumented), inline(never))]
    fn check_bytes(
        &mut self,
        access: &Access,
        touch: Touch,
        clock: Clock,
        rows: &Rows,
    ) -> Result<(), Touch> {
        let (start, end) = (access.address, access.address + access.size);
        (start & !7..end).step_by(8).try_for_each(|word| {
            let extent = (1 << (end - word).min(8)) - (1 << start.saturating_sub(word));
            let record = Record { touch, epoch: clock.epoch, extent };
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
) -> Result<(), Touch> {
    let (slot, is_fresh) = table.slot(key);
    let records = &mut table[slot];
    if is_fresh {
        records.clear();
    }
    let (Touch { thread, writes, .. }, mut vacancy) = (new.touch, None);
    for old in records.iter_mut() {
        let (common, is_own) = (shared(old.extent, new.extent), old.touch.thread == thread);
        let conflicts = common != 0 && !is_own && (writes || old.touch.writes);
        if conflicts && rows.get(clock, old.touch.thread) < old.epoch {
            return Err(old.touch);
        }
        if writes || is_own && !old.touch.writes {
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
