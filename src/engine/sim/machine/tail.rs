//! The schedules that finish a run once its source has stopped. Recordings rely on them, so they
//! may not change, and they use no guess about spinning.

use super::StarvationTest;
use super::state::{Machine, Thread, Wait};
use crate::engine::sim::decide::Turn;
use crate::util::random::scramble;

/// The most steps in one turn of a besieger, which otherwise lasts until its call returns.
const BESIEGER_STEPS: u32 = 256;
/// How many turns each besieger has in a round.
const TURNS_A_ROUND: u32 = 4;
/// For how many rounds on end the victim may be kept from a lock.
const SHUT_OUT_ROUNDS: u32 = 32;

#[derive(Debug, Default)]
pub(super) struct Tail {
    /// How many slices the fair schedule has handed out, and the steps left of the last.
    slices: u64,
    left: u32,
    starvation: Option<(StarvationTest, Rounds)>,
}

/// How far a siege has come.
#[derive(Debug, Default)]
struct Rounds {
    /// The victim's call that is under siege.
    call: Option<u32>,
    /// The besieger whose turn it is, its call, and the steps that it has left.
    besieger: Option<(usize, u32, u32)>,
    turns: u32,
    /// The calls that the besiegers have finished, in all and when this round began.
    calls: u32,
    calls_before: u32,
    /// Whether the victim has been blocked in this round.
    was_blocked: bool,
    rounds: u32,
    shut_out: u32,
}

impl Tail {
    pub(super) fn new(starvation: Option<StarvationTest>) -> Self {
        Self {
            slices: 0,
            left: 0,
            starvation: starvation.map(|starvation| (starvation, Rounds::default())),
        }
    }

    /// Round robin, in slices of ever different lengths so that no loop stays in step with it.
    fn fair(&mut self, turn: &Turn) -> usize {
        if self.left > 0 && turn.enabled.has(turn.at.thread) {
            self.left -= 1;
            return turn.at.thread;
        }
        self.slices += 1;
        let draw = scramble(self.slices);
        self.left = (draw >> 8) as u32 % (1 << (draw % 10));
        turn.enabled.after(turn.at.thread)
    }
}

impl StarvationTest {
    /// The most calls that one besieger can make before the victim has finished or starved.
    pub(crate) fn most_calls(self, threads: usize) -> u32 {
        (self.rounds + 1) * TURNS_A_ROUND * threads as u32
    }
}

impl Rounds {
    /// The next thread, or `None` if the victim has starved.
    ///
    /// The victim gets a step after a round in which it was never blocked, which is weak fairness.
    /// It gets its first lock as soon as that is free: any lock can starve those who queue for it.
    fn schedule(
        &mut self,
        starvation: StarvationTest,
        turn: &Turn,
        threads: &[Thread],
    ) -> Option<usize> {
        let victim = &threads[starvation.victim];
        let (can_step, others) =
            (turn.enabled.has(starvation.victim), turn.enabled.except(starvation.victim));
        let is_entering = victim.wait.is_some() && !victim.has_locked;
        if others.is_empty() || can_step && is_entering {
            self.shut_out = 0;
            return Some(starvation.victim);
        }
        self.was_blocked |= !can_step;
        let mut last = starvation.victim;
        if let Some((besieger, call, left)) = &mut self.besieger {
            let finished = threads[*besieger].position.call - *call;
            if others.has(*besieger) && finished == 0 && *left > 0 {
                *left -= 1;
                return Some(*besieger);
            }
            self.calls += finished;
            last = *besieger;
        }
        let next = others.after(last);
        self.besieger = Some((next, threads[next].position.call, BESIEGER_STEPS));
        self.turns += 1;
        if self.turns < TURNS_A_ROUND * (threads.len() as u32 - 1) {
            return Some(next);
        }
        self.turns = 0;
        let counts =
            std::mem::replace(&mut self.calls_before, self.calls) != self.calls && !is_entering;
        let was_blocked = std::mem::take(&mut self.was_blocked);
        self.rounds += u32::from(counts);
        self.shut_out = if was_blocked { self.shut_out + u32::from(counts) } else { 0 };
        let survives = self.rounds < starvation.rounds && self.shut_out < SHUT_OUT_ROUNDS;
        survives.then_some(if was_blocked { next } else { starvation.victim })
    }
}

impl Machine {
    /// Whether a siege is still to come or under way.
    pub(super) fn is_testing_starvation(&self) -> bool {
        self.tail.starvation.as_ref().is_some_and(|(starvation, rounds)| {
            self.unfinished.has(starvation.victim) && {
                let victim = &self.threads[starvation.victim];
                !matches!(victim.wait, Some(Wait::End(_)))
                    && rounds.call.is_none_or(|call| call == victim.position.call)
            }
        })
    }

    #[inline(never)]
    pub(super) fn schedule_tail(&mut self, turn: &Turn) -> usize {
        if !self.is_testing_starvation() {
            self.tail.starvation = None;
        }
        let Some((starvation, rounds)) = &mut self.tail.starvation else {
            return self.tail.fair(turn);
        };
        let (starvation, victim) = (*starvation, &self.threads[starvation.victim]);
        if !victim.is_starvation_free {
            let is_between_calls = !victim.in_call && turn.enabled.has(starvation.victim);
            return if is_between_calls { starvation.victim } else { self.tail.fair(turn) };
        }
        rounds.call = Some(victim.position.call);
        let (next, calls) = (rounds.schedule(starvation, turn, &self.threads), rounds.calls);
        next.unwrap_or_else(|| {
            self.starved(starvation.victim, calls);
            turn.stay()
        })
    }
}
