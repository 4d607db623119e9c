//! Chooses the accesses that depart from sequential consistency.

use super::rng::{Rng, one_in};
use super::targets::Targets;
use crate::engine::sim::decide::Question;
use crate::util::random::scramble;

#[derive(Debug)]
pub(super) enum StaleReads {
    /// Each has this chance, out of `u32::MAX`.
    Chance(u32),
    /// These questions, or the first after each where that is allowed.
    Aimed(Targets),
    /// One in `share` of the pairs of a thread and a location lags behind nearly always.
    Lagging { salt: u32, share: u64 },
}

impl StaleReads {
    /// Answers the run's `nth` question.
    #[inline]
    pub(super) fn answer(
        &mut self,
        rng: &mut Rng,
        nth: u32,
        question: &Question,
        allowed: &mut dyn FnMut(usize) -> bool,
    ) -> usize {
        let deviates = match self {
            &mut Self::Chance(chance) => rng.hits(chance),
            Self::Aimed(questions) => questions.0.last().is_some_and(|&next| next <= nth),
            &mut Self::Lagging { salt, share } => {
                let pair = u64::from(question.location) << 8 | question.at.thread as u64;
                scramble(pair ^ u64::from(salt) << 32).is_multiple_of(share) && !rng.hits(one_in(8))
            }
        };
        let answer = if deviates { rng.deviation(question, allowed) } else { 0 };
        if let (Self::Aimed(questions), 1..) = (self, answer) {
            questions.0.pop();
        }
        answer
    }
}
