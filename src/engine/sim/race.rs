//! Finds data races, by happens-before.
//!
//! Two accesses race if they share a byte, one of them writes, and nothing orders them; unless both are
//! atomic and of one size. That is Rust's rule, which `std::sync::atomic`'s documentation gives.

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
    /// The size of an atomic access, or 0.
    pub atomic_size: u8,
}

impl AccessInfo {
    #[inline(always)]
    pub(super) fn new(thread: usize, access: &Access, writes: bool) -> Self {
        let is_plain =
            matches!(access.kind, Kind::Read | Kind::Write) || access.shape == Shape::Racy;
        let atomic_size = if is_plain { 0 } else { access.size as u8 };
        Self { thread, site: access.site, writes, atomic_size }
    }
}

impl fmt::Display for AccessInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.writes { "write" } else { "read" };
        write!(f, "thread {}'s {verb} at {}", self.thread, self.site)
    }
}

/// The error is a race: the earlier access, and the later one.
type Ordered = Result<(), (AccessInfo, AccessInfo)>;

/// An access to one cell or to one aligned word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub site: Site,
    pub clock: Clock,
    pub writes: bool,
    /// The size of an access that the memory model has performed, or 0 for a plain one.
    pub atomic_size: u8,
    /// Whether it is racy on purpose.
    pub may_race: bool,
    /// A cell's size, which tells it from a cell around it; or a bit for each byte of a word. It is 0
    /// once later accesses have superseded all of it, and the record's place is then free.
    pub extent: usize,
    /// What the word held before a plain write.
    #[cfg(lurcher_instrumented)]
    pub replaced: u64,
}

impl Record {
    #[inline(always)]
    pub(super) fn new(access: &Access, writes: bool, clock: Clock, extent: usize) -> Self {
        let is_plain = matches!(access.kind, Kind::Read | Kind::Write);
        Self {
            site: access.site,
            clock,
            writes,
            atomic_size: if is_plain { 0 } else { access.size as u8 },
            may_race: matches!(access.shape, Shape::Racy | Shape::Mixed),
            extent,
            #[cfg(lurcher_instrumented)]
            replaced: 0,
        }
    }

    pub(super) fn info(&self) -> AccessInfo {
        let Self { site, clock, writes, atomic_size, may_race, .. } = *self;
        let atomic_size = if may_race { 0 } else { atomic_size };
        AccessInfo { thread: clock.thread(), site, writes, atomic_size }
    }

    #[inline(always)]
    pub(super) fn is_unordered(&self, clock: Clock, rows: &Rows) -> bool {
        rows.get(clock, self.clock.thread()) < self.clock.epoch
    }

    /// Whether the two race if they overlap and nothing orders them.
    #[inline(always)]
    pub(super) fn conflicts_with(&self, other: &Self) -> bool {
        let are_alike_atomics = self.atomic_size != 0 && self.atomic_size == other.atomic_size;
        (self.writes || other.writes) && !are_alike_atomics && !self.may_race && !other.may_race
    }

    /// Whether all that could race with `old` would race with this access too, where they overlap.
    #[inline(always)]
    fn supersedes(&self, old: &Self, rows: &Rows) -> bool {
        let is_checked_plain = self.atomic_size == 0 && !self.may_race;
        if old.clock.thread() != self.clock.thread() {
            return self.writes && self.atomic_size == 0 && !old.is_unordered(self.clock, rows);
        }
        let is_alike = (self.atomic_size, self.may_race) == (old.atomic_size, old.may_race);
        (self.writes || !old.writes) && (is_checked_plain || is_alike)
    }
}

/// The accesses that a later one could race with.
#[derive(Default)]
pub(super) struct Races {
    cells: Table<Vec<Record>>,
    words: Table<Vec<Record>>,
}

/// Each aligned word that `access` touches, with a bit for each byte that it touches there.
#[inline(always)]
pub(super) fn words_of(access: &Access) -> impl Iterator<Item = (usize, usize)> + use<> {
    let start = access.address;
    let end = start + access.size;
    let extent = move |word: usize| (1 << (end - word).min(8)) - (1 << start.saturating_sub(word));
    (start / 8..end.div_ceil(8)).map(move |index| (8 * index, extent(8 * index)))
}

impl Races {
    pub(super) fn clear(&mut self) {
        self.cells.clear();
        self.words.clear();
    }

    pub(super) fn forget_cell(&mut self, address: usize) {
        self.cells.forget(address);
    }

    /// Forgets the accesses to an atomic, which lies within one word.
    #[inline(always)]
    pub(super) fn forget_atomic(&mut self, access: &Access) {
        if let Some(slot) = self.words.find(access.address & !7) {
            let extent = words_of(access).next().map_or(0, |(_, extent)| extent);
            self.words[slot].iter_mut().for_each(|record| record.extent &= !extent);
        }
    }

    /// The earlier accesses that share a byte with `access`.
    #[cfg(lurcher_instrumented)]
    #[inline(always)]
    pub(super) fn overlapping(&self, access: &Access) -> impl Iterator<Item = &Record> + use<'_> {
        words_of(access).flat_map(|(word, extent)| {
            let records = self.words.find(word).map_or(&[][..], |slot| &self.words[slot]);
            records.iter().filter(move |record| record.extent & extent != 0)
        })
    }

    /// Notes `access`, made at `clock`, unless it races with an earlier one.
    #[inline(always)]
    pub(super) fn check(
        &mut self,
        access: &Access,
        writes: bool,
        clock: Clock,
        rows: &Rows,
    ) -> Ordered {
        if access.shape != Shape::Cell {
            return self.check_bytes(access, writes, clock, rows);
        }
        let record = Record {
            atomic_size: 0,
            may_race: false,
            ..Record::new(access, writes, clock, access.size)
        };
        note::<true>(&mut self.cells, access.address, record, rows)
    }

    #[cfg_attr(not(lurcher_instrumented), inline(never))]
    fn check_bytes(&mut self, access: &Access, writes: bool, clock: Clock, rows: &Rows) -> Ordered {
        words_of(access).try_for_each(|(word, extent)| {
            let record = Record {
                #[cfg(lurcher_instrumented)]
                replaced: if matches!(access.kind, Kind::Write) {
                    // SAFETY: the thread is about to write to this word, so its page is mapped.
                    unsafe { std::ptr::with_exposed_provenance::<u64>(word).read_volatile() }
                } else {
                    0
                },
                ..Record::new(access, writes, clock, extent)
            };
            note::<false>(&mut self.words, word, record, rows)
        })
    }
}

/// Adds `new` to the records of `key`, and takes from them what it supersedes. All accesses to `CELLS`
/// are plain, which spares most of the tests.
#[inline(always)]
fn note<const CELLS: bool>(
    table: &mut Table<Vec<Record>>,
    key: usize,
    new: Record,
    rows: &Rows,
) -> Ordered {
    let slot = table.slot(key, Vec::clear);
    let records = &mut table[slot];
    let mut vacancy = None;
    for old in records.iter_mut() {
        let common = match CELLS {
            true if old.extent == new.extent => old.extent,
            true => 0,
            false => old.extent & new.extent,
        };
        if common != 0 {
            let is_own = old.clock.thread() == new.clock.thread();
            let conflicts = if CELLS { new.writes || old.writes } else { new.conflicts_with(old) };
            if conflicts && !is_own && old.is_unordered(new.clock, rows) {
                return Err((old.info(), new.info()));
            }
            if if CELLS { new.writes || is_own && !old.writes } else { new.supersedes(old, rows) } {
                old.extent ^= common;
            }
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
