//! The choice of a load that reads a later store, in a target on `weak`.

use crate::engine::sim::decide::{Question, Source, Topic, Turn};

/// `source`, but after the first pass it takes one of the further passes that are on offer.
pub(super) struct Early<'a> {
    pub source: &'a mut dyn Source,
    /// How many offers it still lets go by, until it has taken one.
    pub skip: Option<usize>,
}

impl Source for Early<'_> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        self.source.schedule(turn)
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if question.topic != Topic::Early {
            return self.source.answer(question, allowed);
        }
        for answer in 1..question.options {
            if let Some(skip) = self.skip.filter(|_| allowed(answer)) {
                self.skip = skip.checked_sub(1);
                if skip == 0 {
                    return answer;
                }
            }
        }
        0
    }
}
