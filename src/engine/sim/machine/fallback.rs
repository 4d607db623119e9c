//! The fixed schedules that finish a run once its source has stopped. Recordings rely on them, so they
//! may not change, and they use no guess about spinning.

use super::StarvationTest;
use super::thread_table::{Thread, ThreadTable, Wait};
use crate::engine::sim::decide::Turn;
use crate::util::random::scramble;

/// The most steps in one turn of a victim's rival, which otherwise lasts until its call returns.
const RIVAL_STEPS: u32 = 256;
/// How many turns each rival has in a round.
const TURNS_A_ROUND: u32 = 4;
/// For how many rounds on end the victim may be kept from a lock.
const SHUT_OUT_ROUNDS: u32 = 32;

#[derive(Debug, Default)]
pub(super) struct Fallback {
    /// How many slices the fair schedule has handed out, and the steps left of the last.
    slices: u64,
    left: u32,
    starvation: Option<(StarvationTest, Rounds)>,
}

/// The `victim` has starved while its rivals finished so many `calls`.
pub(super) struct Starved {
    pub victim: usize,
    pub calls: u32,
}

/// How far a starvation test has come.
#[derive(Debug, Default)]
struct Rounds {
    /// The victim's call that is being tested.
    call: Option<u32>,
    /// The rival whose turn it is, its call, and the steps that it has left.
    rival: Option<(usize, u32, u32)>,
    turns: u32,
    /// The calls that the rivals have finished, in all and when this round began.
    calls: u32,
    calls_before: u32,
    /// Whether the victim has been blocked in this round.
    was_blocked: bool,
    rounds: u32,
    shut_out: u32,
}

impl Fallback {
    pub(super) fn new(starvation: Option<StarvationTest>) -> Self {
        Self { starvation: starvation.map(|test| (test, Rounds::default())), ..Self::default() }
    }

    /// Whether a starvation test is still to come or under way.
    pub(super) fn is_testing_starvation(&self, threads: &ThreadTable) -> bool {
        self.starvation.as_ref().is_some_and(|(test, rounds)| {
            threads.unfinished().has(test.victim)
                && !matches!(threads[test.victim].wait, Some(Wait::End(_)))
                && rounds.call.is_none_or(|call| call == threads[test.victim].position.call)
        })
    }

    #[inline(never)]
    pub(super) fn schedule(
        &mut self,
        turn: &Turn,
        threads: &ThreadTable,
    ) -> Result<usize, Starved> {
        if !self.is_testing_starvation(threads) {
            self.starvation = None;
        }
        let Some((test, rounds)) = &mut self.starvation else { return Ok(self.fair(turn)) };
        let victim = test.victim;
        match threads[victim].call {
            Some(call) if call.is_starvation_free => {
                rounds.call = Some(threads[victim].position.call);
                rounds.schedule(*test, turn, threads).ok_or(Starved { victim, calls: rounds.calls })
            }
            None if turn.enabled.has(victim) => Ok(victim),
            _ => Ok(self.fair(turn)),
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
    /// The most calls that one rival can make before the victim has finished or starved.
    pub(crate) fn most_calls(self, threads: usize) -> u32 {
        (self.rounds + 1) * TURNS_A_ROUND * threads as u32
    }
}

impl Rounds {
    /// The next thread, or `None` if the victim has starved.
    ///
    /// The victim gets a step after a round in which it was never blocked, which is weak fairness.
    /// It gets its first lock as soon as that is free: any lock can starve those who queue for it.
    fn schedule(&mut self, test: StarvationTest, turn: &Turn, threads: &[Thread]) -> Option<usize> {
        let can_step = turn.enabled.has(test.victim);
        let rivals = turn.enabled.except(test.victim);
        let is_entering = threads[test.victim].wait.is_some() && !threads[test.victim].has_locked;
        if rivals.is_empty() || can_step && is_entering {
            self.shut_out = 0;
            return Some(test.victim);
        }
        self.was_blocked |= !can_step;
        let mut last = test.victim;
        if let Some((rival, call, left)) = &mut self.rival {
            let finished = threads[*rival].position.call - *call;
            if rivals.has(*rival) && finished == 0 && *left > 0 {
                *left -= 1;
                return Some(*rival);
            }
            self.calls += finished;
            last = *rival;
        }
        let next = rivals.after(last);
        self.rival = Some((next, threads[next].position.call, RIVAL_STEPS));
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
        let survives = self.rounds < test.rounds && self.shut_out < SHUT_OUT_ROUNDS;
        survives.then_some(if was_blocked { next } else { test.victim })
    }
}
