//! Sets of simulated threads.

/// The most threads that a run can have at once under compiler hooks, where ordinary tests run.
pub(crate) const MAX_HOOKED_THREADS: usize = 1024;
/// The most threads that a run can have at once. A set of them is one word, unless the build has hooks.
pub(crate) const MAX_THREADS: usize =
    if cfg!(lurcher_instrumented) { MAX_HOOKED_THREADS } else { 64 };
const WORDS: usize = MAX_THREADS / 64;

/// A set of thread numbers, which iterates in ascending order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Threads([u64; WORDS]);

#[inline(always)]
fn word_of(thread: usize) -> usize {
    if WORDS == 1 { 0 } else { thread / 64 }
}

impl Threads {
    pub(crate) const NONE: Self = Self([0; _]);

    /// The set with a member for each bit of `bits`.
    #[inline]
    pub(crate) fn of_bits(bits: u64) -> Self {
        Self(std::array::from_fn(|word| if word == 0 { bits } else { 0 }))
    }

    #[inline]
    pub(crate) fn only(thread: usize) -> Self {
        Self::NONE.with(thread)
    }

    #[inline]
    pub(crate) fn has(&self, thread: usize) -> bool {
        thread < MAX_THREADS && self.0[thread / 64] >> (thread % 64) & 1 != 0
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0[0] == 0 && self.is_small()
    }

    /// Whether all members lie in the first word.
    #[inline]
    fn is_small(&self) -> bool {
        self.0[1..].iter().fold(0, |all, word| all | word) == 0
    }

    #[inline]
    pub(crate) fn has_several(&self) -> bool {
        self.0[0] & self.0[0].wrapping_sub(1) != 0 || !self.is_small() && self.len() > 1
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// One more than the greatest member, or 0.
    #[inline]
    pub(crate) fn end(&self) -> usize {
        let last = self.0.iter().rposition(|&word| word != 0);
        last.map_or(0, |word| 64 * (word + 1) - self.0[word].leading_zeros() as usize)
    }

    /// A number that tells nearly all sets apart, and all sets of the first 64 threads.
    #[inline]
    pub(crate) fn digest(&self) -> u64 {
        self.0
            .iter()
            .rev()
            .fold(0, |digest, word| digest.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ word)
    }

    #[inline]
    pub(crate) fn add(&mut self, thread: usize) {
        self.0[word_of(thread)] |= 1 << (thread % 64);
    }

    #[inline]
    pub(crate) fn remove(&mut self, thread: usize) {
        self.0[word_of(thread)] &= !(1 << (thread % 64));
    }

    #[inline]
    pub(crate) fn with(mut self, thread: usize) -> Self {
        self.add(thread);
        self
    }

    #[inline]
    pub(crate) fn except(mut self, thread: usize) -> Self {
        self.remove(thread);
        self
    }

    #[inline]
    pub(crate) fn minus(self, others: Self) -> Self {
        self.and(others.complement())
    }

    #[inline]
    pub(crate) fn and(self, others: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & others.0[word]))
    }

    #[inline]
    pub(crate) fn or(self, others: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | others.0[word]))
    }

    #[inline]
    pub(crate) fn complement(self) -> Self {
        Self(std::array::from_fn(|word| !self.0[word]))
    }

    /// The member that follows `thread` in a circle. The set must not be empty.
    #[inline]
    pub(crate) fn after(self, thread: usize) -> usize {
        let mut later = self;
        let word = word_of(thread);
        later.0[..word].fill(0);
        later.0[word] &= !1 << (thread % 64);
        (if later.is_empty() { self } else { later }).next().unwrap_or(MAX_THREADS)
    }
}

impl Iterator for Threads {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        let first = self.0[word].trailing_zeros() as usize;
        self.0[word] &= self.0[word] - 1;
        Some(64 * word + first)
    }
}

impl FromIterator<usize> for Threads {
    fn from_iter<I: IntoIterator<Item = usize>>(threads: I) -> Self {
        threads.into_iter().fold(Self::NONE, Self::with)
    }
}
