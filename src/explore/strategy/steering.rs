//! Steers a search toward what it has seldom done.
//!
//! Most of a run's steps lie on a few common paths, so preemptions and stale reads that fall evenly on
//! steps mostly repeat each other. Here they fall evenly on *places*: the rarer a place has been in
//! this search, the likelier one is there.

use super::rng::{Rng, one_in};
use super::{Length, Sampler, Sampling};
use crate::engine::sim::decide::{Question, Source, Topic, Turn, site_number};
use crate::engine::sim::threads::{MAX_THREADS, Threads};
use crate::seam::Site;
use crate::util::random::child;

const PLACE_BITS: u32 = 10;
/// So many runs in five aim their preemptions, and so many their stale reads. The rest sample steps evenly.
const AIMED_IN_FIVE: u32 = 2;
/// A place is rare if it is new, or has come up this many times less often than the mean.
const RARITY: u32 = 16;

/// How often each place has come up. Places that share a count only seem commoner than they are.
#[derive(Debug)]
pub(super) struct Counts {
    of_place: Box<[u32; 1 << PLACE_BITS]>,
    total: u32,
    places: u32,
}

impl Default for Counts {
    fn default() -> Self {
        Self { of_place: Box::new([0; _]), total: 0, places: 0 }
    }
}

impl Counts {
    /// Counts `place`, and says how often it has come up.
    #[inline]
    pub(super) fn note(&mut self, place: u32) -> u32 {
        let count =
            &mut self.of_place[(place.wrapping_mul(0x9e37_79b9) >> (32 - PLACE_BITS)) as usize];
        self.total = self.total.saturating_add(1);
        self.places += u32::from(*count == 0);
        *count += 1;
        *count
    }

    /// The mean count of the places that have come up. One run cannot overflow what this leaves.
    fn mean(&mut self) -> u32 {
        if self.total > 1 << 29 {
            self.of_place.iter_mut().for_each(|count| *count = count.div_ceil(2));
            self.total = self.of_place.iter().sum();
        }
        (self.total / self.places.max(1)).max(1)
    }
}

/// What a search has seen so far.
#[derive(Debug, Default)]
pub(crate) struct SiteCounts {
    /// Turns, by the sites of the step that follows and of the thread's step before.
    turns: Counts,
    /// Chances of a stale read, by site.
    questions: Counts,
}

fn number(site: Option<Site>) -> u32 {
    site.map_or(0, site_number)
}

/// A source for one run. It counts places, and leaves to its sampler what it does not aim.
pub(crate) struct Steered<'a> {
    counts: &'a mut SiteCounts,
    sampler: Sampler,
    rng: Rng,
    /// The chance of a preemption, and of a stale read, at a place whose count is 1. It falls as that grows.
    preempts: Option<u64>,
    deviates: Option<u64>,
    /// The chance of a switch between two calls.
    between: u32,
    /// The preempted threads. Each waits until so many calls have begun in all.
    parked: Threads,
    due: [u32; MAX_THREADS],
    calls: u32,
    last_site: [u32; MAX_THREADS],
    /// The length of the run so far.
    pub length: Length,
    /// Places with a count up to these are rare.
    rare: (u32, u32),
    /// Whether the run has come to a place that the search seldom has.
    pub has_reached_rare: bool,
}

impl<'a> Steered<'a> {
    /// The source that `seed` gives, after what `counts` has seen, for a run of about the `expected` length.
    pub(crate) fn new(counts: &'a mut SiteCounts, seed: u64, expected: Length) -> Self {
        let mut rng = Rng::new(child(seed, 1));
        let means = (counts.turns.mean(), counts.questions.mean());
        // In a typical run, the mean over each count adds up to about one for each chance.
        let mut aim = |mean: u32, chances: u32| {
            let odds = u64::from(one_in(chances.max(1))) * u64::from(mean);
            (rng.below(5) < AIMED_IN_FIVE).then(|| odds * rng.among([1, 2, 2, 4]))
        };
        Self {
            preempts: aim(means.0, expected.turns),
            deviates: aim(means.1, expected.questions),
            between: one_in(rng.among([2, 2, 4, 16])),
            counts,
            sampler: Sampler::new(Sampling::Mixed, seed, expected),
            rng,
            parked: Threads::NONE,
            due: [0; _],
            calls: 0,
            last_site: [0; _],
            length: Length { turns: 0, questions: 0 },
            rare: (means.0 / RARITY + 1, means.1 / RARITY + 1),
            has_reached_rare: false,
        }
    }

    /// Happens with `odds` over `count`, but at most half of the time.
    fn hits(&mut self, odds: u64, count: u32) -> bool {
        let draw = self.rng.roll();
        draw < one_in(2) && u64::from(draw) * u64::from(count) < odds
    }

    /// A preempted thread stays out while the others make a call or a few, or all that they have.
    fn park(&mut self, thread: usize) {
        self.parked.add(thread);
        self.due[thread] = self.calls.saturating_add(self.rng.among([1, 1, 2, 3, 4, u32::MAX]));
    }

    /// Any other thread, and one that is not parked if there is such a one.
    fn another(&mut self, turn: &Turn) -> usize {
        let others = turn.enabled.except(turn.at.thread);
        let free =
            Some(others.minus(self.parked)).filter(|free| !free.is_empty() && !turn.spinning);
        let next = self.rng.member(free.unwrap_or(others)).unwrap_or(turn.at.thread);
        self.parked.remove(next);
        next
    }

    fn between_calls(&mut self, turn: &Turn) -> usize {
        let is_due = |&thread: &usize| self.due[thread] <= self.calls && turn.enabled.has(thread);
        if let Some(thread) = self.parked.into_iter().find(is_due) {
            self.parked.remove(thread);
            return thread;
        }
        self.calls += 1;
        let free = turn.enabled.except(turn.at.thread).minus(self.parked);
        let switches = self.rng.hits(if turn.is_first() { one_in(2) } else { self.between });
        self.rng.member(if switches { free } else { Threads::NONE }).unwrap_or(turn.at.thread)
    }
}

impl Source for Steered<'_> {
    #[inline(always)]
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        let me = turn.at.thread;
        let starts_call = turn.at.position.step == 1;
        let site = number(turn.site) ^ u32::from(starts_call) << 30;
        let last_site = std::mem::replace(&mut self.last_site[me], site);
        let count = self.counts.turns.note(site ^ last_site.rotate_left(13));
        self.has_reached_rare |= count <= self.rare.0;
        if !turn.has_choice() {
            return Some(turn.natural());
        }
        self.length.turns += 1;
        let Some(odds) = self.preempts else { return self.sampler.schedule(turn) };
        Some(if !turn.flows() {
            self.another(turn)
        } else if starts_call {
            self.between_calls(turn)
        } else if self.hits(odds, count) {
            let next = self.another(turn);
            self.park(me);
            next
        } else {
            me
        })
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if question.topic == Topic::Fail {
            return self.sampler.answer(question, allowed);
        }
        let count = self.counts.questions.note(number(question.site));
        self.has_reached_rare |= count <= self.rare.1;
        self.length.questions += 1;
        let Some(odds) = self.deviates else { return self.sampler.answer(question, allowed) };
        if self.hits(odds, count) { self.rng.deviation(question, allowed) } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::sim::decide::{Point, Position};

    /// How often each of two sites is preempted, when the second is one step in fifty.
    fn preemptions(mut source: impl FnMut(u64, &mut dyn FnMut(&mut dyn Source))) -> [u32; 2] {
        let sites = [Site::caller(), Site::caller()];
        let mut counts = [0; 2];
        for seed in 0..2000 {
            source(seed, &mut |source| {
                for step in 0..100 {
                    let which = usize::from(step % 50 == 25);
                    let position = Position { call: 0, step: step + 2 };
                    let at = Point { turn: step + 2, thread: 0, position };
                    let enabled = Threads::of_bits(0b11);
                    let site = Some(sites[which]);
                    let turn = Turn {
                        at,
                        enabled,
                        spinning: false,
                        is_local: false,
                        is_late: false,
                        site,
                    };
                    if source.schedule(&turn) != Some(0) {
                        return counts[which] += 1;
                    }
                }
            });
        }
        counts
    }

    #[test]
    fn a_rare_site_gets_more_of_the_preemptions_than_even_sampling_gives_it() {
        let mut counts = SiteCounts::default();
        let length = Length { turns: 100, questions: 0 };
        let even = preemptions(|seed, run| run(&mut Sampler::new(Sampling::Mixed, seed, length)));
        let steered = preemptions(|seed, run| run(&mut Steered::new(&mut counts, seed, length)));
        assert!(steered[1] > 3 * even[1], "{steered:?} against {even:?}");
    }
}
