//! Subjects and hunts as tests.

use super::{Occasion, RETRY_TIME, Test};
use crate::failure::Recipe;
use crate::runner::hunt::{Hunt, Replay, Verdict};
use crate::scenario::Engine;
use crate::subject::Subject;
use std::time::Duration;

const DEFAULT_TIME: Duration = Duration::from_secs(3);
/// An edit may shift the steps of a saved schedule, so the saved scenario is also searched afresh.
const RETRY_RUNS: u64 = 5_000;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;

impl Subject {
    /// Tests the subject: a [`Hunt`] on `c11` for three seconds, [checked](Hunt::check).
    ///
    /// # Panics
    ///
    /// As [`Hunt::check`] does.
    #[track_caller]
    pub fn check(&self) {
        Hunt::new(self).time(DEFAULT_TIME).check();
    }
}

impl Hunt {
    /// Runs the hunt as a test. A failure is saved under `lurcher-failures` in the package's folder,
    /// and the test tries it first from then on.
    ///
    /// ```
    /// use lurcher::spec::{Stack, StackOp};
    /// use lurcher::sync::Mutex;
    /// use lurcher::{Hunt, Subject};
    ///
    /// let subject = Subject::builder("locked-stack", Stack, |_| Mutex::new(Vec::new()))
    ///     .anyone()
    ///     .op_with_value("push", StackOp::Push, |stack, value| stack.lock().unwrap().push(value))
    ///     .op("pop", StackOp::Pop, |stack| stack.lock().unwrap().pop())
    ///     .build();
    /// Hunt::new(&subject).runs(1_000).check();
    /// ```
    ///
    /// # Panics
    ///
    /// With the shrunk report, if a run fails. Also if the hunt is undecided, is skipped or cannot run.
    #[track_caller]
    pub fn check(&self) {
        let test = Test::current();
        let hunt = test.seed.into_iter().fold(self.clone(), Self::seed);
        let hunt = test.time.into_iter().fold(hunt, Self::time);
        let replay = |replay: Replay, occasion, recipe: &Recipe| {
            let report = replay.run(&self.subject)?.report;
            let has_failed = report.verdict() == Verdict::Bug;
            if has_failed || occasion == Occasion::Asked || self.engine == Engine::Hw {
                return Ok(report);
            }
            let afresh =
                Self::new(&self.subject).engine(self.engine).scenario(recipe.scenario.clone());
            afresh.runs(RETRY_RUNS).time(RETRY_TIME).run()
        };
        test.check((self.subject.name(), self.engine), &replay, &|| hunt.run());
    }
}
