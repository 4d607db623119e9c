//! The decisions of a model's run, as an input gives them.
//!
//! A model has no calls to tie them to, so each token is used up at the next choice that it can make.

use super::token::Token;
use crate::engine::sim::decide::{Question, Source, Turn};
use std::collections::VecDeque;
use std::fmt;

/// A source for one run. Once its tokens are used up, it preempts nobody and answers 0.
#[derive(Clone, Debug, Default)]
pub(super) struct Stream {
    /// Last first.
    steps: Vec<Step>,
    /// For how many more turns the running thread goes on.
    stays: usize,
    /// The coming answers other than 0, each with the number of questions to let pass before it.
    answers: VecDeque<(u32, usize)>,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    /// The turn goes to this one of the threads that can run, counted in a circle.
    Switch(usize),
    Stay(usize),
    Deviate {
        skip: u32,
        answer: usize,
    },
}

impl Stream {
    pub(super) fn new(tokens: &[u8]) -> Self {
        let step = |&byte: &u8| match Token::from(byte) {
            Token::Call(nth) | Token::Resume(nth) => Step::Switch(nth),
            Token::Pause(turns) | Token::Shift(turns) => Step::Stay(turns as usize),
            Token::Repeat(turns) => Step::Stay(turns),
            Token::Deviate { skip, answer } => Step::Deviate { skip: skip.unwrap_or(0), answer },
        };
        Self { steps: tokens.iter().rev().map(step).collect(), ..Self::default() }
    }

    fn take_deviations(&mut self) {
        while let Some(&Step::Deviate { skip, answer }) = self.steps.last() {
            self.answers.push_back((skip, answer));
            self.steps.pop();
        }
    }
}

impl Source for Stream {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        if turn.has_choice() && self.stays == 0 {
            self.take_deviations();
            match self.steps.pop() {
                Some(Step::Switch(nth)) => return { turn.enabled }.nth(nth % turn.enabled.len()),
                Some(Step::Stay(turns)) => self.stays = turns,
                _ => {}
            }
        }
        self.stays = self.stays.saturating_sub(turn.has_choice().into());
        Some(turn.natural())
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        self.take_deviations();
        match self.answers.pop_front() {
            Some((0, wanted)) => return question.nearest(wanted, allowed),
            Some((skip, wanted)) => self.answers.push_front((skip - 1, wanted)),
            None => {}
        }
        0
    }
}

impl fmt::Display for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps.iter().rev().try_for_each(|step| match step {
            Step::Switch(nth) => {
                write!(f, "\nswitch to runnable thread {nth}, counting in a circle")
            }
            Step::Stay(turns) => write!(f, "\ngo on for {turns} turns"),
            Step::Deviate { skip, answer } => {
                write!(f, "\nlag by up to {answer} at chance {}", skip + 1)
            }
        })
    }
}
