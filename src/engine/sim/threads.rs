//! Sets of simulated threads.

/// The most threads that one run can have.
pub(crate) const MAX_THREADS: usize = 64;

/// A set of thread numbers, which iterates in ascending order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Threads(pub u64);

impl Threads {
    pub(crate) const NONE: Self = Self(0);

    #[inline]
    pub(crate) fn only(thread: usize) -> Self {
        Self(1 << thread)
    }

    #[inline]
    pub(crate) fn has(self, thread: usize) -> bool {
        thread < MAX_THREADS && self.0 >> thread & 1 != 0
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub(crate) fn has_several(self) -> bool {
        self.0 & self.0.wrapping_sub(1) != 0
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    #[inline]
    pub(crate) fn add(&mut self, thread: usize) {
        self.0 |= 1 << thread;
    }

    #[inline]
    pub(crate) fn remove(&mut self, thread: usize) {
        self.0 &= !(1 << thread);
    }

    #[inline]
    pub(crate) fn with(self, thread: usize) -> Self {
        Self(self.0 | 1 << thread)
    }

    #[inline]
    pub(crate) fn except(self, thread: usize) -> Self {
        Self(self.0 & !(1 << thread))
    }

    #[inline]
    pub(crate) fn minus(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    #[inline]
    pub(crate) fn and(self, others: Self) -> Self {
        Self(self.0 & others.0)
    }

    /// The member that follows `thread` in a circle. The set must not be empty.
    #[inline]
    pub(crate) fn after(self, thread: usize) -> usize {
        let later = self.0 & (!1 << thread);
        (if later == 0 { self.0 } else { later }).trailing_zeros() as usize
    }
}

impl Iterator for Threads {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let first = self.0.trailing_zeros() as usize;
        self.0 &= self.0.checked_sub(1)?;
        Some(first)
    }
}

impl FromIterator<usize> for Threads {
    fn from_iter<I: IntoIterator<Item = usize>>(threads: I) -> Self {
        threads.into_iter().fold(Self::NONE, Self::with)
    }
}
