//! A random source for one run, made of one way to schedule and one way to answer.

use super::pct::Pct;
use super::rng::{Rng, one_in};
use super::stale::StaleReads;
use super::targets::Targets;
use super::walk::Walk;
use crate::engine::sim::decide::{Lease, Question, Source, Topic, Turn};
use crate::engine::sim::threads::Threads;

/// How runs are sampled. [`Strategy`](super::Strategy) describes the first three.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sampling {
    Walk,
    Pct,
    Stale,
    /// Any way to schedule with any way to answer.
    Mixed,
}

#[derive(Debug)]
enum Scheduling {
    Walk(Walk),
    Pct(Pct),
    /// A switch to any other thread at each of these turns.
    Preempt(Targets),
}

/// How many turns and questions offered a choice in a run. One run's length guides the next's aim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Length {
    pub turns: u32,
    pub questions: u32,
}

impl Length {
    /// For the first run of so many calls. A program that makes none is taken to be a short one.
    pub(crate) fn guess(calls: usize) -> Self {
        let calls = if calls == 0 { 4 } else { calls.min(1 << 24) as u32 };
        Self { turns: 8 * calls, questions: calls }
    }
}

/// A source for one run, which draws from a seeded generator.
#[derive(Debug)]
pub(crate) struct Sampler {
    rng: Rng,
    scheduling: Scheduling,
    stale_reads: StaleReads,
    /// Its own lease, for a caller that keeps none.
    lease: Lease,
    /// The length of the run so far.
    pub length: Length,
    stop_at: u32,
}

impl Sampler {
    /// The source that `seed` gives for a run of about the `expected` length.
    pub(crate) fn new(sampling: Sampling, seed: u64, expected: Length) -> Self {
        let mut rng = Rng::new(seed);
        let (scheduling, answering) = match sampling {
            Sampling::Walk => (0, 0),
            Sampling::Pct => (1, rng.below(2)),
            Sampling::Stale => (1 + rng.below(2), 1 + rng.below(2)),
            Sampling::Mixed => (rng.below(3), rng.below(3)),
        };
        let scheduling = match scheduling {
            0 => Scheduling::Walk(Walk::new(&mut rng)),
            1 => Scheduling::Pct(Pct::new(&mut rng, expected.turns)),
            _ => Scheduling::Preempt(Targets::new(&mut rng, [1, 2, 2, 3, 4, 6], expected.turns)),
        };
        let stale_reads = match answering {
            0 => StaleReads::Chance(one_in(rng.among([2, 4, 12, u32::MAX]))),
            1 => StaleReads::Aimed(Targets::new(&mut rng, [1, 1, 2, 3], expected.questions)),
            _ => StaleReads::Lagging { salt: rng.roll(), share: rng.among([2, 3, 6]) },
        };
        let length = Length { turns: 0, questions: 0 };
        Self { rng, scheduling, stale_reads, lease: Lease::default(), length, stop_at: u32::MAX }
    }

    /// The source for a starvation test, which stops at some turn and leaves the rest to the test.
    pub(crate) fn stopping(seed: u64, expected: Length) -> Self {
        let mut sampler = Self::new(Sampling::Mixed, seed, expected);
        sampler.stop_at = sampler.rng.below(expected.turns);
        sampler
    }

    /// Decides a turn that `lease` has been charged for and does not cover, and renews the lease.
    #[inline]
    fn decide(&mut self, turn: &Turn, lease: &mut Lease) -> usize {
        self.length.turns = lease.choices();
        if !turn.has_choice() {
            return turn.natural();
        }
        let mut switches = match &mut self.scheduling {
            Scheduling::Walk(walk) => walk.switches(&mut self.rng, lease),
            Scheduling::Preempt(turns) => turns.is_due(lease, Threads::NONE),
            Scheduling::Pct(pct) => return pct.choose(&mut self.rng, turn, lease),
        };
        if self.length.turns == 1 {
            switches = self.rng.below(turn.enabled.len() as u32) != 0;
        }
        let me = turn.at.thread;
        let leaves = switches || !turn.flows();
        if leaves { self.rng.member(turn.enabled.except(me)).unwrap_or(me) } else { me }
    }
}

impl Source for Sampler {
    #[inline]
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        if turn.has_choice() && self.lease.choices() >= self.stop_at {
            return None;
        }
        let starts_call = turn.at.position.step == 1;
        if self.lease.covers(turn.enabled, turn.has_choice(), starts_call) && turn.flows() {
            return Some(turn.at.thread);
        }
        let mut lease = self.lease;
        let next = self.decide(turn, &mut lease);
        self.lease = lease;
        Some(next)
    }

    fn grant(&mut self, turn: &Turn, lease: &mut Lease) -> Option<usize> {
        // To stop at the right turn, it has to see them all.
        if self.stop_at == u32::MAX { Some(self.decide(turn, lease)) } else { self.schedule(turn) }
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if question.topic == Topic::Fail {
            return self.rng.hits(one_in(24)).into();
        }
        self.length.questions += 1;
        self.stale_reads.answer(&mut self.rng, self.length.questions - 1, question, allowed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::sim::decide::{Point, Position};

    /// Who runs at each of some made-up turns, and how many of them the source was spared.
    fn walk(seed: u64, keeps_lease: bool) -> (Vec<usize>, usize) {
        let mut sampler = Sampler::new(Sampling::Mixed, seed, Length { turns: 100, questions: 0 });
        let mut world = Rng::new(!seed);
        let mut lease = Lease::default();
        let mut enabled = Threads::of_bits(0b111);
        let mut thread = 0;
        let mut spared = 0;
        let next = |turn: u32| {
            if world.hits(one_in(10)) {
                enabled = Threads::of_bits((1 + world.below(15)).into());
            }
            let position = Position { call: 0, step: 1 + world.below(4) };
            let spinning = world.hits(one_in(20));
            let is_local = world.hits(one_in(8));
            let at = Point { turn, thread, position };
            let turn = Turn { at, enabled, spinning, is_local, is_late: false, site: None };
            if !keeps_lease {
                thread = sampler.schedule(&turn).unwrap();
            } else if lease.covers(enabled, turn.has_choice(), position.step == 1) && turn.flows() {
                spared += 1;
            } else {
                thread = sampler.grant(&turn, &mut lease).unwrap();
            }
            assert!(enabled.has(thread));
            thread
        };
        ((1..=120).map(next).collect(), spared)
    }

    #[test]
    fn a_lease_spares_most_turns_and_changes_no_choice() {
        let mut spared = 0;
        for seed in 0..300 {
            let leased = walk(seed, true);
            let asked = walk(seed, false);
            assert_eq!(leased.0, asked.0, "seed {seed}");
            spared += leased.1;
        }
        assert!(spared > 300 * 120 / 2, "{spared}");
    }
}
