//! What the bytes of an input mean. Corpora and artifacts rely on it, so it may not change.
//!
//! After the header each byte stands alone, so adding or removing one leaves the others' meaning as it is.

/// The length of the header. A shorter input is padded with zeros.
pub(super) const HEADER: usize = 5;
/// Where in the header [`Effort`] is.
pub(super) const EFFORT: usize = 4;
/// How many different calls a byte can name.
pub(super) const CALLS: u8 = 120;
/// The first byte of each later kind of token.
pub(super) const PAUSES: u8 = 128;
pub(super) const DEVIATIONS: u8 = 176;
pub(super) const RESUMES: u8 = 224;
pub(super) const REPEATS: u8 = 244;
/// No target reads more tokens than this.
pub(super) const MOST_TOKENS: usize = 256;

/// The part of `bytes` that can have a meaning.
pub(super) fn significant(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(HEADER + MOST_TOKENS)]
}

/// What an input may spend on the simulator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effort {
    /// A few calls.
    Small,
    /// Repeats count, so that buffers grow and blocks end.
    Bursts,
    /// One thread is tested for starvation.
    StarvationTest,
}

impl From<u8> for Effort {
    fn from(byte: u8) -> Self {
        match byte {
            ..224 => Self::Small,
            224..240 => Self::Bursts,
            240.. => Self::StarvationTest,
        }
    }
}

/// The choices that hold for a whole run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    /// Two bits that choose the memory model or, on `weak`, the load that reads a later store.
    pub model: usize,
    pub is_fenced: bool,
    pub threads: usize,
    /// How many of the first calls, each with its repeats, are the set-up.
    pub setup: usize,
    pub capacity: usize,
    pub keys: u32,
    pub seed: u8,
    /// Chooses the subject and its flavour.
    pub pick: u8,
    pub effort: Effort,
    /// Chooses the thread that is tested for starvation.
    pub victim: usize,
}

impl Header {
    /// The header of `bytes`, and the bytes after it.
    pub(super) fn split(bytes: &[u8]) -> (Self, &[u8]) {
        let byte = |index: usize| bytes.get(index).copied().unwrap_or(0);
        let bits = |index: usize, from: u32, count: u32| {
            usize::from(byte(index)) >> from & ((1 << count) - 1)
        };
        let header = Self {
            model: bits(0, 0, 2),
            is_fenced: bits(0, 2, 1) == 1,
            threads: [2, 2, 3, 4][bits(0, 3, 2)],
            setup: [0, 0, 0, 1, 1, 2, 3, 5][bits(0, 5, 3)],
            capacity: [1, 1, 2, 2, 3, 4, 4, 8][bits(1, 0, 3)],
            keys: [1, 2, 2, 3, 3, 4, 6, 8][bits(1, 3, 3)],
            seed: byte(2),
            pick: byte(3),
            effort: byte(EFFORT).into(),
            victim: bits(EFFORT, 0, 4),
        };
        (header, bytes.get(HEADER..).unwrap_or_default())
    }
}

/// One byte after the header. All but `Call` and `Resume` qualify what came last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// A call, as a number below [`CALLS`] that holds its operation, its thread and its key.
    Call(usize),
    /// Moves the call's key on by so many.
    Shift(u32),
    /// Stops the thread after so many more steps of its call.
    Pause(u32),
    /// Deviates from sequential consistency at one of the call's questions, after passing over `skip`,
    /// or at all of them.
    Deviate { skip: Option<u32>, answer: usize },
    /// One of the paused threads goes on, counted from the one that has waited longest.
    Resume(usize),
    /// The call is made so many more times.
    Repeat(usize),
}

/// The answer that stands for the last of a question's options.
pub(super) const FURTHEST: usize = 63;

impl From<u8> for Token {
    fn from(byte: u8) -> Self {
        const SKIPS: [Option<u32>; 8] =
            [Some(0), Some(0), Some(0), Some(1), Some(1), Some(2), Some(4), None];
        const ANSWERS: [usize; 6] = [1, 1, 1, 2, FURTHEST, FURTHEST];
        const TIMES: [usize; 12] = [1, 2, 3, 6, 7, 14, 15, 30, 31, 62, 63, 127];
        let above = |first: u8| usize::from(byte - first);
        match byte {
            ..CALLS => Self::Call(byte.into()),
            CALLS..PAUSES => Self::Shift(1 + above(CALLS) as u32),
            // Most calls are short, so the first six steps have six bytes each.
            PAUSES..DEVIATIONS => Self::Pause(match above(PAUSES) as u32 {
                early @ ..36 => 1 + early / 6,
                late => late - 29,
            }),
            DEVIATIONS..RESUMES => {
                let number = above(DEVIATIONS);
                Self::Deviate { skip: SKIPS[number / 6], answer: ANSWERS[number % 6] }
            }
            RESUMES..REPEATS => Self::Resume(above(RESUMES)),
            REPEATS.. => Self::Repeat(TIMES[above(REPEATS)]),
        }
    }
}
