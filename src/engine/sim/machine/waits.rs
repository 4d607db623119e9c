//! Waiting for a key to be woken, as on a futex, and the clock by which such a wait times out.
//!
//! The clock stands still while threads work, and moves only when one sleeps or times out.

use super::execution::Execution;
use super::schedule::Reason;
use super::state::{Machine, Wait};
use crate::seam::Site;
use std::time::Duration;

/// A real thread can be held up for this long anywhere, so a timeout as short may end a wait at any
/// step. A longer one does so only when no thread can get on without it.
const SHORT_TIMEOUT: Duration = Duration::from_millis(10);

/// What a thread waits for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Waiting {
    key: usize,
    deadline: Option<Duration>,
    /// The step at which it began. The longest waiter is woken first.
    since: u32,
}

impl Execution<'_> {
    /// Blocks until `key` is woken or the clock shows `deadline`, and says whether it was woken. No
    /// other thread runs between the caller's last step and the start of the wait.
    pub(crate) fn wait(&self, key: usize, deadline: Option<Duration>, site: Site) -> bool {
        let mut state = self.enter();
        let (machine, source) = state.parts();
        let (me, waiting) = (machine.current, Waiting { key, deadline, since: machine.steps });
        machine.drain(source, me);
        (machine.thread().wait, machine.thread().site) = (Some(Wait::Key(waiting)), Some(site));
        if deadline.is_none_or(|deadline| deadline.saturating_sub(machine.time) > SHORT_TIMEOUT) {
            machine.block(me);
        }
        let mut state = self.offer(state, Reason::Yield);
        let machine = state.parts().0;
        let was_woken = machine.thread().wait.take().is_none();
        if let Some(deadline) = deadline.filter(|_| !was_woken) {
            machine.advance(deadline);
        }
        self.leave(state);
        was_woken
    }

    /// Wakes up to `most` of the threads that wait for `key`, and says how many. What this thread has
    /// done happens before what they do next.
    pub(crate) fn wake(&self, key: usize, most: usize) -> usize {
        let mut state = self.enter();
        let (machine, source) = state.parts();
        machine.drain(source, machine.current);
        machine.thread().clock.tick();
        let (released, mut woken) = (machine.thread().clock, 0);
        while woken < most {
            let waiters = machine.waiters().filter(|(_, waiting)| waiting.key == key);
            let Some((first, _)) = waiters.min_by_key(|(_, waiting)| waiting.since) else { break };
            let thread = &mut machine.threads[first];
            thread.wait = None;
            thread.clock.tick();
            machine.rows.acquire(&mut thread.clock, released);
            machine.enabled.add(first);
            woken += 1;
        }
        self.leave(state);
        woken
    }

    /// Moves the clock on by `time`, and says how much has passed since the run began.
    pub(crate) fn pass(&self, time: Duration) -> Duration {
        let mut state = self.enter();
        let machine = state.parts().0;
        machine.advance(machine.time.saturating_add(time));
        machine.time
    }
}

impl Machine {
    fn waiters(&self) -> impl Iterator<Item = (usize, Waiting)> {
        self.unfinished.filter_map(|thread| match self.threads[thread].wait {
            Some(Wait::Key(waiting)) => Some((thread, waiting)),
            _ => None,
        })
    }

    /// The blocked thread whose deadline comes first.
    fn next_to_time_out(&self) -> Option<(Duration, usize)> {
        let blocked = self.waiters().filter(|&(thread, _)| !self.enabled.has(thread));
        blocked.filter_map(|(thread, waiting)| Some((waiting.deadline?, thread))).min()
    }

    /// Moves the clock on to `time`, and lets the waits that end by then time out.
    fn advance(&mut self, time: Duration) {
        self.time = self.time.max(time);
        while let Some((_, thread)) = self.next_to_time_out().filter(|next| next.0 <= self.time) {
            self.enabled.add(thread);
        }
    }

    /// Lets the next wait time out, if every thread is blocked or they have long got nowhere.
    pub(super) fn time_out(&mut self) {
        let is_stuck = (self.steps - self.progressed_at) / 16 > self.patience;
        if (self.enabled.is_empty() || is_stuck)
            && let Some((deadline, _)) = self.next_to_time_out()
        {
            self.advance(deadline);
        }
    }
}
