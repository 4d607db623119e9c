use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

/// Has two threads add 1, and returns the sum.
fn sum(increment: fn(&AtomicUsize)) -> usize {
    let count = AtomicUsize::new(0);
    thread::scope(|scope| {
        scope.spawn(|| increment(&count));
        scope.spawn(|| increment(&count));
    });
    count.into_inner()
}

fn sound(count: &AtomicUsize) {
    count.fetch_add(1, SeqCst);
}

#[test]
fn loses_an_update() {
    let sum = sum(ordinary::increment);
    println!("the sum is <{sum}>");
    assert_eq!(sum, 2);
}

#[test]
fn always_fails() {
    assert_eq!(sum(sound), 3);
}

#[test]
fn fails_alone() {
    panic!("with no thread");
}

#[test]
fn deadlocks() {
    thread::spawn(|| {
        loop {
            thread::park();
        }
    })
    .join()
    .unwrap()
}

#[test]
#[ignore = "too slow"]
fn is_ignored() {
    assert_eq!(sum(sound), 2);
}

#[test]
#[should_panic(expected = "the sum is 2")]
fn panics_as_expected() {
    panic!("the sum is {}", sum(sound));
}

#[test]
#[should_panic(expected = "the sum is 2")]
fn panics_otherwise_at_times() {
    panic!("the sum is {}", sum(ordinary::increment));
}

#[test]
#[should_panic]
fn does_not_panic_at_times() {
    assert_eq!(sum(ordinary::increment), 1);
}

#[test]
fn returns_ok() -> Result<(), String> {
    if sum(sound) == 2 { Ok(()) } else { Err("one is lost".to_owned()) }
}

#[test]
fn returns_an_error_at_times() -> Result<(), String> {
    if sum(ordinary::increment) == 2 { Ok(()) } else { Err("one is lost".to_owned()) }
}

mod settings {
    use super::*;

    #[test]
    fn has_few_runs() {
        sum(|count| (0..20).for_each(|_| sound(count)));
    }

    #[test]
    fn is_left_out() {
        panic!("it was run");
    }

    #[test]
    fn needs_no_barrier_on_sc() {
        let [data, flag] = [false; 2].map(AtomicBool::new);
        thread::scope(|scope| {
            scope.spawn(|| [&data, &flag].map(|place| place.store(true, Relaxed)));
            assert!(!flag.load(Relaxed) || data.load(Relaxed));
        });
    }
}
