//! Spawning, and thread-locals.

use super::*;
use lurcher::spec::{Register, RegisterOp};
use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;

#[test]
fn each_thread_of_each_run_has_new_thread_locals() {
    thread_local! {
        static COUNT: Cell<u32> = const { Cell::new(5) };
        static LIST: RefCell<Vec<u32>> = RefCell::new(vec![1]);
    }
    passes(|| {
        let work = || {
            COUNT.set(COUNT.get() + 1);
            LIST.with_borrow_mut(|list| list.push(2));
            thread::yield_now();
            assert_eq!((COUNT.get(), LIST.take()), (6, vec![1, 2]));
            (COUNT.with(|count| count.as_ptr().addr()), thread::current().id())
        };
        let (one, other) = both(work, work);
        assert!(one.0 != other.0 && one.1 != other.1);
    });
}

#[test]
fn thread_locals_are_destroyed_before_a_join_returns() {
    thread_local!(static HELD: Cell<Option<Arc<()>>> = const { Cell::new(None) });
    passes(|| {
        let shared = Arc::new(());
        let held = Arc::clone(&shared);
        let named = thread::Builder::new().name("holder".to_owned());
        named.spawn(|| HELD.set(Some(held))).unwrap().join().unwrap();
        assert_eq!(Arc::strong_count(&shared), 1);
    });
}

#[test]
fn a_lost_update_between_spawned_threads_is_found() {
    fails(FailureKind::Panic, || {
        let count = AtomicU32::new(0);
        let add = || count.store(count.load(Relaxed) + 1, Relaxed);
        both(add, add);
        assert_eq!(count.into_inner(), 2);
    });
}

#[test]
fn a_panic_that_the_subject_catches_is_no_failure() {
    passes(|| {
        assert!(std::panic::catch_unwind(|| panic!("expected")).is_err());
        both(|| (), || ());
    });
}

#[test]
fn a_panic_that_ends_a_thread_is_a_failure_with_its_own_message() {
    let message = fails(FailureKind::Panic, || drop(thread::spawn(|| panic!("on my own")).join()));
    assert!(
        message.contains("tests/hooks/threads.rs") && message.contains("on my own"),
        "{message}"
    );
}

#[test]
fn too_many_threads_are_undecided() {
    let reason = undecided(|| (0..64).for_each(|_| thread::spawn(|| ()).join().unwrap()));
    assert!(reason.contains("at most 64 threads"), "{reason}");
}

#[test]
fn a_structure_may_have_a_thread_that_outlives_it() {
    type Request = (Option<u64>, mpsc::Sender<u64>);
    fn ask(server: &mpsc::Sender<Request>, new: Option<u64>) -> u64 {
        let (sender, receiver) = mpsc::channel();
        server.send((new, sender)).unwrap();
        receiver.recv().unwrap()
    }
    let create = |_: &_| {
        let (sender, requests) = mpsc::channel::<Request>();
        std::mem::forget(sender.clone());
        thread::spawn(move || {
            requests.iter().fold(0, |old, (new, reply)| (reply.send(old), new.unwrap_or(old)).1)
        });
        sender
    };
    let server = Subject::builder("server", Register::holding(0), create)
        .anyone()
        .op("read", RegisterOp::Read, |server| ask(server, None))
        .op_with_value("swap", RegisterOp::Swap, |server, new| ask(server, Some(new)))
        .build();
    let report = Hunt::new(&server).runs(300).run().unwrap();
    assert_eq!(report.verdict(), Verdict::Clean, "{:?} {:?}", report.notes(), report.failure());
}
