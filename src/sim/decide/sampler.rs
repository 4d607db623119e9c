//! Random sources: a random walk, PCT, and aimed stale reads.

use super::dice::{Dice, one_in};
use super::{Question, Source, Topic, Turn};
use crate::random::scramble;
use crate::sim::threads::MAX_THREADS;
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

/// A few of the numbers below some limit, last first.
type Targets = SmallVec<[u32; 8]>;

#[derive(Debug)]
enum Scheduling {
    /// The chances of a switch, out of `u32::MAX`, within a call and between two.
    Walk {
        within: u32,
        between: u32,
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
                let within = one_in(dice.among([2, 4, 8, 16, 48]));
                Scheduling::Walk { within, between: within.max(one_in(dice.among([2, 4, 48]))) }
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
}

/// Whether `count` has reached the next of `targets`, which is then used up.
fn is_due(targets: &mut Targets, count: u32) -> bool {
    targets.last().is_some_and(|&next| next <= count) && targets.pop().is_some()
}

impl Source for Sampler {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        if !turn.has_choice() {
            return Some(turn.natural());
        }
        let count = self.turns;
        if count >= self.stop_at {
            return None;
        }
        self.turns += 1;
        let switches = match &mut self.scheduling {
            &mut Scheduling::Walk { within, between } => {
                self.dice.hits(if turn.at.position.step == 1 { between } else { within })
            }
            Scheduling::Preempt { turns } => is_due(turns, count),
            Scheduling::Priorities { changes } => {
                let demotes = is_due(changes, count) || turn.spinning;
                return Some(self.by_priority(turn, demotes));
            }
        };
        let switches = if turn.is_first() {
            self.dice.below(turn.enabled.len() as u32) != 0
        } else {
            switches
        };
        Some(if switches || !turn.flows() { self.another(turn) } else { turn.at.thread })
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
