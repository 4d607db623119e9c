//! The (L, U, H) sections of the pessimistic skiplist.

use super::heap::{Rank, height, path};
use super::{Check, own, require};
use crate::structures::chain::Chain;
use lurcher::Payload;
use lurcher::watch::{Event, Moment};
use std::{fmt, ptr};

/// The nodes from `l` to `u`, in the levels up to `h`: all that a thread may yet change.
#[derive(Clone, Copy)]
pub(crate) struct Section {
    pub(crate) l: Rank,
    pub(crate) u: Rank,
    h: usize,
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}, {}, level {})", self.l, self.u, self.h)
    }
}

impl Section {
    fn contains(&self, other: &Self) -> bool {
        self.l <= other.l && other.u <= self.u && other.h <= self.h
    }
}

/// Each thread's section, from its first lock until it has all the locks that it needs.
#[derive(Default)]
pub(crate) struct Sections(Vec<Option<Section>>);

impl Sections {
    /// Follows the marks. If this one changed a section, calls `check` with that section and each
    /// other, as thread and section, the one that starts further left first.
    pub(crate) fn each_pair(
        &mut self,
        chain: &Chain<Payload>,
        moment: &Moment<'_>,
        check: impl Fn((usize, Section), (usize, Section)) -> Check,
    ) -> Check {
        let Event::Mark(label, value) = moment.event() else { return Ok(()) };
        if !moment.is_concurrent() {
            return Ok(());
        }
        let (thread, entry) = (moment.thread(), own(&mut self.0, moment));
        let whole = Section { l: Rank::Head, u: Rank::Tail, h: height(chain) - 1 };
        let node = || {
            let found = path(chain, 0).find(|(_, n)| ptr::from_ref(*n).addr() as u64 == value);
            let lost = || format!("thread {thread}'s {label} is a node that cannot be reached");
            found.map(|(rank, _)| rank).ok_or_else(lost)
        };
        match label {
            "L" => entry.get_or_insert(whole).l = node()?,
            "U" => entry.get_or_insert(whole).u = node()?,
            "H" => entry.get_or_insert(whole).h = value as usize,
            _ => *entry = None,
        }
        let Some(section) = *entry else { return Ok(()) };
        let others = self.0.iter().enumerate().filter(|(other, _)| *other != thread);
        others.filter_map(|(other, theirs)| Some((other, (*theirs)?))).try_for_each(|theirs| {
            let mine = (thread, section);
            if section.l <= theirs.1.l { check(mine, theirs) } else { check(theirs, mine) }
        })
    }
}

/// Any two sections are nested or disjoint, or else meet in one node, on which the left thread holds
/// a lock that keeps the right one from coming down into its section.
pub(crate) fn nested_or_disjoint(
    sections: &mut Sections,
    chain: &Chain<Payload>,
    moment: &Moment<'_>,
) -> Check {
    sections.each_pair(chain, moment, |(first, left), (second, right)| {
        let covered = || {
            let meeting = path(chain, 0).filter(|(rank, _)| *rank == left.u);
            let mut links = meeting.flat_map(|(_, node)| &node.levels);
            links.any(|link| moment.holder(&link.lock) == Some(first))
        };
        let apart = left.u < right.l || (left.u == right.l && covered());
        require!(
            apart || left.contains(&right) || right.contains(&left),
            "thread {first}'s section {left} overlaps thread {second}'s {right}"
        );
        Ok(())
    })
}
