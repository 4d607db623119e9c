//! A user's program that is valid in every edition of Rust, and uses each of Lurcher's macros.
//! `scripts/newcomer editions` builds it once for each edition, and runs it.

extern crate libfuzzer_sys;
extern crate lurcher;

use lurcher::spec::Sequential;
use lurcher::sync::atomic::{AtomicU64, Ordering::SeqCst};
use lurcher::{Engine, FailureKind, Hunt, Subject, Verdict};
use std::cell::Cell;

lurcher::thread_local!(static MINE: Cell<u64> = Cell::new(0));
lurcher::lazy_static! {
    static ref TOTAL: AtomicU64 = AtomicU64::new(0);
}
lurcher::fuzz_target!(lurcher::fuzz::Target::simulated([counter(add_at_once)]));

fn add_at_once(count: &AtomicU64) -> u64 {
    count.fetch_add(1, SeqCst)
}

fn add_in_two_steps(count: &AtomicU64) -> u64 {
    let old = count.load(SeqCst);
    count.store(old + 1, SeqCst);
    old
}

fn counter(add: fn(&AtomicU64) -> u64) -> Subject {
    let spec = Sequential::new(0_u64, |count, ()| std::mem::replace(count, *count + 1));
    let builder = Subject::builder("counter", spec, |_| AtomicU64::new(0)).anyone();
    builder.op("add", (), move |count| add(count)).build()
}

fn count_on_two_threads(add: fn(&AtomicU64) -> u64) -> lurcher::model::Report {
    let work = move || {
        assert_eq!(MINE.with(|mine| mine.replace(1)), 0);
        add(&TOTAL);
    };
    let body = || {
        TOTAL.store(0, SeqCst);
        let other = lurcher::thread::spawn(work);
        work();
        other.join().unwrap();
        assert_eq!(TOTAL.load(SeqCst), 2);
    };
    lurcher::model::Builder::new().run(body).unwrap()
}

/// Calls the fuzz target as libFuzzer does. libFuzzer itself is left out, since it is slow to compile.
fn fuzz(input: &[u8]) {
    unsafe extern "C" {
        fn LLVMFuzzerInitialize(count: *const isize, arguments: *const *const *const u8) -> isize;
        fn LLVMFuzzerTestOneInput(data: *const u8, size: usize) -> i32;
    }
    // SAFETY: the target ignores the arguments, and reads only the bytes of `input`.
    unsafe {
        LLVMFuzzerInitialize(std::ptr::null(), std::ptr::null());
        assert_eq!(LLVMFuzzerTestOneInput(input.as_ptr(), input.len()), 0);
    }
}

/// Stands for libFuzzer's own mutator, which the macro's mutator links to.
#[unsafe(no_mangle)]
extern "C" fn LLVMFuzzerMutate(_data: *mut u8, size: usize, _most: usize) -> usize {
    size
}

fn main() {
    for &engine in &[Engine::Hw, Engine::C11] {
        let report = Hunt::new(&counter(add_at_once)).engine(engine).runs(100).run().unwrap();
        assert_eq!(report.verdict(), Verdict::Clean);
    }
    let report = Hunt::new(&counter(add_in_two_steps)).runs(10_000).run().unwrap();
    assert_eq!(report.failure().unwrap().kind(), FailureKind::NotLinearizable);

    let report = count_on_two_threads(add_at_once);
    assert!(report.is_complete(), "{}", report);
    assert_eq!(
        count_on_two_threads(add_in_two_steps).failure().unwrap().kind(),
        FailureKind::Panic
    );

    fuzz(&[0, 0, 0, 0, 0, 0, 1, 130, 2]);
    println!("{}: the hunts, the models and the fuzz target work", env!("CARGO_PKG_NAME"));
}
