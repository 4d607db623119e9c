//! The one clock, and its queue of deadlines.

use super::blocking::HOUR;
use super::*;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

#[test]
fn a_sleeping_watchdog_fires_no_timeout_and_does_not_wake() {
    passes(|| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(|| {
            thread::sleep(HOUR);
            panic!("too slow")
        });
        thread::spawn(move || sender.send(()));
        receiver.recv_timeout(HOUR / 60).unwrap();
    });
}

#[test]
fn sleeps_side_by_side_do_not_add_up() {
    passes(|| {
        let start = Instant::now();
        both(
            || thread::sleep(Duration::from_millis(300)),
            || thread::sleep(Duration::from_millis(200)),
        );
        assert_eq!(start.elapsed().as_millis(), 300);
    });
}

#[test]
fn the_earlier_deadline_comes_first() {
    fn send_after(time: Duration) {
        let (sender, receiver) = mpsc::channel();
        both(|| (thread::sleep(time), sender.send(())), || receiver.recv_timeout(HOUR)).1.unwrap();
    }
    passes(|| send_after(HOUR / 2));
    fails(FailureKind::Panic, || send_after(HOUR * 2));
}

#[test]
fn a_short_sleep_does_not_make_another_thread_finish() {
    fails(FailureKind::Panic, || {
        let done = AtomicBool::new(false);
        let hope = || (thread::sleep(Duration::from_millis(100)), assert!(done.load(SeqCst)));
        both(|| done.store(true, SeqCst), hope);
    });
}

#[test]
fn time_passes_while_a_thread_spins_for_a_sleeper() {
    let spin = subject(|| {
        let done = AtomicBool::new(false);
        both(|| (thread::sleep(HOUR), done.store(true, SeqCst)), || while !done.load(SeqCst) {});
    });
    passes_on(&[Engine::Sc], &spin);
}
