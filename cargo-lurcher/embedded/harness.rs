//! Stands in for the toolchain's `test` crate under `cargo lurcher hunt`.
//!
//! It has the items that `#[test]` and `#[bench]` expand to, and hands the tests to Lurcher. It calls a
//! symbol and names no crate, since the trait implementations of Lurcher's dependencies would change
//! how types are inferred in the user's code.

use std::any::Any;
use std::panic::{catch_unwind, resume_unwind};
use std::process::{ExitCode, Termination};

pub use self::TestFn::{StaticBenchFn, StaticTestFn};
pub use std::hint::black_box;

/// `Raw` in `src/runner/suite/function.rs`.
type Raw = (&'static str, Option<&'static str>, &'static (dyn Fn() + Sync));

unsafe extern "Rust" {
    safe fn __lurcher_suite_main(tests: &[Raw]) -> !;
}

pub struct TestDescAndFn {
    pub desc: TestDesc,
    pub testfn: TestFn,
}

pub struct TestDesc {
    pub name: StaticTestName,
    pub ignore: bool,
    pub ignore_message: Option<&'static str>,
    pub source_file: &'static str,
    pub start_line: usize,
    pub start_col: usize,
    pub end_line: usize,
    pub end_col: usize,
    pub compile_fail: bool,
    pub no_run: bool,
    pub should_panic: ShouldPanic,
    pub test_type: TestType,
}

pub struct StaticTestName(pub &'static str);

#[derive(Clone, Copy)]
pub enum ShouldPanic {
    No,
    Yes,
    YesWithMessage(&'static str),
}

pub enum TestType {
    UnitTest,
    IntegrationTest,
    Unknown,
}

pub enum TestFn {
    StaticTestFn(fn() -> Result<(), String>),
    StaticBenchFn(fn(&mut Bencher) -> Result<(), String>),
}

/// Lets benchmarks compile. None is run.
pub struct Bencher {
    pub bytes: u64,
}

impl Bencher {
    pub fn iter<T, F: FnMut() -> T>(&mut self, mut round: F) {
        black_box(round());
    }
}

pub fn assert_test_result<T: Termination>(result: T) -> Result<(), String> {
    match result.report() == ExitCode::SUCCESS {
        true => Ok(()),
        false => Err("the test returned an error".to_owned()),
    }
}

pub fn test_main_static(tests: &[&TestDescAndFn]) {
    // By this text, `cargo lurcher` tells the executable from one with a harness of its own.
    black_box(env!("LURCHER_HARNESS_MARK"));
    let raw = |TestDescAndFn { desc, testfn }: &TestDescAndFn| {
        let &StaticTestFn(body) = testfn else { return None };
        let should_panic = desc.should_panic;
        let ignored = desc.ignore.then(|| desc.ignore_message.unwrap_or_default());
        let body: &(dyn Fn() + Sync) = Box::leak(Box::new(move || run(body, should_panic)));
        Some((desc.name.0, ignored, body))
    };
    __lurcher_suite_main(&Vec::from_iter(tests.iter().copied().filter_map(raw)))
}

/// Runs a test, and unwinds if it fails.
fn run(body: fn() -> Result<(), String>, should_panic: ShouldPanic) {
    let result = match should_panic {
        ShouldPanic::No => body(),
        _ => match (catch_unwind(body), should_panic) {
            (Ok(_), _) => Err("the test has #[should_panic], and did not panic".to_owned()),
            (Err(payload), ShouldPanic::YesWithMessage(text)) => check_panic(&*payload, text),
            (Err(_), _) => Ok(()),
        },
    };
    if let Err(problem) = result {
        // `panic!` would give this file as the place of the failure.
        resume_unwind(Box::new(problem));
    }
}

fn check_panic(payload: &(dyn Any + Send), expected: &str) -> Result<(), String> {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    match text.or(payload.downcast_ref::<&str>().copied()) {
        Some(text) if text.contains(expected) => Ok(()),
        Some(text) => Err(format!("{text:?} lacks the {expected:?} of #[should_panic]")),
        None => Err(format!("the payload is not text, and #[should_panic] expects {expected:?}")),
    }
}
