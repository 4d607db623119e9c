//! Subjects in which each thread runs one function on shared state, and objects by panicking.

use lurcher::spec::Sequential;
use lurcher::subject::Builder;
use lurcher::{Call, Engine, Failure, Hunt, Scenario, Subject, Verdict};
use std::sync::Arc;

pub const ENGINES: [Engine; 3] = [Engine::Sc, Engine::Tso, Engine::C11];
const RUNS: u64 = 3_000;

pub trait Shared: Default + Send + Sync + 'static {}
impl<S: Default + Send + Sync + 'static> Shared for S {}

/// A subject whose one operation, `run(n)`, calls the `n`th of `bodies`.
pub fn builder<S: Shared>(bodies: &[fn(&S)]) -> Builder<S, Sequential<(), ()>, Arc<S>> {
    let bodies = bodies.to_vec();
    Subject::builder("threads", Sequential::new((), |(), ()| ()), |_| S::default())
        .anyone()
        .op_with_key("run", |_| (), move |shared, index| bodies[index as usize](shared))
}

/// A hunt in which thread `n` calls `run(n)`.
pub fn hunt_of(subject: &Subject, threads: usize, engine: Engine) -> Hunt {
    let add = |scenario: Scenario, index| scenario.thread("anyone", [Call::new("run").key(index)]);
    Hunt::new(subject)
        .engine(engine)
        .runs(RUNS)
        .scenario((0..threads as u32).fold(Scenario::new(), add))
}

pub fn hunt<S: Shared>(engine: Engine, bodies: &[fn(&S)]) -> Hunt {
    hunt_of(&builder(bodies).build(), bodies.len(), engine)
}

#[track_caller]
pub fn failure(hunt: Hunt) -> Failure {
    let report = hunt.run().unwrap();
    report.failure().unwrap_or_else(|| panic!("nothing was found: {report:?}")).clone()
}

#[track_caller]
pub fn assert_clean(hunt: Hunt) {
    let report = hunt.run().unwrap();
    let failure = report.failure().map(Failure::to_string).unwrap_or_default();
    assert_eq!(report.verdict(), Verdict::Clean, "{failure}{:?}", report.notes());
}

/// Plain data that threads share.
#[derive(Default)]
pub struct Plain(lurcher::cell::UnsafeCell<u64>);

// SAFETY: the simulator runs one thread at a time, and reports the races that the tests look for.
unsafe impl Sync for Plain {}

impl Plain {
    #[track_caller]
    pub fn get(&self) -> u64 {
        // SAFETY: as above.
        self.0.with(|value| unsafe { *value })
    }

    #[track_caller]
    pub fn set(&self, new: u64) {
        // SAFETY: as above.
        self.0.with_mut(|value| unsafe { *value = new });
    }
}
