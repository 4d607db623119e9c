//! The interactions between threads that runs have reached, which branch coverage cannot see.

use crate::engine::sim::machine::Step;
use crate::seam::Site;
use crate::util::random::scramble;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// Each member is a hash of files, lines and columns, and so the same in any process on any machine.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Coverage {
    /// The sites of a store, and of another thread's access that read it.
    pub reads_from: BTreeSet<u64>,
    /// The sites of the newest store, and of an access that missed it.
    pub stale_reads: BTreeSet<u64>,
    /// The sites before which a thread was preempted.
    pub preemptions: BTreeSet<u64>,
}

/// Gathers [`Coverage`], hashing the names of each pair of sites only once.
#[derive(Debug, Default)]
pub(crate) struct Collector {
    pub coverage: Coverage,
    seen: FxHashSet<(u8, usize, usize)>,
}

/// The site that `step` is paired with in each set of a [`Coverage`], if it belongs there.
#[inline]
pub(crate) fn interactions(step: &Step) -> [Option<Site>; 3] {
    [
        step.effect.from.filter(|store| store.thread != step.thread).map(|store| store.site),
        step.effect.missed.map(|store| store.site),
        step.was_preempted.then_some(step.access.site),
    ]
}

fn fingerprint(sites: [Site; 2]) -> u64 {
    let words = |site: Site| site.file().bytes().map(u32::from).chain([site.line(), site.column()]);
    sites.into_iter().flat_map(words).fold(1, |hash, word| scramble(hash ^ u64::from(word)))
}

impl Collector {
    #[inline]
    pub(crate) fn note(&mut self, step: &Step) {
        let site = step.access.site;
        let Coverage { reads_from, stale_reads, preemptions } = &mut self.coverage;
        let events = (0..).zip([reads_from, stale_reads, preemptions]).zip(interactions(step));
        for ((kind, set), other) in events {
            if let Some(other) = other
                && self.seen.insert((kind, other.identity(), site.identity()))
            {
                set.insert(fingerprint([other, site]));
            }
        }
    }
}
