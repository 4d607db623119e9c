//! Shows an input as the run that it asks for.

use super::input::Input;
use super::interleaving::{Deviation, Segment};
use super::token::FURTHEST;
use crate::scenario::{Engine, Step};
use crate::util::Plain;
use std::fmt::{self, Display, Formatter};

impl Display for Input<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self { subject, engine, mode, scenario, interleaving, stream, early } = self;
        write!(f, "{} on {engine}", Plain(subject.name()))?;
        early.iter().try_for_each(|skip| write!(f, ", load buffering at chance {}", skip + 1))?;
        if let Some(stream) = stream {
            return write!(f, "{stream}");
        }
        write!(f, ", {mode}")?;
        scenario.flavour.iter().try_for_each(|flavour| write!(f, ", {}", Plain(flavour)))?;
        write!(f, ", capacity {}, seed {}", scenario.capacity, scenario.seed)?;
        self.steps(f, "set-up", &scenario.setup)?;
        if *engine == Engine::Hw {
            for (thread, own) in scenario.threads.iter().enumerate() {
                own.calls.iter().try_for_each(|call| self.line(f, "at once", thread, call))?;
            }
        }
        let mut begun = vec![0; scenario.threads.len()];
        for &Segment { thread, call, steps } in &interleaving.segments {
            let text = &scenario.threads[thread].calls[call as usize];
            if std::mem::replace(&mut begun[thread], call + 1) > call {
                self.line(f, "then", thread, format_args!("goes on with {text}"))?;
            } else {
                self.line(f, "then", thread, text)?;
                let is_own = |other: &&Deviation| (other.thread, other.call) == (thread, call);
                let mut deviations = interleaving.deviations.iter().filter(is_own);
                deviations.try_for_each(|own| write!(f, ", {own}"))?;
            }
            steps.iter().try_for_each(|steps| write!(f, ", pauses after step {steps}"))?;
        }
        match interleaving.victim {
            Some(thread) => self.line(
                f,
                "then",
                thread,
                "is tested for starvation, as the others repeat their calls",
            ),
            None => self.steps(f, "drain", &scenario.drain),
        }
    }
}

impl Input<'_> {
    fn steps(&self, f: &mut Formatter, phase: &str, steps: &[Step]) -> fmt::Result {
        steps.iter().try_for_each(|step| {
            let repeats = if step.until_empty { " until empty" } else { "" };
            self.line(f, phase, step.thread, format_args!("{}{repeats}", step.call))
        })
    }

    fn line(
        &self,
        f: &mut Formatter,
        phase: &str,
        thread: usize,
        what: impl Display,
    ) -> fmt::Result {
        let who = format!("{thread} ({})", Plain(&self.scenario.threads[thread].role));
        write!(f, "\n{phase:8} thread {who:12} {}", Plain(&what.to_string()))
    }
}

impl Display for Deviation {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self.answer {
            FURTHEST => write!(f, "lags furthest")?,
            answer => write!(f, "lags by {answer}")?,
        }
        match self.question {
            Some(question) => write!(f, " at chance {}", question + 1),
            None => write!(f, " at every chance"),
        }
    }
}
