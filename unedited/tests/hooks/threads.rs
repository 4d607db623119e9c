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
fn a_thread_can_be_preempted_while_it_unwinds() {
    struct Guard<'a>(&'a AtomicU32, u32);
    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            self.0.swap(self.1, Relaxed);
            self.0.swap(2, Relaxed);
        }
    }
    fn unwind_through(passing: u32) {
        let state = AtomicU32::new(0);
        let lock = std::sync::Mutex::new(());
        let fail = || {
            let _guard = Guard(&state, passing);
            std::panic::resume_unwind(Box::new(()))
        };
        let look = || (lock.lock(), assert_ne!(state.load(Relaxed), 1), thread::panicking()).2;
        assert!(!both(|| _ = std::panic::catch_unwind(fail), look).1 && !lock.is_poisoned());
    }
    passes(|| unwind_through(2));
    fails(FailureKind::Panic, || unwind_through(1));
}

#[test]
fn a_thread_from_before_the_search_makes_waiting_for_it_undecided() {
    let (jobs, queue) = mpsc::channel::<mpsc::Sender<u8>>();
    let worker = thread::spawn(move || queue.iter().for_each(|reply| _ = reply.send(1))); // pool
    let ask = || {
        let (reply, answer) = mpsc::channel();
        jobs.send(reply).unwrap();
        assert_eq!(answer.recv(), Ok(1));
    };
    let report = lurcher::model::Builder::new().run(ask).unwrap();
    let site = format!("threads.rs:{}", line_of(include_str!("threads.rs"), "pool"));
    assert!(
        report.verdict() == Verdict::Undecided && report.notes()[0].contains(&site),
        "{report}"
    );
    // A deadlock that has nothing to do with that thread is still one.
    fails(FailureKind::Deadlock, || {
        _ = both(
            || (),
            || {
                let (_sender, receiver) = mpsc::channel::<()>();
                receiver.recv()
            },
        )
    });
    drop(jobs);
    worker.join().unwrap();
}

#[test]
fn the_simulator_has_two_cores_on_any_machine_and_hardware_has_the_machines() {
    fn cores() -> usize {
        thread::available_parallelism().unwrap().get()
    }
    passes(|| {
        assert_eq!(both(cores, || lurcher::thread::available_parallelism().unwrap().get()), (2, 2))
    });
    let outside = cores();
    let on_hardware = Subject::builder("cores", Sequential::new((), |(), ()| ()), move |_| {
        assert_eq!(cores(), outside)
    });
    passes_on(&[Engine::Hw], &on_hardware.anyone().op("run", (), |_| ()).build());
}

#[test]
fn too_many_threads_are_undecided() {
    let reason = undecided(|| drop(Vec::from_iter((0..1024).map(|_| thread::spawn(|| ())))));
    assert!(reason.contains("at most 1024 threads"), "{reason}");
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
