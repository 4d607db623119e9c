//! Subjects that are a closure, with no operations and no spec.

use super::{Parts, Subject, Traits};
use crate::scenario::{Engine, MAX_THREADS};
use std::sync::Arc;

pub(super) type ModelBody = Box<dyn Fn() + Send + Sync>;

/// The settings of a model that decide what its runs are, as opposed to how they are searched.
/// [`model::Builder`](crate::model::Builder) describes them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ModelRules {
    pub max_branches: usize,
    pub max_threads: usize,
    pub checks_leaks: bool,
    pub starts_exploring: bool,
    pub allows_spurious: bool,
    pub joins_all: bool,
    pub test: Option<TestRules>,
}

/// The settings of a model that is an ordinary test, which was written with no thought of Lurcher.
///
/// Such a run fails by a panic only if its first thread panics. It may go on for as long as the search
/// has time, and may make real system calls while it has only one thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TestRules {
    /// Whether a sleep may end before the other threads have got on.
    pub has_short_sleeps: bool,
    /// Whether the test is run again although it changes files, starts processes or uses sockets.
    pub repeats_effects: bool,
}

impl ModelRules {
    pub(crate) const DEFAULT: Self = Self {
        max_branches: 4_000,
        max_threads: MAX_THREADS,
        checks_leaks: true,
        starts_exploring: true,
        allows_spurious: true,
        joins_all: false,
        test: None,
    };

    pub(crate) fn defect(&self) -> Option<String> {
        if self.max_branches == 0 {
            return Some("max_branches must be more than 0".to_owned());
        }
        let is_within = (1..=MAX_THREADS).contains(&self.max_threads);
        (!is_within).then(|| format!("max_threads must be from 1 to {MAX_THREADS}"))
    }
}

impl Subject {
    /// A subject that is a closure, as [`model`](crate::model()) takes one. It can go wherever a subject
    /// can: into a hunt, a fuzz target, or the list for `lurcher fences` and `lurcher campaign`. It runs
    /// in the simulator only.
    ///
    /// ```
    /// use lurcher::sync::atomic::{AtomicBool, Ordering::Relaxed};
    /// use lurcher::{Hunt, Subject, Verdict};
    ///
    /// let flag = Subject::model("flag", || {
    ///     let flag = AtomicBool::new(false);
    ///     lurcher::thread::scope(|scope| {
    ///         scope.spawn(|| flag.store(true, Relaxed));
    ///         assert!(!flag.load(Relaxed));
    ///     });
    /// });
    /// assert_eq!(Hunt::new(&flag).run()?.verdict(), Verdict::Bug);
    /// # Ok::<(), lurcher::Error>(())
    /// ```
    pub fn model(name: &str, body: impl Fn() + Send + Sync + 'static) -> Self {
        Self::model_with(name, Box::new(body), ModelRules::DEFAULT)
    }

    pub(crate) fn model_with(name: &str, body: ModelBody, rules: ModelRules) -> Self {
        let traits = Traits {
            engines: Engine::ALL.iter().copied().filter(|&engine| engine != Engine::Hw).collect(),
            model: Some((body, rules)),
            defect: rules.defect(),
            ..Traits::default()
        };
        let parts = Parts {
            traits,
            create: Box::new(|_, _| unreachable!("only a scenario's run builds a structure")),
            judge: Box::new(|_| unreachable!("only a scenario's run has a history")),
        };
        Self { name: name.to_owned(), parts: Arc::new(parts), tweaks: Vec::new(), named_tweaks: 0 }
    }

    pub(crate) fn as_model(&self) -> Option<(&dyn Fn(), ModelRules)> {
        let (body, rules) = self.parts.traits.model.as_ref()?;
        Some((&**body, *rules))
    }
}
