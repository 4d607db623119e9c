//! One hunt or replay, as a worker does it.

use super::crates::Test;
use super::plan::Cell;
use super::record::{Finding, Header, Outcome, Task};
use crate::engine::sim::coverage::Coverage;
use crate::failure::Failure;
use crate::runner::hunt::{Hunt, Replay, Report, Verdict};
use crate::subject::Subject;
use crate::util::{Error, Result};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// A task with its bounds.
#[derive(Clone, Debug)]
pub(super) struct Job {
    pub cell: Cell,
    pub task: Task,
    pub runs: Option<u64>,
    pub time: Option<Duration>,
    pub shrink_time: Duration,
}

/// What a worker brings back.
#[derive(Serialize, Deserialize)]
pub(super) struct Done {
    pub outcome: Outcome,
    pub failure: Option<Failure>,
    pub exact: Option<Failure>,
}

impl Job {
    pub(super) fn run(&self, header: &Header, subject: &Subject) -> Result<Done> {
        let report = self.report(header, subject)?;
        let outcome = Outcome {
            verdict: report.verdict(),
            runs: report.runs(),
            operations: report.operations(),
            seconds: report.time().as_secs_f64(),
            notes: report.notes().to_vec(),
            finding: report.failure().map(Finding::of),
            coverage: report.found.coverage.clone(),
            ..self.blank(header)
        };
        let exact = report.exact_failure().cloned();
        Ok(Done { outcome, failure: report.found.failure, exact })
    }

    /// As [`run`](Self::run), for a crate's test.
    pub(super) fn run_test(&self, header: &Header, test: &Test) -> Result<Done> {
        let (line, failure) = match self.task {
            Task::Hunt(number) => {
                let seed = header.plan.seed_of(&self.cell, number);
                test.hunt(self.cell.engine, seed, self.runs, self.time)?
            }
            Task::Replay(index) => {
                let problem = || Error::Stored("it was not saved by cargo lurcher hunt".to_owned());
                test.replay(header.known[index].whole.as_ref().ok_or_else(problem)?)?
            }
        };
        let outcome = Outcome {
            verdict: line.verdict,
            runs: line.runs,
            seconds: line.seconds,
            notes: line.notes,
            finding: failure.as_ref().map(Finding::of),
            ..self.blank(header)
        };
        Ok(Done { outcome, failure, exact: None })
    }

    /// The result of a job that could not be done.
    pub(super) fn abandon(&self, header: &Header, error: String) -> Done {
        let outcome = Outcome { error: Some(error), ..self.blank(header) };
        Done { outcome, failure: None, exact: None }
    }

    fn report(&self, header: &Header, subject: &Subject) -> Result<Report> {
        let number = match self.task {
            Task::Hunt(number) => number,
            Task::Replay(index) => {
                let replay = Replay::new(header.known[index].recipe.clone());
                return Ok(self.time.into_iter().fold(replay, Replay::time).run(subject)?.report);
            }
        };
        let hunt = Hunt::new(subject).engine(self.cell.engine).sampling().covering();
        let hunt = hunt.seed(header.plan.seed_of(&self.cell, number)).shrink_time(self.shrink_time);
        let hunt = self.cell.threads.into_iter().fold(hunt, Hunt::threads);
        let hunt = self.runs.into_iter().fold(hunt, Hunt::runs);
        self.time.into_iter().fold(hunt, Hunt::time).run()
    }

    /// The outcome of the job if it did nothing.
    pub(super) fn blank(&self, header: &Header) -> Outcome {
        let seed = match self.task {
            Task::Hunt(number) => Some(header.plan.seed_of(&self.cell, number)),
            Task::Replay(_) => None,
        };
        Outcome {
            cell: self.cell.clone(),
            task: self.task,
            seed,
            verdict: Verdict::Undecided,
            runs: 0,
            operations: 0,
            seconds: 0.0,
            allotted: self.time.filter(|_| self.runs.is_none()).map(|time| time.as_secs_f64()),
            spent: 0.0,
            elapsed: 0.0,
            notes: Vec::new(),
            error: None,
            finding: None,
            coverage: Coverage::default(),
        }
    }
}
