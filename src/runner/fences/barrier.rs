//! The places where a barrier stands or could stand, and ways to fill them.

use crate::seam::census::SiteUse;
use crate::seam::tweak::Strength::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::seam::tweak::{Orderings, Primitive, Tweak};
use serde::{Deserialize, Serialize};
use std::ops::Index;

/// Which of a site's four places a barrier has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    /// A fence added before the access.
    FenceBefore,
    /// The ordering of the access or fence itself.
    Ordering,
    /// The ordering of a compare-exchange that fails.
    FailureOrdering,
    FenceAfter,
}

const PARTS: [Part; 4] =
    [Part::FenceBefore, Part::Ordering, Part::FailureOrdering, Part::FenceAfter];

/// A place for one ordering or fence.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place<'a> {
    pub site: &'a SiteUse,
    pub part: Part,
}

impl Place<'_> {
    /// What a barrier here acts as.
    pub(crate) fn primitive(self) -> Primitive {
        match self.part {
            Part::Ordering => self.site.written.primitive,
            Part::FailureOrdering => Primitive::Load,
            Part::FenceBefore | Part::FenceAfter => Primitive::Fence,
        }
    }

    /// The orderings that can be written here, each after those that it covers.
    pub(super) fn levels(self) -> &'static [Strength] {
        let own = self.site.written.primitive;
        let is_open = match self.part {
            Part::Ordering => !self.site.is_fixed,
            Part::FailureOrdering => !self.site.is_fixed && own == Primitive::CompareExchange,
            Part::FenceBefore | Part::FenceAfter => own != Primitive::Fence,
        };
        match self.primitive() {
            _ if !is_open => &[],
            Primitive::Load => &[Relaxed, Acquire, SeqCst],
            Primitive::Store => &[Relaxed, Release, SeqCst],
            _ => &[Relaxed, Acquire, Release, AcqRel, SeqCst],
        }
    }

    /// The orderings one step below `strength`. `AcqRel` has two.
    pub(super) fn steps_below(self, strength: Strength) -> Vec<Strength> {
        let below = |one: Strength, other: Strength| one != other && other.covers(one);
        let weaker = || self.levels().iter().copied().filter(|&level| below(level, strength));
        weaker().filter(|&level| !weaker().any(|other| below(level, other))).collect()
    }

    /// Whether `strength` here makes a thread wait for its store buffer, which is all that `tso` sees.
    pub(super) fn drains(self, strength: Strength) -> bool {
        strength == SeqCst && matches!(self.primitive(), Primitive::Store | Primitive::Fence)
    }
}

/// An ordering at a numbered place.
pub(crate) type Barrier = (usize, Strength);

/// An ordering for each place of a [`Layout`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Placement(pub Vec<Strength>);

impl Index<usize> for Placement {
    type Output = Strength;

    fn index(&self, place: usize) -> &Strength {
        &self.0[place]
    }
}

impl Placement {
    pub(super) fn with(&self, place: usize, strength: Strength) -> Self {
        let mut changed = self.clone();
        changed.0[place] = strength;
        changed
    }

    /// The placement with `barriers` added.
    pub(super) fn joined(&self, barriers: &[Barrier]) -> Self {
        let mut joined = self.clone();
        barriers.iter().for_each(|&(place, to)| joined.0[place] = joined[place].join(to));
        joined
    }

    /// The places at which it is not as in `other`.
    pub(super) fn differences(&self, other: &Self) -> Vec<usize> {
        (0..self.0.len()).filter(|&place| self[place] != other[place]).collect()
    }
}

/// The sites that the runs reach, in the order of the source, with their places numbered.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    sites: Vec<SiteUse>,
    /// The orderings that the unchanged subject has.
    pub(super) standing: Placement,
}

impl Layout {
    /// The layout of a subject that has `tweaks`.
    pub(super) fn new(mut sites: Vec<SiteUse>, tweaks: &[Tweak]) -> Self {
        let key = |site: &SiteUse| (site.file.clone(), site.line, site.written);
        sites.sort_by_cached_key(key);
        sites.dedup_by(|again, first| {
            let is_same = key(again) == key(first);
            if is_same {
                first.count += again.count;
                first.is_concurrent |= again.is_concurrent;
            }
            is_same
        });
        let parts = sites.iter().flat_map(|site| {
            let has = Orderings::under(tweaks, (&site.file, site.line), site.written);
            [has.before, has.ordering, has.failure, has.after]
        });
        Self { standing: Placement(parts.collect()), sites }
    }

    pub(crate) fn sites(&self) -> &[SiteUse] {
        &self.sites
    }

    pub(crate) fn place(&self, index: usize) -> Place<'_> {
        Place { site: &self.sites[index / PARTS.len()], part: PARTS[index % PARTS.len()] }
    }

    /// What the subject has at a place.
    pub(crate) fn standing(&self, place: usize) -> Strength {
        self.standing[place]
    }

    /// The places that offer a choice.
    pub(super) fn places(&self) -> impl Iterator<Item = (usize, Place<'_>)> {
        let all = (0..self.standing.0.len()).map(|index| (index, self.place(index)));
        all.filter(|(_, place)| !place.levels().is_empty())
    }

    /// The placement with every access relaxed, and no fences.
    pub(super) fn bare(&self) -> Placement {
        let mut bare = self.standing.clone();
        self.places().for_each(|(index, _)| bare.0[index] = Relaxed);
        bare
    }

    /// The tweaks that give the subject `placement`.
    pub(super) fn tweaks(&self, placement: &Placement) -> Vec<Tweak> {
        let pairs = placement.0.as_chunks().0.iter().zip(self.standing.0.as_chunks().0);
        let changed = self.sites.iter().zip(pairs).filter(|(_, (new, old))| new != old);
        let tweaks = changed.map(|(site, (&[before, ordering, failure, after], _))| {
            let to = Orderings { ordering, failure, before, after };
            Tweak::exact((&site.file, site.line), site.written, to)
        });
        tweaks.collect()
    }
}
