//! Decides the [late](Turn::is_late) part of a test's long run.
//!
//! The usual strategies would spend their few switches on the start, or make one at every other step.
//! Here the chance of a preemption or a stale read at a place falls with the number of times that this run
//! has been there. So what a stress loop does only now and then, or only at its end, is nearly always
//! disturbed, and the number of decisions grows only with the logarithm of the run's length.

use super::rng::{Rng, one_in};
use super::steering::Counts;
use crate::engine::sim::decide::{Question, Source, Topic, Turn, site_number};
use crate::engine::sim::threads::Threads;

/// A run that has had so many times the turns of the longest that ended may have no end.
const OVERLONG: u32 = 16;
const LEAST_OVERLONG_TURNS: u32 = 1 << 20;

/// A source for one run, which leaves its start to another.
pub(crate) struct Sparse<'a> {
    start: &'a mut dyn Source,
    rng: Rng,
    /// Over a place's count, these are the chances of a preemption and of a stale read there.
    preempts: u32,
    deviates: u32,
    turns: Counts,
    questions: Counts,
    last_site: u32,
    is_late: bool,
    /// The preempted threads, which stay out until this turn if others can run.
    parked: Threads,
    parked_until: u32,
    /// The turn at which a fair schedule takes over, to find out whether the run is a livelock.
    stop_at: u32,
    /// The latest turn.
    pub turn: u32,
}

impl<'a> Sparse<'a> {
    /// `longest` is the most turns of a run that has ended, if one has.
    pub(crate) fn new(start: &'a mut dyn Source, seed: u64, longest: Option<u32>) -> Self {
        let mut rng = Rng::new(seed);
        let overlong = |turns: u32| turns.saturating_mul(OVERLONG).max(LEAST_OVERLONG_TURNS);
        Self {
            start,
            preempts: rng.among([1, 4, 16, 64]),
            deviates: rng.among([0, 1, 4, 16]),
            rng,
            turns: Counts::default(),
            questions: Counts::default(),
            last_site: 0,
            is_late: false,
            parked: Threads::NONE,
            parked_until: 0,
            stop_at: longest.map_or(u32::MAX, overlong),
            turn: 0,
        }
    }

    /// Whether the run has gone on for far longer than any that ended.
    pub(crate) fn is_overlong(&self) -> bool {
        self.turn >= self.stop_at
    }

    pub(crate) fn is_late(&self) -> bool {
        self.is_late
    }

    /// Happens with `odds` over `count`, but less than half of the time.
    fn hits(&mut self, odds: u32, count: u32) -> bool {
        odds > 0 && self.rng.hits(one_in(2 + count / odds))
    }
}

impl Source for Sparse<'_> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        self.turn = turn.at.turn;
        self.is_late = turn.is_late;
        if !turn.is_late {
            return self.start.schedule(turn);
        }
        if self.is_overlong() {
            return None;
        }
        let me = turn.at.thread;
        let site = turn.site.map_or(0, site_number);
        let place = site ^ std::mem::replace(&mut self.last_site, site).rotate_left(13);
        if !turn.has_choice() {
            return Some(turn.natural());
        }
        let count = self.turns.note(place);
        let preempts = self.hits(self.preempts, count);
        if turn.flows() && !preempts {
            return Some(me);
        }
        if self.turn > self.parked_until {
            self.parked = Threads::NONE;
        }
        let others = turn.enabled.except(me);
        let free = others.minus(self.parked);
        if preempts {
            if self.parked.is_empty() {
                self.parked_until =
                    self.turn.saturating_add(self.rng.among([0, 0, 1 << 10, 1 << 13]));
            }
            self.parked.add(me);
            return self.rng.member(if free.is_empty() { others } else { free });
        }
        Some(match (free.is_empty(), turn.enabled.has(me)) {
            (false, _) => free.after(me),
            (true, true) if !self.parked.has(me) => me,
            (true, _) => turn.natural(),
        })
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if !self.is_late {
            return self.start.answer(question, allowed);
        }
        let count = self.questions.note(question.site.map_or(0, site_number));
        match self.hits(self.deviates, count) {
            false => 0,
            true if question.topic == Topic::Fail => 1,
            true => self.rng.deviation(question, allowed),
        }
    }

    fn answer_early(
        &mut self,
        question: &Question,
        scripts: &mut dyn FnMut(usize) -> Option<u64>,
    ) -> usize {
        match self.is_late {
            true => self.answer(question, &mut |answer| scripts(answer).is_some()),
            false => self.start.answer_early(question, scripts),
        }
    }
}
