//! The simulator's decisions, as an input gives them.
//!
//! Each is tied to a thread's own progress, so a call added to another thread leaves it in place.

use crate::engine::sim::decide::{Position, Question, Source, Topic, Turn};
use smallvec::{SmallVec, smallvec};

/// A stretch in which one thread runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub thread: usize,
    /// The call in which it ends, counted within the thread.
    pub call: u32,
    /// How many steps of that call have been taken by then, unless the call is finished.
    pub steps: Option<u32>,
}

impl Segment {
    fn end(&self) -> Position {
        match self.steps {
            // A call's start counts as its step 1, and a turn comes before its step.
            Some(steps) => Position { call: self.call, step: steps + 2 },
            None => Position { call: self.call + 1, step: 0 },
        }
    }
}

/// An answer that sequential consistency would not give.
#[derive(Clone, Copy, Debug)]
pub(super) struct Deviation {
    pub thread: usize,
    pub call: u32,
    /// Which of the call's questions gets it, unless all do.
    pub question: Option<u32>,
    pub answer: usize,
}

/// Who runs when, and what their accesses see.
#[derive(Clone, Debug, Default)]
pub(super) struct Interleaving {
    pub segments: Vec<Segment>,
    pub deviations: Vec<Deviation>,
    /// The thread that is tested for starvation after the last segment.
    pub victim: Option<usize>,
}

impl Interleaving {
    /// A source for one run of so many `threads`.
    pub(super) fn follow(&self, threads: usize) -> impl Source {
        let threads = smallvec![Progress::default(); threads];
        Follower { interleaving: self, ahead: &self.segments, threads }
    }
}

#[derive(Clone, Copy, Default)]
struct Progress {
    position: Position,
    /// The last call in which the thread was asked anything, and how often.
    asked: (u32, u32),
}

struct Follower<'a> {
    interleaving: &'a Interleaving,
    ahead: &'a [Segment],
    threads: SmallVec<[Progress; 4]>,
}

impl Source for Follower<'_> {
    /// A segment also ends when its thread has to wait. The thread catches up in its next.
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        let current = turn.at.thread;
        let Some(progress) = self.threads.get_mut(current) else { return Some(turn.natural()) };
        progress.position = turn.at.position;
        while let [segment, later @ ..] = self.ahead {
            let is_able = if segment.thread == current {
                turn.flows()
            } else {
                turn.enabled.has(segment.thread)
            };
            if is_able && self.threads[segment.thread].position < segment.end() {
                return Some(segment.thread);
            }
            self.ahead = later;
        }
        self.interleaving.victim.is_none().then(|| turn.natural())
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        let thread = question.at.thread;
        let call = question.at.position.call;
        let Some(Progress { asked, .. }) = self.threads.get_mut(thread) else { return 0 };
        let nth = if asked.0 == call { asked.1 } else { 0 };
        *asked = (call, nth + 1);
        // To deviate for ever would only keep a loop from ending.
        let can_last = question.topic != Topic::Fail && !question.spinning;
        let applies = |deviation: &&Deviation| {
            (deviation.thread, deviation.call) == (thread, call)
                && deviation.question.map_or(can_last, |wanted| wanted == nth)
        };
        let wanted =
            self.interleaving.deviations.iter().find(applies).map_or(0, |found| found.answer);
        question.nearest(wanted, allowed)
    }
}
