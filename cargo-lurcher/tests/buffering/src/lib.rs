//! Ordinary tests in which a load may read a later store.

#![cfg(test)]

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;

/// Runs `first` on `x` and `y`, while another thread copies `y` to `x`. Both take a lock before.
fn beside_a_copy(first: fn(&AtomicU32, &AtomicU32) -> u32) -> u32 {
    let shared = Arc::new((AtomicU32::new(0), AtomicU32::new(0), Mutex::new(0)));
    let theirs = Arc::clone(&shared);
    let copier = thread::spawn(move || {
        *theirs.2.lock().unwrap() += 1;
        theirs.0.store(theirs.1.load(Relaxed), Relaxed);
    });
    *shared.2.lock().unwrap() += 1;
    let read = first(&shared.0, &shared.1);
    copier.join().unwrap();
    read
}

#[test]
fn stores_a_constant() {
    let read = beside_a_copy(|x, y| {
        let read = x.load(Relaxed);
        y.store(1, Relaxed);
        read
    });
    assert_eq!(read, 0);
}

#[test]
fn stores_what_it_has_read() {
    let read = beside_a_copy(|x, y| {
        let read = x.load(Relaxed);
        y.store(read + 1, Relaxed);
        read
    });
    assert_eq!(read, 0);
}

#[test]
fn would_panic_before_its_store() {
    beside_a_copy(|x, y| {
        assert_eq!(x.load(Relaxed), 0);
        y.swap(1, Relaxed)
    });
}

#[test]
fn would_abort_before_its_store() {
    beside_a_copy(|x, y| {
        if x.load(Relaxed) != 0 {
            std::process::abort();
        }
        y.swap(1, Relaxed)
    });
}
