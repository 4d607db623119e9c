//! Vector clocks for happens-before.
//!
//! A thread's own count changes at every event and the rest of its clock seldom, so a [`Clock`] is
//! the own count and a reference to an immutable row. Releasing copies three words, and acquiring
//! something already known compares one.

use super::threads::MAX_THREADS;

/// The counts of so many threads, which is all that most runs have, are merged at once.
const LANES: usize = 4;
type Chunk = [u32; LANES];

/// A set of events that is closed under happens-before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Clock {
    /// The row's first chunk, and how many it has. They include the owner's.
    row: u32,
    chunks: u16,
    /// The thread whose event this is the clock of, or `NOBODY` for a union of clocks.
    owner: u16,
    /// How many events the owner has made.
    pub epoch: u32,
}

const NOBODY: u16 = u16::MAX;

impl Clock {
    pub(super) const EMPTY: Self = Self { row: 0, chunks: 1, owner: NOBODY, epoch: 0 };

    /// The clock of a thread that has done nothing and knows nothing.
    pub(super) fn of(thread: usize) -> Self {
        Self { row: 0, chunks: (thread / LANES + 1) as u16, owner: thread as u16, epoch: 0 }
    }

    #[inline(always)]
    pub(super) fn thread(self) -> usize {
        self.owner as usize
    }

    /// Starts the owner's next event, and returns its clock. An event acquires before it releases, so
    /// that no two different clocks are ever released with the same owner and epoch.
    #[inline(always)]
    pub(super) fn tick(&mut self) -> Self {
        self.epoch += 1;
        *self
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// The rows of one run's clocks. The first is of zeros, and wide enough for any thread.
#[derive(Debug)]
pub(super) struct Rows(Vec<Chunk>);

impl Default for Rows {
    fn default() -> Self {
        Self(vec![[0; LANES]; MAX_THREADS / LANES])
    }
}

impl Rows {
    pub(super) fn reset(&mut self) {
        self.0.truncate(MAX_THREADS / LANES);
    }

    #[cfg(lurcher_instrumented)]
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    #[inline(always)]
    fn chunk(&self, clock: Clock, index: usize) -> &Chunk {
        &self.0[if index < clock.chunks.into() { clock.row as usize + index } else { 0 }]
    }

    /// How many of `thread`'s events `clock` holds.
    #[inline(always)]
    pub(super) fn get(&self, clock: Clock, thread: usize) -> u32 {
        if clock.thread() == thread {
            clock.epoch
        } else {
            self.chunk(clock, thread / LANES)[thread % LANES]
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
            self.merge(clock, other);
        }
    }

    /// Makes an event that does nothing but acquire `other`.
    #[inline(always)]
    pub(super) fn synchronise(&mut self, clock: &mut Clock, other: Clock) {
        clock.tick();
        self.acquire(clock, other);
    }

    /// The union of two clocks.
    #[inline(always)]
    pub(super) fn union(&mut self, one: Clock, other: Clock) -> Clock {
        if self.covers(one, other) {
            one
        } else if self.covers(other, one) {
            other
        } else {
            let mut both = one;
            self.merge(&mut both, other);
            Clock { owner: NOBODY, epoch: 0, ..both }
        }
    }

    /// Gives `one` a new row, which holds all of both clocks.
    #[inline(never)]
    fn merge(&mut self, one: &mut Clock, other: Clock) {
        let start = self.0.len();
        let chunks = one.chunks.max(other.chunks);
        for index in 0..chunks.into() {
            let ours = self.chunk(*one, index);
            let theirs = self.chunk(other, index);
            self.0.push(std::array::from_fn(|lane| ours[lane].max(theirs[lane])));
        }
        for clock in [*one, other].into_iter().filter(|clock| clock.owner != NOBODY) {
            let count = &mut self.0[start + clock.thread() / LANES][clock.thread() % LANES];
            *count = clock.epoch.max(*count);
        }
        one.row = u32::try_from(start).expect("the limit on a run's steps bounds its clocks");
        one.chunks = chunks;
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

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;

    #[test]
    fn clocks_agree_with_plain_vectors_for_any_number_of_threads() {
        for threads in [2, 4, 5, 9, MAX_THREADS] {
            let random = &mut crate::util::random::stream(threads as u64, 0);
            let mut rows = Rows::default();
            let mut own: Vec<_> =
                (0..threads).map(|me| (Clock::of(me), vec![0; threads])).collect();
            let mut released = vec![(Clock::EMPTY, vec![0; threads])];
            let both = |one: &[u32], other: &[u32]| -> Vec<u32> {
                one.iter().zip(other).map(|(one, other)| *one.max(other)).collect()
            };
            for _ in 0..600 {
                let me = random.random_range(0..threads);
                let [heard, other] =
                    [(); 2].map(|_| released[random.random_range(0..released.len())].clone());
                let (clock, plain) = &mut own[me];
                plain[me] += 1;
                rows.synchronise(clock, heard.0);
                *plain = both(plain, &heard.1);
                released.push((*clock, plain.clone()));
                released.push((rows.union(*clock, other.0), both(plain, &other.1)));
            }
            for (clock, plain) in released {
                assert_eq!((0..threads).map(|of| rows.get(clock, of)).collect::<Vec<_>>(), plain);
            }
        }
    }
}
