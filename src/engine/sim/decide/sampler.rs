//! Random sources: a random walk, PCT, and aimed stale reads.

use super::dice::{Dice, one_in};
use super::{Lease, Question, Source, Topic, Turn};
use crate::engine::sim::threads::{MAX_THREADS, Threads};
use crate::util::random::scramble;
use smallvec::SmallVec;

/// How runs are sampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sampling {
    /// Any step may switch threads, and any read may be stale.
    Walk,
    /// Threads have priorities, which change at a few steps (Burckhardt et al., ASPLOS 2010).
    Pct,
    /// Few switches, and a few stale reads or all those of a few locations.
    Stale,
    /// Any way to schedule with any way to answer.
    Mixed,
}

/// The tolls that end a wait at one turn in 2, 4, 8, 16 and 48: `-256 * log2(1 - chance)`.
const TOLLS: [u32; 5] = [256, 106, 49, 24, 8];

/// A few of the numbers below some limit, last first.
type Targets = SmallVec<[u32; 8]>;

#[derive(Debug)]
enum Scheduling {
    /// The chances of a switch within a call and between two, as tolls on a [`Dice::wait`].
    Walk {
        tolls: [u32; 2],
    },
    Priorities {
        changes: Targets,
    },
    /// A switch to any other thread at each of these turns.
    Preempt {
        turns: Targets,
    },
}

#[derive(Debug)]
enum Answering {
    /// The chance of an answer other than 0, out of `u32::MAX`.
    Chance(u32),
    /// Deviates at these questions, or the first after each where that is allowed.
    Aimed { questions: Targets },
    /// One in `share` of the pairs of a thread and a location lags behind nearly always.
    Lagging { salt: u64, share: u64 },
}

/// How many turns and questions offered a choice in a run. One run's length guides the next's aim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Length {
    pub turns: u32,
    pub questions: u32,
}

impl Length {
    /// For the first run of so many calls.
    pub(crate) fn guess(calls: usize) -> Self {
        let calls = calls.min(1 << 24) as u32;
        Self { turns: 8 * calls, questions: calls }
    }
}

/// A source for one run, which draws from a seeded generator.
#[derive(Debug)]
pub(crate) struct Sampler {
    dice: Dice,
    scheduling: Scheduling,
    answering: Answering,
    priorities: SmallVec<[i32; 8]>,
    /// The lowest priority that was given.
    lowest: i32,
    /// Its own lease, for a caller that keeps none.
    lease: Lease,
    turns: u32,
    questions: u32,
    stop_at: u32,
}

fn targets<const N: usize>(dice: &mut Dice, counts: [u32; N], last: u32) -> Targets {
    let mut targets: Targets = (0..dice.among(counts)).map(|_| dice.below(last + 1)).collect();
    targets.sort_unstable_by(|one, other| other.cmp(one));
    targets
}

impl Sampler {
    /// The source that `seed` gives for a run of about the `expected` length.
    pub(crate) fn new(sampling: Sampling, seed: u64, expected: Length) -> Self {
        let mut dice = Dice::new(seed);
        let (scheduling, answering) = match sampling {
            Sampling::Walk => (0, 0),
            Sampling::Pct => (1, dice.below(2)),
            Sampling::Stale => (1 + dice.below(2), 1 + dice.below(2)),
            Sampling::Mixed => (dice.below(3), dice.below(3)),
        };
        let scheduling = match scheduling {
            0 => {
                let (within, between) = (dice.among(TOLLS), TOLLS[dice.among([0, 1, 4])]);
                Scheduling::Walk { tolls: [within, within.max(between)] }
            }
            1 => Scheduling::Priorities {
                changes: targets(&mut dice, [1, 1, 2, 2, 3, 5], expected.turns),
            },
            _ => Scheduling::Preempt {
                turns: targets(&mut dice, [1, 2, 2, 3, 4, 6], expected.turns),
            },
        };
        let answering = match answering {
            0 => Answering::Chance(one_in(dice.among([2, 4, 12, u32::MAX]))),
            1 => {
                Answering::Aimed { questions: targets(&mut dice, [1, 1, 2, 3], expected.questions) }
            }
            _ => Answering::Lagging {
                salt: u64::from(dice.roll()) << 32,
                share: dice.among([2, 3, 6]),
            },
        };
        let priorities = SmallVec::new();
        Self {
            dice,
            scheduling,
            answering,
            priorities,
            lowest: 0,
            lease: Lease::default(),
            turns: 0,
            questions: 0,
            stop_at: u32::MAX,
        }
    }

    /// The same source, but one that stops at some turn of the first `turns`.
    pub(crate) fn stopping_within(mut self, turns: u32) -> Self {
        self.stop_at = self.dice.below(turns);
        self
    }

    /// The length of the run so far.
    pub(crate) fn length(&self) -> Length {
        Length { turns: self.turns, questions: self.questions }
    }

    fn another(&mut self, turn: &Turn) -> usize {
        self.dice.member(turn.enabled.except(turn.at.thread)).unwrap_or(turn.at.thread)
    }

    fn by_priority(&mut self, turn: &Turn, demotes: bool) -> usize {
        let known = (MAX_THREADS - turn.enabled.0.leading_zeros() as usize).max(turn.at.thread + 1);
        while self.priorities.len() < known {
            self.priorities.push((self.dice.roll() >> 1) as i32);
        }
        let priorities = &mut self.priorities[..];
        if demotes {
            self.lowest -= 1;
            priorities[turn.at.thread] = self.lowest;
        }
        turn.enabled.max_by_key(|&thread| priorities[thread]).unwrap_or(turn.at.thread)
    }

    /// Decides a turn that `lease` has been charged for and does not cover, and renews that.
    #[inline]
    fn decide(&mut self, turn: &Turn, lease: &mut Lease) -> usize {
        self.turns = lease.choices();
        if !turn.has_choice() {
            return turn.natural();
        }
        let switches = match &mut self.scheduling {
            &mut Scheduling::Walk { tolls } => {
                let is_up = lease.is_up();
                lease.renew(self.dice.wait(), tolls, Threads::NONE);
                is_up
            }
            Scheduling::Preempt { turns } => is_due(turns, lease, Threads::NONE),
            Scheduling::Priorities { changes } => {
                // A thread that is woken may outrank the running one.
                let demotes = is_due(changes, lease, Threads(!turn.enabled.0)) || turn.spinning;
                return self.by_priority(turn, demotes);
            }
        };
        let switches = if self.turns == 1 {
            self.dice.below(turn.enabled.len() as u32) != 0
        } else {
            switches
        };
        if switches || !turn.flows() { self.another(turn) } else { turn.at.thread }
    }
}

/// Whether the run has reached the next of `targets`, which is then used up. Renews `lease` until the one after.
#[inline]
fn is_due(targets: &mut Targets, lease: &mut Lease, rivals: Threads) -> bool {
    let is_due =
        targets.last().is_some_and(|&next| next < lease.choices()) && targets.pop().is_some();
    let credit = targets.last().map_or(u32::MAX, |next| next.saturating_sub(lease.choices()));
    lease.renew(credit, [1, 1], rivals);
    is_due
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
            return self.dice.hits(one_in(24)).into();
        }
        let count = self.questions;
        self.questions += 1;
        let deviates = match &self.answering {
            &Answering::Chance(chance) => self.dice.hits(chance),
            Answering::Aimed { questions } => questions.last().is_some_and(|&next| next <= count),
            &Answering::Lagging { salt, share } => {
                let pair = u64::from(question.location) << 8 | question.at.thread as u64;
                scramble(pair ^ salt).is_multiple_of(share) && !self.dice.hits(one_in(8))
            }
        };
        let answer = if deviates { self.dice.deviation(question, allowed) } else { 0 };
        if let (Answering::Aimed { questions }, 1..) = (&mut self.answering, answer) {
            questions.pop();
        }
        answer
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Point, Position};
    use super::*;

    /// Who runs at each of some made-up turns, and how many of them the source was spared.
    fn walk(seed: u64, keeps_lease: bool) -> (Vec<usize>, usize) {
        let mut sampler = Sampler::new(Sampling::Mixed, seed, Length { turns: 100, questions: 0 });
        let (mut world, mut lease) = (Dice::new(!seed), Lease::default());
        let (mut enabled, mut thread, mut spared) = (Threads(0b111), 0, 0);
        let next = |turn: u32| {
            if world.hits(one_in(10)) {
                enabled = Threads((1 + world.below(15)).into());
            }
            let position = Position { call: 0, step: 1 + world.below(4) };
            let (spinning, is_local) = (world.hits(one_in(20)), world.hits(one_in(8)));
            let at = Point { turn, thread, position };
            let turn = Turn { at, enabled, spinning, is_local, site: None };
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
            let (leased, asked) = (walk(seed, true), walk(seed, false));
            assert_eq!(leased.0, asked.0, "seed {seed}");
            spared += leased.1;
        }
        assert!(spared > 300 * 120 / 2, "{spared}");
    }
}
