//! Finds the waiting loops that give up by themselves, and lets runs reach what comes after them.
//!
//! Every strategy switches away from a thread that seems to wait, or a spin lock would never end. But
//! then the code after "spin 100 times, then park" would never race with another thread. So when a run
//! waits at a new site, a [`Probe`] repeats it up to there and lets that thread go on alone. If the thread
//! leaves the loop, [`Loops`] keeps the number of its rounds, and some later runs do not give way in them.

use super::Recorded;
use super::rng::{Rng, one_in};
use crate::engine::sim::decide::{Decision, Question, Source, Turn};
use rustc_hash::FxHashMap;

/// For how many turns a probe lets its thread go on. A loop with more rounds counts as having no end.
const PROBED_TURNS: u32 = 1_800;
/// A loop has been left once its site has not come up for so many turns.
const QUIET_TURNS: u32 = 256;
/// Fewer rounds need no help from here.
const LEAST_ROUNDS: u32 = 3;
/// A thread that comes back to a site after more steps than these has entered its loop anew.
const LONGEST_ROUND: u32 = 12;
/// A sample may switch in only so many of a loop's first rounds, and of its last.
const OPEN_ROUNDS: u32 = 2;
/// Half of the samples let the awaited thread run at one of so many turns after a loop, and for as many.
const SLOW_PATH_TURNS: u32 = 32;

/// What a search knows of the sites at which threads wait.
#[derive(Clone, Debug, Default)]
pub(crate) struct Loops {
    /// How often each site has come up in the runs that were looked at.
    uses: FxHashMap<u32, u32>,
    /// The most rounds of each loop that has been seen to end.
    rounds: FxHashMap<u32, u32>,
    /// It grows whenever `rounds` does.
    pub version: u32,
}

impl Loops {
    pub(crate) fn rounds(&self, site: u32) -> u32 {
        self.rounds.get(&site).copied().unwrap_or(0)
    }

    /// The point of a run at which a probe is due, if there is one. One site may serve several loops, so
    /// it is probed again, ever more seldom.
    pub(crate) fn due(&mut self, decisions: &[Decision]) -> Option<Decision> {
        let mut previous = None;
        decisions.iter().copied().find(|decision| {
            let Some(site) = decision.waits_at else { return false };
            if previous.replace(site) == Some(site) {
                return false;
            }
            let uses = self.uses.entry(site).or_default();
            *uses = uses.saturating_add(1);
            uses.is_power_of_two() && uses.ilog2().is_multiple_of(2)
        })
    }

    /// Keeps what `probe` has found, and says whether any of it is new.
    pub(crate) fn learn(&mut self, probe: &Probe<'_>) -> bool {
        let before = self.version;
        let has_left = |last_seen: u32| probe.has_stopped || last_seen + QUIET_TURNS <= probe.turns;
        let left = probe.seen.iter().filter(|(_, seen)| has_left(seen.1));
        // One wait may go through several sites, as when it spins a little and then yields.
        let is_long = left.clone().any(|(_, seen)| seen.0 >= LEAST_ROUNDS);
        for (&site, &(rounds, _)) in left {
            if is_long && rounds > self.rounds(site) {
                self.rounds.insert(site, rounds);
                self.version += 1;
            }
        }
        self.version > before
    }

    /// `source`, but with a thread in a loop that ends shown to it as one that is at work. A sample has a
    /// `seed`. It is not asked in the middle rounds, so that its few switches fall where they matter.
    pub(crate) fn run_out<'a>(
        &'a self,
        source: &'a mut dyn Source,
        seed: Option<u64>,
    ) -> impl Source {
        let aim = seed
            .map(Rng::new)
            .and_then(|mut rng| rng.hits(one_in(2)).then(|| rng.below(SLOW_PATH_TURNS)));
        let phase = aim.map_or(Phase::Free, Phase::Ready);
        RunOut {
            loops: self,
            source,
            is_sample: seed.is_some(),
            entered: FxHashMap::default(),
            phase,
        }
    }
}

/// A source that repeats a run up to a wait, and then lets the waiting thread go on for a long time.
pub(crate) struct Probe<'a> {
    before: Recorded<'a>,
    start: Decision,
    /// How many turns the thread has had since.
    turns: u32,
    /// For each site at which it has waited, how often, and at which of those turns last.
    seen: FxHashMap<u32, (u32, u32)>,
    /// Whether it has blocked or ended.
    has_stopped: bool,
}

impl<'a> Probe<'a> {
    pub(crate) fn new(before: Recorded<'a>, start: Decision) -> Self {
        Self { before, start, turns: 0, seen: FxHashMap::default(), has_stopped: false }
    }
}

impl Source for Probe<'_> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        if turn.at.turn < self.start.at.turn {
            return self.before.schedule(turn);
        }
        if self.has_stopped || self.turns == PROBED_TURNS || turn.at.thread != self.start.at.thread
        {
            return Some(turn.natural());
        }
        self.turns += 1;
        self.has_stopped = !turn.enabled.has(turn.at.thread);
        if let Some(site) = turn.waits_at() {
            let seen = self.seen.entry(site).or_default();
            *seen = (seen.0 + 1, self.turns);
        }
        Some(turn.stay())
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        let is_before = question.at.turn < self.start.at.turn;
        if is_before { self.before.answer(question, allowed) } else { 0 }
    }
}

struct RunOut<'a> {
    loops: &'a Loops,
    source: &'a mut dyn Source,
    is_sample: bool,
    /// For a thread and a site, the rounds so far and the call and step of the latest.
    entered: FxHashMap<(usize, u32), (u32, u32, u32)>,
    phase: Phase,
}

/// How far a sample has come with its aim: to let another thread's work land in the code after a loop.
#[derive(Clone, Copy)]
enum Phase {
    /// No thread has entered a loop. The switch is to come so many turns after its end.
    Ready(u32),
    /// The running thread has entered one, and has `left` turns before the switch.
    Waiter { aim: u32, left: u32 },
    /// The other thread is running, for at most so many more turns.
    Other(u32),
    /// The source decides.
    Free,
}

impl RunOut<'_> {
    /// Counts a round if `turn` is in a waiting loop, and returns it with the rounds that the loop has.
    fn round(&mut self, turn: &Turn) -> Option<(u32, u32)> {
        let site = turn.waits_at()?;
        let at = turn.at.position;
        let entered = self.entered.entry((turn.at.thread, site)).or_default();
        let is_same_loop = entered.1 == at.call && at.step <= entered.2 + LONGEST_ROUND;
        let round = if is_same_loop { entered.0 + 1 } else { 1 };
        *entered = (round, at.call, at.step);
        Some((round, self.loops.rounds(site)))
    }

    /// The thread that the aim calls for, if any.
    fn aimed(&mut self, turn: &Turn, round: Option<(u32, u32)>) -> Option<usize> {
        let me = turn.at.thread;
        let in_loop = round.filter(|(round, rounds)| round <= rounds);
        // A first wait elsewhere may be one with a short timeout, which is part of the slow path.
        let goes_on = turn.flows() || round.is_some_and(|(round, _)| round == 1);
        let (phase, next) = match (self.phase, in_loop) {
            (Phase::Ready(aim) | Phase::Waiter { aim, .. }, Some((round, rounds))) => {
                let left = if round + OPEN_ROUNDS > rounds { aim } else { LONGEST_ROUND };
                (Phase::Waiter { aim, left }, Some(me))
            }
            (Phase::Ready(_), None) => (self.phase, None),
            (Phase::Waiter { aim, left: left @ 1.. }, None) if goes_on => {
                (Phase::Waiter { aim, left: left - 1 }, Some(me))
            }
            (Phase::Waiter { .. }, None) => {
                (Phase::Other(SLOW_PATH_TURNS), Some(turn.enabled.after(me)))
            }
            (Phase::Other(left @ 1..), _) if turn.flows() => (Phase::Other(left - 1), Some(me)),
            (Phase::Other(_) | Phase::Free, _) => (Phase::Free, None),
        };
        self.phase = phase;
        next
    }
}

impl Source for RunOut<'_> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        let round = self.round(turn);
        if let Some(next) = self.aimed(turn, round) {
            return Some(next);
        }
        let Some((round, rounds)) = round else { return self.source.schedule(turn) };
        if self.is_sample && round > OPEN_ROUNDS && round + OPEN_ROUNDS <= rounds {
            return Some(turn.at.thread);
        }
        self.source.schedule(&Turn { spinning: round > rounds, ..*turn })
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        self.source.answer(question, allowed)
    }

    fn answer_early(
        &mut self,
        question: &Question,
        scripts: &mut dyn FnMut(usize) -> Option<u64>,
    ) -> usize {
        self.source.answer_early(question, scripts)
    }
}
