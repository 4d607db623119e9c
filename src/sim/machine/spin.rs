//! Guesses that a thread is busy-waiting. A wrong guess costs a switch, never a verdict.

/// After so many steps within one call, a thread is taken to be waiting whatever it does.
const LONG_RUN: u32 = 256;

/// What a thread has read since it last changed anything.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spin {
    recent: [(usize, u64); 6],
    known: u8,
    next: u8,
    /// How many reads in a row have found what an earlier one did.
    repeats: u32,
    steps: u32,
}

impl Spin {
    #[inline(always)]
    pub(super) fn start_call(&mut self) {
        self.changed();
        self.steps = 0;
    }

    #[inline(always)]
    pub(super) fn changed(&mut self) {
        (self.known, self.next, self.repeats) = (0, 0, 0);
    }

    #[inline(always)]
    pub(super) fn read(&mut self, address: usize, value: u64) {
        if self.recent[..self.known.into()].contains(&(address, value)) {
            self.repeats += 1;
        } else {
            self.recent[usize::from(self.next)] = (address, value);
            self.known = self.known.max(self.next + 1);
            self.next =
                if usize::from(self.next) + 1 == self.recent.len() { 0 } else { self.next + 1 };
            self.repeats = 0;
        }
    }

    /// Whether the thread has gone through all that it reads again, and found nothing new.
    #[inline(always)]
    pub(super) fn is_stuck(&self) -> bool {
        self.repeats > u32::from(self.known)
    }

    /// Counts a step, and says whether the thread should give way before it.
    #[inline(always)]
    pub(super) fn step(&mut self) -> bool {
        self.steps += 1;
        self.is_stuck() || self.steps.is_multiple_of(LONG_RUN)
    }
}
