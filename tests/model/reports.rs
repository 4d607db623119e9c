//! What a report says of a failure.

use crate::{assert_fails, beside, run};
use lurcher::hunt::Replay;
use lurcher::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use lurcher::{FailureKind, Hunt, Subject, hint};

/// An address in the first page, which is never mapped.
const UNMAPPED: usize = 64;

#[test]
fn a_crash_on_an_access_has_its_thread_line_address_and_steps() {
    const LINE: u32 = line!() + 7;
    let subject = Subject::model("wild", || {
        let target = AtomicUsize::new(0);
        let pointer = AtomicUsize::new((&raw const target).expose_provenance());
        let follow = || {
            let target = std::ptr::with_exposed_provenance::<AtomicUsize>(pointer.load(SeqCst));
            // SAFETY: none. This is the crash that the test is about, in a process of its own.
            unsafe { &*target }.load(SeqCst)
        };
        beside(follow, || pointer.store(UNMAPPED, SeqCst));
    });
    let report = Hunt::new(&subject).runs(1_000).run().unwrap();
    let failure = report.failure().unwrap();
    let place = format!("Thread 1 crashed at {}:{LINE}, on an access to address 0x40.", file!());
    assert_eq!(failure.message().lines().last(), Some(&*place), "{failure}");
    assert!(failure.to_string().contains("store #1: 64"), "{failure}");
    let again = Replay::from_token(&failure.token()).unwrap().run(&subject).unwrap().report;
    assert_eq!(again.failure().unwrap().to_string(), failure.to_string());
}

#[test]
fn a_crash_between_accesses_names_the_one_before_it() {
    let failure = assert_fails(FailureKind::Crash, || {
        let flag = AtomicBool::new(false);
        beside(|| flag.store(true, SeqCst), || flag.load(SeqCst).then(|| std::process::abort()));
    });
    let place = format!("Thread 0 crashed after its access at {}:{}.", file!(), line!() - 2);
    assert!(failure.message().ends_with(&place), "{failure}");
}

#[test]
fn the_rounds_of_a_loop_are_one_line_and_the_runs_are_counted() {
    let report = run(|| {
        let flag = AtomicBool::new(false);
        let wait = || assert!((0..50).any(|_| (flag.load(SeqCst), hint::spin_loop()).0));
        beside(|| flag.store(true, SeqCst), wait);
    });
    let text = report.to_string();
    assert!(
        text.contains("(the last 2 lines 49 more times)") && text.lines().count() < 20,
        "{text}"
    );
    assert!(text.ends_with(&format!("in its run {}.", report.runs())), "{text}");
}
