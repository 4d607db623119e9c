//! Tells when a thread's loop only waits, so that a search need not try each number of its rounds.

use crate::engine::sim::decide::site_number;
use crate::engine::sim::machine::Step;
use crate::engine::sim::program::changes_memory;
use crate::explore::strategy::Loops;
use crate::seam::{Access, Kind};
use smallvec::SmallVec;

/// After so many yields with nothing new, or so many equal reads at one site, a thread is idle.
const IDLE_YIELDS: u32 = 3;
const IDLE_READS: u32 = 4;
/// After so many equal reads, a site reads only the newest value. A loop's last rounds before it is
/// idle have then seen all there is to see.
const STALE_READS: u32 = 2;

/// What a thread has seen since it last changed anything.
#[derive(Clone, Debug, Default)]
pub(super) struct Idling {
    reads: SmallVec<[Read; 4]>,
    yields: u32,
    is_idle: bool,
    /// How many more rounds it is given, because it has been in a loop that ends by itself.
    extra_rounds: u32,
}

#[derive(Clone, Copy, Debug)]
struct Read {
    address: usize,
    site: usize,
    value: Option<u64>,
    times: u32,
}

impl Idling {
    /// Whether the thread has nothing to do until another changes what it is looking at.
    pub(super) fn is_idle(&self) -> bool {
        self.is_idle
    }

    pub(super) fn keeps_reading(&self, access: &Access) -> bool {
        let place = (access.address, access.site.identity());
        self.reads.iter().any(|read| {
            (read.address, read.site) == place && read.times >= STALE_READS + self.extra_rounds
        })
    }

    /// Follows the thread's own step. Says whether that may have changed what others are looking at.
    pub(super) fn follow(&mut self, step: &Step, loops: &Loops) -> bool {
        if let rounds @ 1.. = loops.rounds(site_number(step.access.site)) {
            // A loop with no hint has made a few rounds before it is seen to wait.
            self.extra_rounds = self.extra_rounds.max(rounds + IDLE_READS);
        }
        let Step { access, effect, .. } = step;
        match access.kind {
            Kind::Spin | Kind::Yield => {
                self.yields += 1;
                self.is_idle |= self.yields >= IDLE_YIELDS + self.extra_rounds;
                false
            }
            _ if changes_memory(step) => {
                *self = Self::default();
                true
            }
            // What a lock guards may change unseen, so only yields show that its holder is waiting.
            Kind::Lock | Kind::TryLock | Kind::Unlock | Kind::Signal(..) => {
                self.see(access, None, effect.refused);
                !effect.refused
            }
            _ => {
                effect.read.inspect(|&value| self.see(access, Some(value), !effect.refused));
                false
            }
        }
    }

    fn see(&mut self, access: &Access, value: Option<u64>, counts: bool) {
        const MOST_READS: usize = 16;
        let address = access.address;
        let site = access.site.identity();
        let is_same =
            |read: &&mut Read| (read.address, read.site, read.value) == (address, site, value);
        if let Some(read) = self.reads.iter_mut().find(is_same) {
            read.times += u32::from(counts);
            self.is_idle |= read.times >= IDLE_READS + self.extra_rounds;
            return;
        }
        if self.reads.len() == MOST_READS {
            self.reads.remove(0);
        }
        self.reads.iter_mut().for_each(|read| read.times = 1);
        self.reads.push(Read { address, site, value, times: 1 });
        self.yields = 0;
        self.is_idle = false;
    }

    /// Another thread has changed `address`. If this one is looking at it, it gets a whole round more.
    pub(super) fn disturb(&mut self, address: usize) {
        if self.reads.iter().any(|read| read.address == address) {
            self.reads.iter_mut().for_each(|read| read.times = read.times.min(STALE_READS));
            self.yields = self.yields.min(IDLE_YIELDS - 2);
            self.is_idle = false;
        }
    }
}
