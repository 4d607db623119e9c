//! Races that involve atomics, the end of a life, or an access that has no ordinary hook.

// Each unsafe block makes an access that is racy or not as its test says.
#![allow(clippy::undocumented_unsafe_blocks)]

use super::*;
use FailureKind::{DataRace, UseAfterFree};
use std::hint::black_box;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64};
use std::{ptr, thread};

/// Does `first`, and then `second` in another thread, with an order between them if `is_ordered`.
fn in_turn<A: Send, B>(
    is_ordered: bool,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B,
) {
    let flag = AtomicBool::new(false);
    let ordering = if is_ordered { Release } else { Relaxed };
    both(|| (first(), flag.store(true, ordering)), || flag.load(Acquire).then(second));
}

/// Checks that `$program` passes if its accesses are ordered and else fails, and gives the message.
macro_rules! needs_order {
    ($kind:expr, $program:expr) => {{
        passes_on(&[Engine::Tso, Engine::C11], &subject(|| $program(true)));
        fails($kind, || $program(false))
    }};
}

#[test]
fn an_atomic_races_with_a_plain_access_unless_both_read() {
    let message = needs_order!(DataRace, |is_ordered| {
        let word = AtomicU64::new(0);
        in_turn(
            is_ordered,
            || word.store(1, Relaxed),
            || unsafe { black_box(*black_box(word.as_ptr())) },
        );
    });
    assert!(message.contains("only the first is atomic"), "{message}");
    needs_order!(DataRace, |is_ordered| {
        let word = Box::new(AtomicU64::new(0));
        in_turn(
            is_ordered,
            || word.load(Relaxed),
            || unsafe { *black_box(word.as_ptr()).cast::<u8>() = 1 },
        );
    });
    needs_order!(DataRace, |is_ordered| {
        let word = AtomicU64::new(0);
        in_turn(
            is_ordered,
            || unsafe { *black_box(word.as_ptr()) = 1 },
            || word.fetch_add(1, SeqCst),
        );
    });
    passes(|| {
        let word = AtomicU64::new(0);
        let read = || unsafe { black_box(*black_box(word.as_ptr())) };
        both(read, || (word.load(Relaxed), word.compare_exchange(1, 2, SeqCst, SeqCst).ok()));
    });
}

#[test]
fn atomics_of_different_sizes_race_unless_that_is_allowed() {
    let message = needs_order!(DataRace, |is_ordered| {
        let word = AtomicU64::new(0);
        let half = unsafe { AtomicU32::from_ptr(word.as_ptr().cast::<u32>().add(1)) };
        in_turn(is_ordered, || word.store(1, Relaxed), || half.load(Relaxed));
    });
    assert!(message.contains("of 8 and 4 bytes"), "{message}");
    passes(|| {
        let word = AtomicU64::new(0);
        let data = Raw::new(0);
        let publish = || unsafe { (*data.at() = 1, word.store(1 << 32, Release)) };
        let is_set =
            || unsafe { deliberate::load_32(word.as_ptr().cast::<u32>().add(1), Acquire) } == 1;
        both(publish, || assert!(!is_set() || unsafe { *data.at() } == 1));
    });
}

#[test]
fn a_free_must_be_ordered_after_atomic_uses_too() {
    fn count(ordering: Ordering) {
        let shared = Raw::new((AtomicU32::new(2), AtomicU32::new(0)));
        let leave = || unsafe {
            (*shared.at()).1.fetch_add(1, Relaxed);
            if (*shared.at()).0.fetch_sub(1, ordering) == 1 {
                drop(Box::from_raw(black_box(shared.at())));
            }
        };
        both(leave, leave);
    }
    passes(|| count(AcqRel));
    fails(UseAfterFree, || count(Relaxed));
    fails(UseAfterFree, || count(Release));
}

#[test]
fn a_function_must_return_only_after_other_threads_have_used_its_variables() {
    #[inline(never)]
    fn lend(slot: &AtomicPtr<AtomicBool>, ordering: Ordering) {
        let done = AtomicBool::new(false);
        slot.store(ptr::from_ref(&done).cast_mut(), Release);
        while !done.load(ordering) {
            thread::yield_now();
        }
    }
    fn borrow(ordering: Ordering) {
        let slot = Box::new(AtomicPtr::<AtomicBool>::default());
        let finish = || loop {
            match unsafe { slot.load(Acquire).as_ref() } {
                Some(done) => break done.store(true, Release),
                None => thread::yield_now(),
            }
        };
        both(finish, || lend(&slot, ordering));
    }
    passes(|| borrow(Acquire));
    let message = fails(UseAfterFree, || borrow(Relaxed));
    assert!(message.contains("end of that variable's life"), "{message}");
}

#[test]
fn a_variable_of_a_thread_that_has_ended_is_dead() {
    fails(UseAfterFree, || {
        let escape = || Raw(black_box(&mut 7_u64)).at().expose_provenance();
        let address = thread::spawn(escape).join().unwrap();
        both(|| unsafe { black_box(*ptr::with_exposed_provenance::<u64>(address)) }, || ());
    });
}

#[test]
fn comparisons_and_lengths_of_strings_are_reads() {
    fn beside_a_write(is_ordered: bool, read: fn(*const [u8; 100]) -> bool) {
        let bytes = Raw::new([1_u8; 100]);
        unsafe { (*bytes.at())[99] = 0 };
        in_turn(is_ordered, || unsafe { (*bytes.at())[9] = 2 }, || black_box(read(bytes.at())));
    }
    fn slice<'a>(bytes: *const [u8; 100]) -> &'a [u8] {
        unsafe { std::slice::from_raw_parts(bytes.cast(), black_box(100)) }
    }
    needs_order!(DataRace, |is_ordered| beside_a_write(is_ordered, |bytes| slice(bytes)
        == [0; 100]));
    needs_order!(DataRace, |is_ordered| beside_a_write(is_ordered, |bytes| slice(bytes)
        < &[1; 50][..]));
    needs_order!(DataRace, |is_ordered| beside_a_write(is_ordered, |bytes| unsafe {
        libc::strlen(bytes.cast())
    } > 50));
}

#[test]
fn the_end_of_one_thread_is_not_ordered_before_the_start_of_another() {
    let report = lurcher::model::Builder::new().run(|| {
        let data = Raw::new(0);
        std::thread::scope(|scope| {
            scope.spawn(|| unsafe { *data.at() = 1 });
            scope.spawn(|| unsafe { *data.at() = 2 });
        });
    });
    assert_eq!(report.unwrap().failure().map(lurcher::Failure::kind), Some(DataRace));
}

#[test]
fn accesses_of_odd_sizes_race_and_are_undone() {
    #[inline(never)]
    fn paint<const N: usize>(pixel: *mut [u8; N], colour: [u8; N]) {
        unsafe { *pixel = colour }
    }
    fn paint_twice<const N: usize>(is_ordered: bool) {
        let pixel = Raw::new([0; N]);
        let paint = black_box(paint as fn(*mut [u8; N], [u8; N]));
        in_turn(is_ordered, || paint(pixel.at(), [1; N]), || paint(pixel.at(), [2; N]));
    }
    needs_order!(DataRace, paint_twice::<3>);
    needs_order!(DataRace, paint_twice::<6>);
    static mut PIXEL: [u8; 3] = [0; 3];
    passes(|| {
        assert_eq!(unsafe { black_box(&raw const PIXEL).read() }, [0; 3]);
        both(|| black_box(paint as fn(_, [u8; 3]))(&raw mut PIXEL, [1; 3]), || ());
    });
}
