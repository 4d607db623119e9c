//! The results as JUnit XML, with a suite for each target.

use super::record::Record;
use anyhow::{Context, Result};
use lurcher::Verdict;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use std::fs;
use std::path::Path;

/// Writes `records`, in which those of one target stand together.
pub(crate) fn write(file: &Path, records: &[Record<'_>]) -> Result<()> {
    let mut report = Report::new("cargo lurcher hunt");
    for records in records.chunk_by(|one, other| std::ptr::eq(one.executable, other.executable)) {
        let mut suite = TestSuite::new(records[0].executable.id());
        suite.add_test_cases(records.iter().map(case));
        report.add_test_suite(suite);
    }
    fs::write(file, report.to_string()?).with_context(|| format!("cannot write {}", file.display()))
}

fn case(record: &Record<'_>) -> TestCase {
    let outcome = &record.outcome;
    let mut status = match outcome.verdict {
        Verdict::Clean => TestCaseStatus::success(),
        Verdict::Skipped => TestCaseStatus::skipped(),
        Verdict::Bug => TestCaseStatus::non_success(NonSuccessKind::Failure),
        _ => TestCaseStatus::non_success(NonSuccessKind::Error),
    };
    match outcome.failure.as_ref().zip(record.report()) {
        Some((failure, report)) => status
            .set_type(failure.kind().to_string())
            .set_message(failure.message())
            .set_description(report),
        None => status.set_type(outcome.verdict.to_string()).set_message(outcome.notes.join("; ")),
    };
    let mut case = TestCase::new(&record.test, status);
    case.set_classname(record.executable.id()).set_time(record.time);
    case.set_system_out(record.line().trim_start());
    case
}
