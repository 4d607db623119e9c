//! Decisions tied to each thread's own progress, so that they survive changes elsewhere in the run.

use crate::engine::sim::decide::{Choice, Decision, Position, Question, Source, Topic, Turn};
use crate::util::sort;

/// "When this thread gets here, do this."
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cue {
    pub thread: usize,
    pub position: Position,
    pub choice: Choice,
}

impl From<&Decision> for Cue {
    fn from(decision: &Decision) -> Self {
        Self { thread: decision.at.thread, position: decision.at.position, choice: decision.choice }
    }
}

/// A source that follows cues, and between them preempts nobody and answers 0. Any list of cues
/// gives a valid run, and a small change to the list is a small change to the run.
#[derive(Debug, Default)]
pub(crate) struct Guide {
    /// For each thread, the cues still ahead of it, last first.
    turns: Vec<Vec<Cue>>,
    answers: Vec<Vec<Cue>>,
    /// The cue that starts a further pass, and those that follow it.
    sequel: Vec<Cue>,
}

impl Guide {
    pub(crate) fn new(cues: &[Cue]) -> Self {
        let is_early = |cue: &Cue| matches!(cue.choice, Choice::Answer { topic: Topic::Early, .. });
        let (cues, sequel) = cues.split_at(cues.iter().position(is_early).unwrap_or(cues.len()));
        let mut guide = Self { sequel: sequel.to_vec(), ..Self::default() };
        for &cue in cues.iter().rev() {
            let is_answer = matches!(cue.choice, Choice::Answer { .. });
            let lists = if is_answer { &mut guide.answers } else { &mut guide.turns };
            lists.resize_with(lists.len().max(cue.thread + 1), Vec::new);
            lists[cue.thread].push(cue);
        }
        for list in guide.turns.iter_mut().chain(&mut guide.answers) {
            sort::by_key(list, |Cue { position, .. }| {
                !(u64::from(position.call) << 32 | u64::from(position.step))
            });
        }
        guide
    }

    fn choose_pass(
        &mut self,
        question: &Question,
        allowed: &mut dyn FnMut(usize) -> bool,
    ) -> usize {
        let [Cue { thread, position, choice: Choice::Answer { answer, .. } }, ref later @ ..] =
            self.sequel[..]
        else {
            return 0;
        };
        let is_due = thread == question.at.thread && position <= question.at.position;
        let answer = if is_due { question.nearest(answer.into(), allowed) } else { 0 };
        if answer != 0 {
            *self = Self::new(later);
        }
        answer
    }
}

impl Source for Guide {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        let mut next = turn.natural();
        if let Some(ahead) = self.turns.get_mut(turn.at.thread) {
            while let Some(cue) = ahead.pop_if(|cue| cue.position <= turn.at.position) {
                match cue.choice {
                    Choice::Run(thread) if turn.enabled.has(thread.into()) => next = thread.into(),
                    Choice::Stop => return None,
                    _ => {}
                }
            }
        }
        Some(next)
    }

    fn answer(&mut self, question: &Question, allowed: &mut dyn FnMut(usize) -> bool) -> usize {
        if question.topic == Topic::Early {
            return self.choose_pass(question, allowed);
        }
        let Some(ahead) = self.answers.get_mut(question.at.thread) else { return 0 };
        while ahead.pop_if(|cue| cue.position < question.at.position).is_some() {}
        let mut here = ahead.iter().rev().take_while(|cue| cue.position == question.at.position);
        let wanted = here.find_map(|cue| cue.choice.answer_to(question)).unwrap_or(0);
        question.nearest(wanted, allowed)
    }
}
