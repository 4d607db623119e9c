//! Models, with the heap followed.

use lurcher::model::Builder;
use lurcher::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::SeqCst};
use lurcher::sync::{Arc, mpsc};
use lurcher::{FailureKind, thread};

#[test]
fn a_model_that_blocks_and_frees_soundly_is_searched_completely() {
    let report = Builder::new().run(|| {
        let (sender, receiver) = mpsc::sync_channel(0);
        thread::spawn(move || sender.send(Arc::new(AtomicUsize::new(1))));
        assert_eq!(receiver.iter().map(|count| count.load(SeqCst)).sum::<usize>(), 1);
    });
    assert!(report.as_ref().unwrap().is_complete(), "{report:?}");
}

#[test]
fn a_model_finds_a_read_of_a_node_that_another_thread_has_freed() {
    let report = Builder::new().run(|| {
        let head = AtomicPtr::new(Box::into_raw(Box::new(AtomicUsize::new(1))));
        thread::scope(|scope| {
            // SAFETY: only this thread frees the node.
            scope.spawn(|| drop(unsafe { Box::from_raw(head.swap(std::ptr::null_mut(), SeqCst)) }));
            // SAFETY: none, which is the fault. The allocator keeps the memory until the run ends.
            _ = unsafe { head.load(SeqCst).as_ref() }.map(|node| node.load(SeqCst));
        });
    });
    assert_eq!(report.unwrap().failure().unwrap().kind(), FailureKind::UseAfterFree);
}

#[test]
fn whichever_thread_makes_a_lazy_static_may_use_it() {
    lurcher::lazy_static! {
        static ref COUNT: AtomicUsize = AtomicUsize::new(0);
    }
    let report = Builder::new().run(|| {
        thread::spawn(|| COUNT.fetch_add(1, SeqCst));
        COUNT.fetch_add(1, SeqCst);
    });
    assert!(report.as_ref().unwrap().is_complete(), "{report:?}");
}
