//! Plain `std` code under `cargo lurcher test`. Without the hooks the simulator sees none of it.

#![cfg(lurcher_instrumented)]

mod assembly;
mod atomics;
mod blocking;
mod deliberate;
mod descriptors;
mod differential;
mod litmus;
mod memory;
mod model;
mod pthread;
mod races;
mod reports;
mod spurious;
mod threads;
mod time;
mod volatile;

use lurcher::hunt::{Replay, Report};
use lurcher::spec::Sequential;
use lurcher::{Call, Engine, Failure, FailureKind, Hunt, Scenario, Subject, Verdict};

const SIMULATED: [Engine; 3] = [Engine::Sc, Engine::Tso, Engine::C11];
const RUNS: u64 = 600;

/// A subject whose one operation is `program`.
fn subject(program: fn()) -> Subject {
    Subject::builder("program", Sequential::new((), |(), ()| ()), |_| ())
        .anyone()
        .op("run", (), move |_| program())
        .build()
}

fn hunt(subject: &Subject, engine: Engine) -> Report {
    let once = Scenario::new().thread("anyone", [Call::new("run")]);
    Hunt::new(subject).engine(engine).scenario(once).runs(RUNS).run().unwrap()
}

#[track_caller]
fn passes_on(engines: &[Engine], subject: &Subject) {
    for &engine in engines {
        let report = hunt(subject, engine);
        let failure = report.failure().map(Failure::to_string).unwrap_or_default();
        assert_eq!(report.verdict(), Verdict::Clean, "{engine}: {:?} {failure}", report.notes());
    }
}

#[track_caller]
fn passes(program: fn()) {
    passes_on(&SIMULATED, &subject(program));
}

/// The message of the failure, which has to happen again in the same way in a new worker.
#[track_caller]
fn fails_on(engine: Engine, kind: FailureKind, subject: &Subject) -> String {
    let report = hunt(subject, engine);
    let failure = report.failure().unwrap_or_else(|| panic!("no failure: {:?}", report.notes()));
    assert_eq!(failure.kind(), kind, "{failure}");
    let replayed = Replay::of(failure).run(subject).unwrap().report;
    assert_eq!(replayed.failure().map(Failure::to_string), Some(failure.to_string()));
    failure.message().to_owned()
}

#[track_caller]
fn fails(kind: FailureKind, program: fn()) -> String {
    fails_on(Engine::C11, kind, &subject(program))
}

/// Why `program` is undecided.
#[track_caller]
fn undecided(program: fn()) -> String {
    let report = hunt(&subject(program), Engine::C11);
    assert_eq!(report.verdict(), Verdict::Undecided);
    report.notes().join("\n")
}

/// The notes of a hunt that finds nothing in `program`.
#[track_caller]
fn notes(program: fn()) -> String {
    let report = hunt(&subject(program), Engine::C11);
    assert_eq!(report.verdict(), Verdict::Clean, "{:?}", report.failure());
    report.notes().join("\n")
}

/// A place that threads share with no check.
struct Raw<T>(*mut T);

// SAFETY: it is not, which is what these tests are about.
unsafe impl<T> Sync for Raw<T> {}

impl<T> Raw<T> {
    /// A leaked box.
    fn new(value: T) -> Self {
        Self(std::hint::black_box(Box::into_raw(Box::new(value))))
    }

    fn at(&self) -> *mut T {
        self.0
    }
}

/// Runs two closures at once, and returns their results.
fn both<A: Send, B>(one: impl FnOnce() -> A + Send, other: impl FnOnce() -> B) -> (A, B) {
    std::thread::scope(|scope| {
        let one = scope.spawn(one);
        let other = other();
        (one.join().unwrap(), other)
    })
}

/// The number of the one line of `source` that ends in the comment `marker`.
#[track_caller]
fn line_of(source: &str, marker: &str) -> u32 {
    let comment = format!("// {marker}");
    source.lines().position(|line| line.ends_with(&comment)).unwrap() as u32 + 1
}
