//! Vector clocks for happens-before.
//!
//! A thread's own count changes at every event and the rest of its clock seldom, so a [`Clock`] is
//! the own count and a reference to an immutable row. Releasing copies three words, and acquiring
//! something already known compares one.

/// A set of events that is closed under happens-before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Clock {
    row: u32,
    /// The thread whose event this is the clock of, or `NOBODY` for a union of clocks.
    owner: u32,
    /// How many events the owner has made.
    pub epoch: u32,
}

const NOBODY: u32 = u32::MAX;

impl Clock {
    pub(super) const EMPTY: Self = Self { row: 0, owner: NOBODY, epoch: 0 };

    /// The clock of a thread that has done nothing and knows nothing.
    pub(super) fn of(thread: usize) -> Self {
        Self { row: 0, owner: thread as u32, epoch: 0 }
    }

    #[inline(always)]
    pub(super) fn thread(self) -> usize {
        self.owner as usize
    }

    /// Starts the owner's next event. An event acquires before it releases, so that no two
    /// different clocks are ever released with the same owner and epoch.
    #[inline(always)]
    pub(super) fn tick(&mut self) {
        self.epoch += 1;
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// The rows of one run's clocks, each a length followed by that many counts.
#[derive(Debug, Default)]
pub(super) struct Rows(Vec<u32>);

impl Rows {
    pub(super) fn reset(&mut self) {
        self.0.clear();
        self.0.push(0);
    }

    #[inline(always)]
    fn row(&self, clock: Clock) -> &[u32] {
        let start = clock.row as usize + 1;
        &self.0[start..start + self.0[start - 1] as usize]
    }

    /// How many of `thread`'s events `clock` holds.
    #[inline(always)]
    pub(super) fn get(&self, clock: Clock, thread: usize) -> u32 {
        if clock.thread() == thread {
            clock.epoch
        } else {
            self.row(clock).get(thread).copied().unwrap_or(0)
        }
    }

    /// Whether `clock` is plainly a superset of `other`.
    #[inline(always)]
    pub(super) fn covers(&self, clock: Clock, other: Clock) -> bool {
        if other.owner == NOBODY {
            other.row == 0 || other.row == clock.row
        } else {
            self.get(clock, other.thread()) >= other.epoch
        }
    }

    /// Adds `other` to a thread's own clock.
    #[inline(always)]
    pub(super) fn acquire(&mut self, clock: &mut Clock, other: Clock) {
        if !self.covers(*clock, other) {
            clock.row = self.merge(*clock, other);
        }
    }

    /// The union of two clocks.
    #[inline(always)]
    pub(super) fn union(&mut self, one: Clock, other: Clock) -> Clock {
        if self.covers(one, other) {
            one
        } else if self.covers(other, one) {
            other
        } else {
            Clock { row: self.merge(one, other), ..Clock::EMPTY }
        }
    }

    fn merge(&mut self, one: Clock, other: Clock) -> u32 {
        let width = |clock: Clock| self.row(clock).len().max(clock.owner.wrapping_add(1) as usize);
        let (start, width) = (self.0.len(), width(one).max(width(other)));
        self.0.push(width as u32);
        for thread in 0..width {
            self.0.push(self.get(one, thread).max(self.get(other, thread)));
        }
        u32::try_from(start).expect("the limit on a run's steps bounds its clocks")
    }

    /// Raises each of `counts` to `clock`'s count for that thread, and says whether any rose.
    pub(super) fn raise(&self, counts: &mut [u32], clock: Clock) -> bool {
        let mut rose = false;
        for (thread, count) in counts.iter_mut().enumerate() {
            let known = self.get(clock, thread);
            rose |= known > *count;
            *count = known.max(*count);
        }
        rose
    }
}
