//! Every choice of a run comes from one [`Source`], and is logged so that it can be made again.

mod lease;
mod mirror;
mod recording;

pub(crate) use lease::Lease;
pub(crate) use mirror::{Mirror, Refusal, Trial};
pub(crate) use recording::Recording;

use super::threads::Threads;
use crate::seam::Site;
use serde::{Deserialize, Serialize};
use std::rc::Rc;

/// Decides a run.
pub(crate) trait Source {
    /// One of `turn.enabled` to take the next step, or `None` to leave the rest of the run to a
    /// fixed, fair schedule in which every answer is 0.
    fn schedule(&mut self, turn: &Turn) -> Option<usize>;

    /// As [`schedule`](Self::schedule), for a run that keeps a `lease`. It is not called for a turn
    /// that the lease covers, if the running thread [flows](Turn::flows).
    fn grant(&mut self, turn: &Turn, _lease: &mut Lease) -> Option<usize> {
        self.schedule(turn)
    }

    /// A number below `question.options`: 0, or one that `allowed` accepts.
    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize;

    /// As [`answer`](Self::answer), for [`Topic::Early`]. An answer is allowed if `scripts` has a
    /// fingerprint for it, and answers with the same one lead to the same state.
    fn answer_early(
        &mut self,
        question: &Question,
        scripts: &mut dyn FnMut(usize) -> Option<u64>,
    ) -> usize {
        self.answer(question, &mut |answer| scripts(answer).is_some())
    }

    /// Whether it has decisions left that it must be allowed to make, however long the run stalls.
    fn insists(&self) -> bool {
        false
    }
}

/// How far a thread has come: in which of its calls it is, and at which step of that call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Position {
    pub call: u32,
    pub step: u32,
}

/// A point in a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Point {
    /// How many turns the run has had, counting from 1.
    pub turn: u32,
    /// The thread that is running.
    pub thread: usize,
    pub position: Position,
}

/// A point at which another thread may take over.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Turn {
    pub at: Point,
    /// The threads that can take a step. There is at least one.
    pub enabled: Threads,
    /// Whether the running thread seems to be waiting for another. This is only a guess.
    pub spinning: bool,
    /// Whether its next step is one that no other thread can observe or affect.
    pub is_local: bool,
    /// Whether the run is a test's, and has gone on for so long that only its preemptions are recorded.
    pub is_late: bool,
    /// The site of that step, or between calls of its last.
    pub site: Option<Site>,
}

impl Turn {
    /// Whether the running thread can go on, and has no reason to give way.
    #[inline]
    pub(crate) fn flows(&self) -> bool {
        self.enabled.has(self.at.thread) && !self.spinning
    }

    /// Whether it can matter which thread goes on.
    #[inline]
    pub(crate) fn has_choice(&self) -> bool {
        self.enabled.has_several() && !(self.is_local && self.flows())
    }

    /// The [number](site_number) of the site at which the running thread seems to wait, if it could go on
    /// and so could another. A loop within one of `std`'s locks does not count: that is taken to be right.
    #[inline]
    pub(crate) fn waits_at(&self) -> Option<u32> {
        let is_open =
            self.spinning && self.enabled.has(self.at.thread) && self.enabled.has_several();
        self.site.filter(|site| is_open && !site.is_library_wait()).map(site_number)
    }

    /// Whether this is the run's first turn, at which no thread has a claim to go on.
    #[inline]
    pub(crate) fn is_first(&self) -> bool {
        self.at.turn == 1
    }

    /// The choice that preempts nobody.
    #[inline]
    pub(crate) fn natural(&self) -> usize {
        if self.flows() { self.at.thread } else { self.enabled.after(self.at.thread) }
    }

    /// The running thread if it can go on, or else the next that can.
    #[inline]
    pub(crate) fn stay(&self) -> usize {
        Self { spinning: false, ..*self }.natural()
    }

    /// The choice that a recording need not hold.
    #[inline]
    pub(crate) fn implied(&self) -> usize {
        if self.is_late { self.natural() } else { self.stay() }
    }
}

/// A number for `site`, made of its line and column alone, which are the same in every build.
#[inline]
pub(crate) fn site_number(site: Site) -> u32 {
    site.line() << 7 ^ site.column()
}

/// What a memory model can ask. Answer 0 always gives what sequential consistency would.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Topic {
    /// `c11`: how many stores back from the newest does this access read?
    Read,
    /// `c11`: before how many of the newest stores is this store placed?
    Place,
    /// `tso`: which buffered store is committed next, if any?
    Commit,
    /// Does this weak compare-exchange fail for no reason?
    Fail,
    /// `weak`: which later store does this load read in a further pass, if any? It is asked when a pass
    /// has ended, with the load's thread and position, and its number in the pass as `nth`.
    Early,
}

/// A choice within one step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Question {
    pub at: Point,
    /// How many questions have been asked since the last turn.
    pub nth: u32,
    pub topic: Topic,
    /// The number of answers, from 2 to 64.
    pub options: usize,
    /// The location, numbered in the order of first use.
    pub location: u32,
    pub site: Option<Site>,
    pub spinning: bool,
}

impl Question {
    /// The greatest answer up to `wanted` that is `allowed`.
    pub(crate) fn nearest(&self, wanted: usize, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        (1..=wanted.min(self.options - 1)).rfind(|&answer| allowed(answer)).unwrap_or(0)
    }
}

/// What was decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Choice {
    Run(u16),
    Answer {
        topic: Topic,
        nth: u32,
        answer: u8,
    },
    /// The source decided nothing from here on.
    Stop,
}

impl Choice {
    /// The answer, if this is one to a question like `question`.
    pub(crate) fn answer_to(self, question: &Question) -> Option<usize> {
        match self {
            Self::Answer { topic, nth, answer }
                if (topic, nth) == (question.topic, question.nth) =>
            {
                Some(answer.into())
            }
            _ => None,
        }
    }
}

/// A decision other than "go on" and "answer 0".
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Decision {
    pub at: Point,
    pub choice: Choice,
    /// Whether it is what [`Turn::implied`] gives.
    pub is_implied: bool,
    /// What [`Turn::waits_at`] gave.
    pub waits_at: Option<u32>,
}

/// The decisions of the run so far.
#[derive(Debug, Default)]
pub(super) struct Journal {
    pub decisions: Vec<Decision>,
    pub stopped: bool,
    /// The turn of the last answer other than 0.
    pub deviated_at: u32,
    /// The last turn that had a question, and how many it has had.
    asked: (u32, u32),
    /// Whether [`Topic::Fail`] is always answered with 0.
    pub forbids_spurious: bool,
    pub lease: Lease,
    pub mirror: Option<Rc<Mirror>>,
    /// The last turn in which something failed spuriously.
    pub failed_at: Option<u32>,
    /// What a script says of this turn: who has it, and the answer on [`Topic::Fail`]. It is not logged.
    pub dictated: Option<(usize, bool)>,
    /// Whether the next run is a further pass of this one.
    pub goes_on: bool,
}

impl Journal {
    /// Gets ready for a run, and says whether that goes on from the last, whose decisions then stay.
    pub(super) fn reset(&mut self) -> bool {
        self.stopped = false;
        self.deviated_at = 0;
        self.asked = (0, 0);
        self.lease = Lease::default();
        self.failed_at = None;
        if !self.goes_on {
            self.decisions.clear();
            self.mirror.iter().for_each(|mirror| mirror.clear());
        }
        std::mem::take(&mut self.goes_on)
    }

    #[inline]
    pub(super) fn note_answer(
        &mut self,
        &Question { at, nth, topic, .. }: &Question,
        answer: usize,
    ) {
        if answer != 0 {
            let choice = Choice::Answer { topic, nth, answer: answer as u8 };
            self.push(Decision { at, choice, is_implied: false, waits_at: None });
            self.deviated_at = at.turn;
        }
    }

    #[inline]
    fn push(&mut self, decision: Decision) {
        if let Some(mirror) = &self.mirror {
            mirror.put(self.decisions.len(), decision);
        }
        self.decisions.push(decision);
    }

    /// Asks `source` who runs next, unless it has stopped.
    #[inline(always)]
    pub(super) fn schedule(&mut self, source: &mut dyn Source, turn: &Turn) -> Option<usize> {
        if self.stopped || self.dictated.is_some() {
            return self.dictated.map(|(next, _)| next);
        }
        let Some(next) = source.grant(turn, &mut self.lease) else {
            self.stop(turn.at);
            return None;
        };
        debug_assert!(turn.enabled.has(next));
        if next != turn.at.thread || turn.spinning && turn.enabled.has_several() {
            let is_implied = next == turn.implied();
            if is_implied && turn.is_late {
                return Some(next);
            }
            self.push(Decision {
                at: turn.at,
                choice: Choice::Run(next as u16),
                is_implied,
                waits_at: turn.waits_at().filter(|_| !turn.is_late),
            });
        }
        Some(next)
    }

    pub(super) fn stop(&mut self, at: Point) {
        self.stopped = true;
        self.lease = Lease::default();
        self.push(Decision { at, choice: Choice::Stop, is_implied: false, waits_at: None });
    }
}

/// Puts a memory model's questions to the source.
pub(super) struct Decider<'a> {
    pub source: &'a mut dyn Source,
    pub journal: &'a mut Journal,
    pub at: Point,
    pub site: Option<Site>,
    pub spinning: bool,
}

impl Decider<'_> {
    pub(super) fn ask(
        &mut self,
        topic: Topic,
        location: u32,
        options: usize,
        allowed: &mut dyn FnMut(usize) -> bool,
    ) -> usize {
        if self.journal.stopped {
            return 0;
        }
        let Self { at, site, spinning, .. } = *self;
        let (turn, asked) = self.journal.asked;
        let nth = if turn == at.turn { asked } else { 0 };
        self.journal.asked = (at.turn, nth + 1);
        let question =
            Question { at, nth, topic, options: options.min(64), location, site, spinning };
        let answer = self.source.answer(&question, allowed);
        self.journal.note_answer(&question, answer);
        answer
    }

    /// Whether a weak compare-exchange fails for no reason.
    pub(super) fn fails(&mut self, location: u32) -> bool {
        let fails = match self.journal.dictated {
            Some((_, fails)) => fails,
            None if self.journal.forbids_spurious => false,
            None => self.ask(Topic::Fail, location, 2, &mut |_| true) != 0,
        };
        if fails {
            self.journal.failed_at = Some(self.at.turn);
        }
        fails
    }
}
