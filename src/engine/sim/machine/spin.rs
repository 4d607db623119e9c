//! Guesses that a thread is busy-waiting. A wrong guess costs a switch, or ends a sleep early.

/// How many different reads are remembered.
const RECENT: u32 = 8;

/// No bounded spin of a lock or a channel repeats so many reads.
const LONG: u32 = 1024;

/// What a thread has read since it last changed anything.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spin {
    /// A hash of the address and the value of each of the last different reads, in a circle.
    recent: [u64; RECENT as usize],
    /// A bit for each of those hashes, which shows at once that most reads are new.
    filter: u64,
    different: u32,
    /// How many reads in a row have found what an earlier one did.
    repeats: u32,
    is_stuck: bool,
}

impl Spin {
    /// Whether the thread has gone through all that it reads again, and found nothing new.
    #[inline]
    pub(super) fn is_stuck(&self) -> bool {
        self.is_stuck
    }

    pub(super) fn is_long(&self) -> bool {
        self.repeats >= LONG
    }

    #[inline(always)]
    pub(super) fn changed(&mut self) {
        self.filter = 0;
        self.different = 0;
        self.repeats = 0;
        self.is_stuck = false;
    }

    #[inline(always)]
    pub(super) fn read(&mut self, address: usize, value: u64) {
        let spread = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = spread.wrapping_add(value);
        let bit = 1 << (spread >> 58);
        if self.filter & bit == 0 || !self.repeats(hash) {
            self.recent[(self.different % RECENT) as usize] = hash;
            self.filter |= bit;
            self.different += 1;
            self.repeats = 0;
            self.is_stuck = false;
        }
    }

    #[inline(never)]
    fn repeats(&mut self, hash: u64) -> bool {
        let known = self.different.min(RECENT);
        self.repeats += 1;
        self.is_stuck = self.repeats > known;
        self.recent[..known as usize].contains(&hash)
    }
}
