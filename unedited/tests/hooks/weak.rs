//! Load buffering in plain `std` code.

use crate::{hunt, passes_on, subject};
use lurcher::{Engine, Hunt, Subject, Verdict};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;

/// Each thread loads one location and stores to the other. The first stores `value` of what it has read.
fn cycle(value: fn(u32) -> u32) {
    let shared = Arc::new((AtomicU32::new(0), AtomicU32::new(0), Mutex::new(0)));
    let theirs = Arc::clone(&shared);
    let copier = thread::spawn(move || {
        *theirs.2.lock().unwrap() += 1;
        theirs.0.store(theirs.1.load(Relaxed), Relaxed);
    });
    *shared.2.lock().unwrap() += 1;
    let read = shared.0.load(Relaxed);
    shared.1.store(value(read), Relaxed);
    copier.join().unwrap();
    assert_eq!(read, 0);
}

#[test]
fn a_load_reads_a_later_store_only_on_weak() {
    let program = || cycle(|_| 1);
    passes_on(&[Engine::C11], &subject(program));
    let model = Hunt::new(&Subject::model("cycle", program)).engine(Engine::Weak).run().unwrap();
    for report in [hunt(&subject(program), Engine::Weak), model] {
        assert_eq!(report.verdict(), Verdict::Bug);
        let failure = report.failure().unwrap().to_string();
        assert!(failure.contains("read a later store") && failure.contains("^ early"), "{failure}");
    }
}

#[test]
fn no_value_comes_from_thin_air() {
    passes_on(&[Engine::Weak], &subject(|| cycle(|read| read)));
    passes_on(&[Engine::Weak], &subject(|| cycle(|read| read + 1)));
}
