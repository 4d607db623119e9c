//! What the simulator finds when it can follow the heap.

#![cfg(feature = "hooks")]

mod models;
#[path = "../support/threads.rs"]
mod threads;

use lurcher::sync::atomic::AtomicPtr;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use lurcher::{Engine, FailureKind};
use std::ptr::null_mut;
use threads::{ENGINES, Plain, assert_clean, failure, hunt};

#[global_allocator]
static ALLOCATOR: lurcher::Allocator = lurcher::Allocator::system();

/// Large enough to span several of the granules by which blocks are found.
type Node = [Plain; 32];
type Slot = AtomicPtr<Node>;

fn publish(slot: &Slot) {
    slot.store(Box::into_raw(Box::default()), Release);
}

fn read(slot: &Slot) {
    // SAFETY: the allocator keeps freed memory until the run is over.
    if let Some(node) = unsafe { slot.load(Acquire).as_ref() } {
        assert_eq!(node[31].get(), 0);
    }
}

fn free(node: *mut Node) {
    if !node.is_null() {
        // SAFETY: the node came from a box, and the allocator intercepts a second free.
        drop(unsafe { Box::from_raw(node) });
    }
}

#[test]
fn a_use_after_free_names_both_sites() {
    let line = line!() + 1;
    let retire: fn(&Slot) = |slot| free(slot.swap(null_mut(), SeqCst));
    for engine in ENGINES {
        let found = failure(hunt(engine, &[publish, read, retire]));
        assert_eq!(found.kind(), FailureKind::UseAfterFree);
        assert!(found.message().contains(&format!("read at {}:", file!())), "{found}");
        assert!(found.message().ends_with(&format!("freed after {}:{line}", file!())), "{found}");
        assert_clean(hunt(engine, &[publish, retire, retire]));
    }
}

#[test]
fn a_double_free_is_a_failure_and_no_crash() {
    fn retire(slot: &Slot) {
        let node = slot.load(SeqCst);
        slot.store(null_mut(), SeqCst);
        free(node);
    }
    let found = failure(hunt(Engine::Sc, &[publish, retire, retire]));
    assert_eq!(found.kind(), FailureKind::DoubleFree);
    assert_eq!(found.message().matches(file!()).count(), 2, "{found}");
}

#[test]
fn an_object_published_with_no_ordering_races_with_its_creation() {
    let leak: fn(&Slot) = |slot| slot.store(Box::into_raw(Box::default()), Relaxed);
    assert_eq!(failure(hunt(Engine::C11, &[leak, read])).kind(), FailureKind::DataRace);
    assert_clean(hunt(Engine::Tso, &[leak, read]));
    assert_clean(hunt(Engine::C11, &[publish, read]));
}

#[test]
fn a_vector_that_grows_leaves_its_old_block_freed() {
    fn dangle(_: &Slot) {
        let mut cells = vec![Plain::default()];
        let first = std::hint::black_box(cells.as_ptr());
        cells.resize_with(100, Plain::default);
        // SAFETY: the allocator keeps freed memory until the run is over.
        unsafe { (*first).set(1) };
        std::hint::black_box(cells);
    }
    assert_eq!(failure(hunt(Engine::Sc, &[dangle])).kind(), FailureKind::UseAfterFree);
}
