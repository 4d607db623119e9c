//! Makes the decisions of an earlier run again.

use crate::engine::sim::decide::{Choice, Question, Source, Turn};

/// A source that makes a recording's decisions, passing over any that no longer fits.
pub(crate) struct Recorded<'a>(pub &'a [(u32, Choice)]);

impl Recorded<'_> {
    fn at(&mut self, now: u32) -> impl Iterator<Item = Choice> {
        while self.0.first().is_some_and(|&(turn, _)| turn < now) {
            self.0 = &self.0[1..];
        }
        self.0.iter().take_while(move |&&(turn, _)| turn == now).map(|&(_, choice)| choice)
    }
}

impl Source for Recorded<'_> {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        match self.at(turn.at.turn).next() {
            Some(Choice::Run(thread)) if turn.enabled.has(thread.into()) => Some(thread.into()),
            Some(Choice::Stop) => None,
            _ => Some(turn.implied()),
        }
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        let recorded = self.at(question.at.turn).find_map(|choice| choice.answer_to(question));
        recorded
            .filter(|&answer| answer != 0 && answer < question.options && allowed(answer))
            .unwrap_or(0)
    }

    fn insists(&self) -> bool {
        !self.0.is_empty()
    }
}
