//! Waits that end, and weak compare-exchanges that fail, for no reason.

use super::blocking::futex;
use super::*;
use std::hint::black_box;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::sync::{Condvar, Mutex};
use std::thread;

/// Checks that `program` fails, says that it takes a spurious `event`, and passes without those.
#[track_caller]
fn needs(event: &str, program: fn()) {
    let message = fails(FailureKind::Panic, program);
    assert!(message.starts_with(&format!("after a spurious {event} in thread")), "{message}");
    let mut builder = lurcher::model::Builder::new();
    builder.spurious = false;
    builder.max_permutations = Some(RUNS as usize);
    assert_eq!(builder.run(program).unwrap().verdict(), Verdict::Clean);
}

/// Waits for a flag by `wait`: in a loop, or else only once.
fn await_flag(loops: bool, wait: impl Fn(&AtomicU32), wake: impl FnOnce(&AtomicU32) + Send) {
    let flag = AtomicU32::new(0);
    let raise = || (flag.store(1, Release), wake(&flag));
    both(raise, || {
        while flag.load(Acquire) == 0 {
            wait(&flag);
            assert!(loops || flag.load(Acquire) == 1);
        }
    });
}

#[test]
fn park_may_return_for_no_reason() {
    fn park(loops: bool) {
        let waiter = thread::current();
        await_flag(loops, |_| thread::park(), |_| waiter.unpark());
    }
    passes(|| park(true));
    needs("wake-up", || park(false));
}

#[test]
fn a_futex_wait_may_return_for_no_reason() {
    fn wait(loops: bool) {
        await_flag(
            loops,
            |word| futex(word, libc::FUTEX_WAIT, 0),
            |word| futex(word, libc::FUTEX_WAKE, 1),
        );
    }
    passes(|| wait(true));
    needs("wake-up", || wait(false));
}

/// `blocking.rs` has the twin that loops.
#[test]
fn a_condition_variable_may_wake_for_no_reason() {
    needs("wake-up", || {
        let ready = Mutex::new(false);
        let changed = Condvar::new();
        let wait = || {
            let guard = ready.lock().unwrap();
            assert!(*guard || *changed.wait(guard).unwrap());
        };
        both(wait, || (*ready.lock().unwrap() = true, changed.notify_one()));
    });
}

#[test]
fn a_weak_compare_exchange_may_fail_for_no_reason() {
    needs("compare-exchange failure", || {
        let lock = AtomicBool::new(false);
        both(|| assert!(lock.compare_exchange_weak(false, true, Acquire, Relaxed).is_ok()), || ());
    });
    needs("compare-exchange failure", || {
        let count = AtomicUsize::new(5);
        let add_once = || count.compare_exchange_weak(black_box(5), 6, SeqCst, SeqCst).is_ok();
        assert!(both(add_once, || ()).0);
    });
}

#[test]
fn a_spurious_failure_gives_the_value_that_was_expected() {
    #[inline(never)]
    fn try_lock(lock: &AtomicBool) -> Result<bool, bool> {
        lock.compare_exchange_weak(false, true, Acquire, Relaxed)
    }
    passes(|| {
        let locks = [const { AtomicBool::new(false) }; 3];
        let count = AtomicUsize::new(1);
        let work = || {
            assert_ne!(black_box(try_lock(&locks[0])), Err(true));
            assert!(locks[1].compare_exchange(false, true, Acquire, Relaxed).is_ok());
            while let Err(is_held) = locks[2].compare_exchange_weak(false, true, Acquire, Relaxed) {
                assert!(!is_held);
            }
            while let Err(found) = count.compare_exchange_weak(black_box(1), 2, SeqCst, SeqCst) {
                assert_eq!(found, 1);
            }
            assert_eq!(count.fetch_update(SeqCst, SeqCst, |old| old.checked_sub(2)), Ok(2));
        };
        both(work, || ());
    });
}
