//! Builds a run's history, with real time or with happens-before.

use crate::engine::Mode;
use crate::history::{Clocks, Entry, History, Reply};
use crate::subject::Action;

#[derive(Debug, Default)]
pub(super) struct Log {
    pub history: History<Action>,
    time: u64,
    threads: Vec<Returns>,
}

/// The operations of one thread that have returned.
#[derive(Debug, Default)]
struct Returns {
    /// How many of them every later call knows of, because they ran alone.
    settled: u32,
    /// For each of the others, how many events the thread had made by its end.
    epochs: Vec<u32>,
}

impl Log {
    pub(super) fn reset(&mut self, threads: usize, mode: Mode) {
        self.history.entries.clear();
        self.history.clocks = (mode == Mode::Unfenced).then(|| Clocks::new(threads));
        self.time = 0;
        self.threads.resize_with(threads, Returns::default);
        for returns in &mut self.threads {
            returns.settled = 0;
            returns.epochs.clear();
        }
    }

    /// Enters a call, and returns its index. `known` counts each thread's events that happen before it.
    #[inline]
    pub(super) fn call(&mut self, action: Action, known: &dyn Fn(usize) -> u32) -> usize {
        if let Some(clocks) = &mut self.history.clocks {
            clocks.push(self.threads.iter().enumerate().map(|(thread, returns)| {
                // A return is no event, so another thread knows of it only through a later one.
                let count = match returns.epochs.len() {
                    all if all == 0 || thread == usize::from(action.thread) => all,
                    _ => {
                        let known = known(thread);
                        returns.epochs.partition_point(|&epoch| epoch < known)
                    }
                };
                returns.settled + count as u32
            }));
        }
        self.time += 1;
        self.history.entries.push(Entry::pending(action.thread.into(), action, self.time));
        self.history.entries.len() - 1
    }

    /// Enters a return, with its thread's epoch if other threads are running.
    #[inline]
    pub(super) fn reply(&mut self, index: usize, reply: Reply, epoch: Option<u32>) {
        self.time += 1;
        let entry = &mut self.history.entries[index];
        (entry.reply, entry.end) = (Some(reply), self.time);
        let returns = &mut self.threads[entry.thread as usize];
        match epoch {
            Some(epoch) => returns.epochs.push(epoch),
            None => returns.settled += 1,
        }
    }

    /// All threads have been joined.
    pub(super) fn settle(&mut self) {
        for returns in &mut self.threads {
            returns.settled += returns.epochs.drain(..).len() as u32;
        }
    }
}
