//! Stands in for the toolchain's `test` crate under `cargo lurcher hunt`.
//!
//! It has the items that `#[test]` and `#[bench]` expand to, and hands the tests to Lurcher. It calls a
//! symbol and names no crate, since the trait implementations of Lurcher's dependencies would change
//! how types are inferred in the user's code.

use std::process::{ExitCode, Termination};

pub use self::TestFn::{StaticBenchFn, StaticTestFn};
pub use std::hint::black_box;

/// `Raw` in `src/runner/suite/function.rs`.
type Raw =
    (&'static str, Option<&'static str>, Option<Option<&'static str>>, fn() -> Result<(), String>);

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
        let should_panic = match desc.should_panic {
            ShouldPanic::No => None,
            ShouldPanic::Yes => Some(None),
            ShouldPanic::YesWithMessage(text) => Some(Some(text)),
        };
        let ignored = desc.ignore.then(|| desc.ignore_message.unwrap_or_default());
        Some((desc.name.0, ignored, should_panic, body))
    };
    __lurcher_suite_main(&Vec::from_iter(tests.iter().copied().filter_map(raw)))
}
