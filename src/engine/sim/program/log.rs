//! Builds a run's history, with real time or with happens-before.

use crate::engine::sim::clock::{Clock, Rows};
use crate::oracle::history::{Clocks, Entry, History, Reply};
use crate::subject::Action;

#[derive(Debug, Default)]
pub(super) struct Log {
    /// It has no clocks until [`derive_clocks`](Self::derive_clocks), which most runs do without.
    pub history: History<Action>,
    /// The finished entries, in the order in which they returned. It respects real time, and so
    /// happens-before too.
    pub returns: Vec<u32>,
    time: u64,
    /// For each entry that ran beside other threads, its thread's clock at the call and epoch at the return.
    moments: Vec<Option<(Clock, u32)>>,
    /// For each thread, the epochs of its returns, or 0 for one that all later calls know of.
    epochs: Vec<Vec<u32>>,
    spare: Option<Clocks>,
}

impl Log {
    pub(super) fn reset(&mut self) {
        self.history.entries.clear();
        if self.history.clocks.is_some() {
            self.spare = self.history.clocks.take();
        }
        self.returns.clear();
        self.moments.clear();
        self.time = 0;
    }

    /// Enters a call, with its thread's clock if other threads are running, and returns its index.
    #[inline(always)]
    pub(super) fn call(&mut self, action: Action, clock: Option<Clock>) -> usize {
        self.time += 1;
        self.moments.push(clock.map(|clock| (clock, 0)));
        // With room known to be there, the entry is built in place.
        self.history.entries.reserve(1);
        self.history.entries.push(Entry::pending(action.thread.into(), action, self.time));
        self.history.entries.len() - 1
    }

    /// Enters a return, by which its thread has made `epoch` events.
    #[inline(always)]
    pub(super) fn reply(&mut self, index: usize, reply: Reply, epoch: u32) {
        self.time += 1;
        let entry = &mut self.history.entries[index];
        entry.reply = Some(reply);
        entry.end = self.time;
        if let Some((_, returned)) = &mut self.moments[index] {
            *returned = epoch;
        }
        self.returns.push(index as u32);
    }

    /// Orders the history of so many `threads` by happens-before, given the `rows` of its run.
    pub(super) fn derive_clocks(&mut self, threads: usize, rows: &Rows) {
        let mut clocks = self.spare.take().unwrap_or_else(|| Clocks::new(threads));
        clocks.reset(threads);
        self.epochs.resize_with(threads, Vec::new);
        self.epochs.iter_mut().for_each(Vec::clear);
        let entries = &self.history.entries;
        let mut returns = self.returns.iter().map(|&index| index as usize).peekable();
        for (entry, moment) in entries.iter().zip(&self.moments) {
            while let Some(index) = returns.next_if(|&index| entries[index].end < entry.start) {
                let epoch = self.moments[index].map_or(0, |(_, epoch)| epoch + 1);
                self.epochs[entries[index].thread as usize].push(epoch);
            }
            clocks.push(self.epochs.iter().enumerate().map(|(thread, epochs)| match *moment {
                // A return is no event, so another thread knows of it only through the next.
                Some((clock, _)) if thread != entry.thread as usize => {
                    let known = rows.get(clock, thread);
                    epochs.partition_point(|&next| next <= known) as u32
                }
                _ => epochs.len() as u32,
            }));
        }
        self.history.clocks = Some(clocks);
    }
}
