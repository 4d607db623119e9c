//! Tests that need the simulator's rules for ordinary tests. One whose name ends in `_bug` must fail.

#![cfg(test)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::{black_box, spin_loop};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};
use std::sync::{Barrier, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

struct Counting;

static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);

unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.fetch_add(layout.size(), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        LIVE_BYTES.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn both(one: impl FnOnce() + Send, other: impl FnOnce() + Send) {
    thread::scope(|scope| {
        for handle in [scope.spawn(one), scope.spawn(other)] {
            handle.join().unwrap();
        }
    });
}

fn sleep(milliseconds: u64) {
    thread::sleep(Duration::from_millis(milliseconds));
}

#[test]
fn a_counting_allocator_sees_only_the_test() {
    let round = || both(|| drop(black_box(vec![1; 100])), || drop(black_box(vec![2; 50])));
    round();
    let before = LIVE_BYTES.load(Relaxed);
    round();
    assert_eq!(LIVE_BYTES.load(Relaxed), before);
}

#[test]
fn a_joined_panic_poisons_a_lock() {
    let lock = Mutex::new(());
    let fail = || {
        let _guard = lock.lock();
        panic!("on purpose");
    };
    thread::scope(|scope| assert!(scope.spawn(fail).join().is_err()));
    assert!(lock.is_poisoned());
}

#[test]
fn a_workers_panic_is_named_bug() {
    let flag = AtomicBool::new(false);
    both(|| assert!(!flag.load(SeqCst), "too soon"), || flag.store(true, SeqCst));
}

#[test]
fn a_hundred_threads_meet() {
    let barrier = Barrier::new(100);
    thread::scope(|scope| (0..100).for_each(|_| _ = scope.spawn(|| barrier.wait())));
}

#[test]
fn more_threads_than_the_limit_take_turns() {
    let count = AtomicUsize::new(0);
    for _ in 0..1100 {
        thread::scope(|scope| _ = scope.spawn(|| count.fetch_add(1, Relaxed)));
    }
    assert_eq!(count.into_inner(), 1100);
}

#[test]
fn a_large_stack_is_given() {
    let fill = || _ = black_box(&mut std::mem::MaybeUninit::<[u8; 8 << 20]>::uninit());
    thread::Builder::new().stack_size(32 << 20).spawn(fill).unwrap().join().unwrap();
}

#[test]
fn a_long_run_passes_its_checkpoints() {
    let (sender, receiver) = mpsc::sync_channel(4);
    let send = move || (0..10_000).for_each(|number| sender.send(Box::new([number; 4])).unwrap());
    both(send, move || assert!(receiver.iter().map(|numbers| numbers[3]).eq(0..10_000)));
}

#[test]
fn the_last_of_many_rounds_loses_an_update_bug() {
    let count = AtomicUsize::new(0);
    let work = || {
        (0..5_000).for_each(|_| _ = count.fetch_add(1, Relaxed));
        count.store(count.load(Relaxed) + 1, Relaxed);
    };
    both(work, work);
    assert_eq!(count.into_inner(), 10_002);
}

#[test]
fn a_sleep_lets_the_other_thread_get_on() {
    let flag = AtomicBool::new(false);
    let look = || {
        sleep(5);
        assert!(flag.load(Relaxed));
    };
    both(|| flag.store(true, Relaxed), look);
}

#[test]
fn a_sleep_orders_nothing_bug() {
    static mut COUNT: u32 = 0;
    let add = || unsafe { *black_box(&raw mut COUNT) += 1 };
    both(add, || (sleep(5), add()).1);
}

#[test]
fn sleeps_side_by_side_overlap() {
    let start = Instant::now();
    both(|| sleep(60_000), || sleep(40_000));
    assert_eq!(start.elapsed().as_secs(), 60);
}

#[test]
fn a_timer_descriptor_follows_the_clock() {
    let wait = || unsafe {
        let start = Instant::now();
        let timer = libc::timerfd_create(libc::CLOCK_MONOTONIC, 0);
        let [it_value, it_interval] = [60, 0].map(|tv_sec| libc::timespec { tv_sec, tv_nsec: 0 });
        libc::timerfd_settime(
            timer,
            0,
            &libc::itimerspec { it_value, it_interval },
            std::ptr::null_mut(),
        );
        let mut count = 0_u64;
        assert_eq!(libc::read(timer, (&raw mut count).cast(), 8), 8);
        assert_eq!((count, start.elapsed().as_secs()), (1, 60));
    };
    both(wait, || sleep(10_000));
}

#[test]
fn a_sleeper_stops_a_worker() {
    let stop = AtomicBool::new(false);
    let count = AtomicUsize::new(0);
    let work = || {
        while !stop.load(Relaxed) {
            count.fetch_add(1, Relaxed);
        }
    };
    both(work, || (sleep(2), stop.store(true, Relaxed)).1);
}

#[test]
fn threads_are_left_looping_and_asleep() {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    thread::spawn(|| std::iter::repeat(1).for_each(|step| _ = COUNT.fetch_add(step, Relaxed)));
    thread::spawn(|| std::iter::repeat(1).for_each(sleep));
    while COUNT.load(Relaxed) < 3 {
        spin_loop();
    }
}

#[test]
fn a_spin_has_no_end_at_times_bug() {
    let is_late = AtomicBool::new(false);
    let never = AtomicBool::new(false);
    let wait = || {
        let waits = is_late.load(SeqCst);
        while waits && !never.load(SeqCst) {
            spin_loop();
        }
    };
    both(wait, || is_late.store(true, SeqCst));
}

#[test]
fn writes_a_file() {
    let count = AtomicUsize::new(0);
    both(|| std::fs::write("written", "").unwrap(), || _ = count.fetch_add(1, Relaxed));
}

#[test]
fn never_ends() {
    let count = AtomicUsize::new(0);
    both(|| std::iter::repeat(1).for_each(|step| _ = count.fetch_add(step, Relaxed)), || ());
}
