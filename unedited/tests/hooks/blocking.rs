//! `std`'s locks, parking, channels and clocks, and blocking of other kinds.

use super::*;
use std::io::Read;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
use std::sync::{Barrier, Condvar, Mutex, OnceLock, RwLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

pub const HOUR: Duration = Duration::from_secs(3600);

pub fn futex(word: &AtomicU32, operation: i32, value: u32) {
    // SAFETY: the word is live, and there is no timeout.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, value, 0_usize) };
}

#[test]
fn locks_exclude_and_order() {
    passes(|| {
        let mutex = Mutex::new(vec![]);
        let shared = RwLock::new(0);
        let work = || {
            mutex.lock().unwrap().push(*shared.read().unwrap());
            *shared.write().unwrap() += 1;
        };
        both(|| both(work, work), work);
        assert_eq!((mutex.lock().unwrap().len(), *shared.read().unwrap()), (3, 3));
    });
}

#[test]
fn locks_taken_in_opposite_orders_deadlock_at_the_users_line() {
    let message = fails(FailureKind::Deadlock, || {
        let one = Mutex::new(());
        let other = Mutex::new(());
        let take = |first: &Mutex<()>, second: &Mutex<()>| {
            let _first = first.lock().unwrap();
            let _second = second.lock().unwrap(); // waits
        };
        both(|| take(&one, &other), || take(&other, &one));
    });
    let line = line_of(include_str!("blocking.rs"), "waits");
    assert_eq!(
        message.matches(&format!("waits at tests/hooks/blocking.rs:{line} ")).count(),
        2,
        "{message}"
    );
}

#[test]
fn a_condition_variable_wakes_its_waiter_unless_the_signal_came_first() {
    passes(|| {
        let ready = Mutex::new(false);
        let signal = Condvar::new();
        let wait = || drop(signal.wait_while(ready.lock().unwrap(), |ready| !*ready));
        both(wait, || {
            *ready.lock().unwrap() = true;
            signal.notify_one();
        });
    });
    fails(FailureKind::Deadlock, || {
        let lock = Mutex::new(());
        let signal = Condvar::new();
        both(|| drop(signal.wait(lock.lock().unwrap())), || signal.notify_one());
    });
}

#[test]
fn unparking_orders_what_came_before_it() {
    passes(|| {
        let flag = AtomicBool::new(false);
        let main = thread::current();
        let wake = || {
            flag.store(true, Relaxed);
            main.unpark();
        };
        both(wake, || {
            while !flag.load(Relaxed) {
                thread::park();
            }
        });
    });
}

#[test]
fn once_barriers_and_rendezvous_order_plain_data() {
    passes(|| {
        let once = OnceLock::new();
        let barrier = Barrier::new(2);
        let (sender, receiver) = mpsc::sync_channel(0);
        let meet = |own| (once.get_or_init(|| vec![own])[0], barrier.wait()).0;
        let (sent, received) = both(
            || (meet(1), sender.send(Box::new(7)).unwrap()).0,
            || (meet(2), *receiver.recv().unwrap()),
        );
        assert_eq!((sent, 7), received);
    });
}

#[test]
fn yielding_and_bare_spinning_let_the_other_thread_run() {
    passes(|| {
        let turn = AtomicU8::new(0);
        let answer = || {
            while turn.load(Relaxed) != 1 {
                thread::yield_now();
            }
            turn.store(2, Relaxed);
        };
        both(answer, || {
            turn.store(1, Relaxed);
            while turn.load(Relaxed) != 2 {
                std::hint::spin_loop();
            }
        });
    });
}

#[test]
fn sleeps_and_timeouts_move_the_clock_and_take_no_real_time() {
    passes(|| {
        let start = Instant::now();
        let (_sender, receiver) = mpsc::channel::<()>();
        thread::sleep(HOUR);
        assert!(receiver.recv_timeout(HOUR).is_err());
        assert_eq!(start.elapsed().as_secs(), 7200);
    });
}

#[test]
fn only_a_short_timeout_can_beat_a_thread_that_is_able_to_run() {
    fn receive_within(timeout: Duration) {
        let (sender, receiver) = mpsc::channel();
        both(|| sender.send(()), || receiver.recv_timeout(timeout)).1.unwrap();
    }
    passes(|| receive_within(HOUR));
    fails(FailureKind::Panic, || receive_within(Duration::from_millis(1)));
}

/// The wake-up can fall between the test of `done` and the wait, unless the word changes too.
#[test]
fn another_thread_can_run_just_before_a_futex_wait() {
    fn signal(changes_word: bool) {
        let done = AtomicBool::new(false);
        let word = AtomicU32::new(0);
        let wake = || {
            done.store(true, SeqCst);
            word.store(changes_word.into(), Relaxed);
            futex(&word, libc::FUTEX_WAKE, 1);
        };
        both(|| (!done.load(SeqCst)).then(|| futex(&word, libc::FUTEX_WAIT, 0)), wake);
    }
    passes(|| signal(true));
    fails_on(Engine::Sc, FailureKind::Deadlock, &subject(|| signal(false)));
}

#[test]
fn the_kernel_fences_before_it_reads_a_futex_word() {
    fn signal(ordering: Ordering) {
        let word = AtomicU32::new(0);
        let waiting = AtomicBool::new(false);
        let wait = || {
            waiting.store(true, Relaxed);
            futex(&word, libc::FUTEX_WAIT, 0);
        };
        both(wait, || {
            word.store(1, ordering);
            waiting.load(ordering).then(|| futex(&word, libc::FUTEX_WAKE, 1))
        });
    }
    passes(|| signal(SeqCst));
    fails(FailureKind::Deadlock, || signal(Relaxed));
}

#[test]
fn a_futex_wake_is_a_full_fence() {
    passes(|| {
        super::atomics::store_buffering(|own| {
            own.store(1, Relaxed);
            futex(&AtomicU32::new(0), libc::FUTEX_WAKE, 1);
        })
    });
}

#[test]
fn threads_left_blocked_are_named_or_on_request_a_deadlock() {
    fn abandon() {
        let (sender, receiver) = mpsc::channel::<()>();
        std::mem::forget(sender);
        thread::spawn(move || receiver.recv()); // is left
    }
    let line = line_of(include_str!("blocking.rs"), "is left");
    let notes = notes(abandon);
    assert!(
        notes.contains("left blocked") && notes.contains(&format!("blocking.rs:{line} ")),
        "{notes}"
    );
    let mut builder = lurcher::model::Builder::new();
    builder.join_all_threads = true;
    builder.max_permutations = Some(100);
    let kind = |body: fn()| builder.run(body).unwrap().failure().map(Failure::kind);
    assert_eq!(kind(abandon), Some(FailureKind::Deadlock));
    assert_eq!(kind(|| drop(thread::spawn(|| thread::sleep(HOUR)))), None);
}

#[test]
fn waiting_for_the_world_outside_is_undecided() {
    static PIPE: std::sync::OnceLock<(std::io::PipeReader, std::io::PipeWriter)> =
        std::sync::OnceLock::new();
    PIPE.get_or_init(|| std::io::pipe().unwrap());
    let reason = undecided(|| _ = both(|| (), || (&PIPE.get().unwrap().0).read(&mut [0]).unwrap()));
    assert!(reason.contains("may block in read at tests/hooks/blocking.rs"), "{reason}");
}
