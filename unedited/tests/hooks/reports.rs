//! Reports in the user's terms, and searches that `std`'s own workings do not swell.

use crate::{both, line_of};
use lurcher::FailureKind;
use lurcher::model::{Builder, Report};
use std::hint::black_box;
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

fn run(body: impl Fn()) -> Report {
    let mut builder = Builder::new();
    builder.max_permutations = Some(2_000);
    builder.run(body).unwrap()
}

fn site(marker: &str) -> String {
    format!("reports.rs:{}", line_of(include_str!("reports.rs"), marker))
}

/// The lines of `report`'s interleaving that are at the line of the source with this `marker`.
fn steps_at(report: &Report, marker: &str) -> Vec<String> {
    let text = report.to_string();
    let steps = text.split_once("The interleaving").unwrap_or_else(|| panic!("{text}")).1;
    steps.lines().filter(|line| line.ends_with(&site(marker))).map(str::to_owned).collect()
}

#[test]
fn a_lock_a_spawn_a_join_a_clone_and_a_send_are_one_line_each() {
    let report = run(|| {
        let shared = Arc::new(Mutex::new(0));
        let (sender, receiver) = mpsc::channel();
        let idle = thread::spawn(|| ()); // spawn
        let other = Arc::clone(&shared); // clone
        let guard = other.lock().unwrap(); // lock
        drop(guard); // unlock
        sender.send(1).unwrap(); // send
        idle.join().unwrap(); // join
        assert_eq!(receiver.recv(), Ok(2));
    });
    for verb in ["spawn", "clone", "lock", "unlock", "send", "join"] {
        let steps = steps_at(&report, verb);
        assert!(steps.len() == 1 && steps[0].contains(&format!(" {verb} ")), "{verb}: {report}");
    }
    assert!(!report.to_string().contains("std/src/"), "{report}");
}

#[test]
fn a_location_is_named_by_its_static_or_by_where_it_was_allocated() {
    static COUNTS: [AtomicU32; 2] = [AtomicU32::new(0), AtomicU32::new(0)];
    let report = run(|| {
        let boxed = black_box(Box::new([const { AtomicU32::new(0) }; 4])); // box
        let write = || {
            black_box(&COUNTS)[1].store(1, Relaxed); // static
            boxed[2].store(1, Relaxed); // heap
        };
        both(write, || assert_eq!(boxed[2].load(Relaxed), 0));
    });
    assert!(steps_at(&report, "static")[0].contains("store COUNTS+4: 1"), "{report}");
    let name = format!("store heap({})+8: 1", site("box"));
    assert!(steps_at(&report, "heap")[0].contains(&name), "{report}");
}

#[test]
fn both_accesses_of_a_race_are_shown_however_long_the_run() {
    for rounds in [0, 1_000] {
        let report = run(|| {
            let data = AtomicPtr::new(Box::into_raw(Box::new(0_u64)));
            let count = AtomicUsize::new(0);
            let work = || (0..rounds).for_each(|_| _ = count.fetch_add(1, Relaxed));
            let write = || {
                work();
                // SAFETY: none. This is one side of the race.
                unsafe { *data.load(Relaxed) = 1 }; // write
                work();
            };
            // SAFETY: none. This is the other.
            let read = || black_box(unsafe { *data.load(Relaxed) }); // read
            both(write, || (work(), read(), work()));
        });
        assert_eq!(report.failure().unwrap().kind(), FailureKind::DataRace, "{report}");
        for verb in ["write", "read"] {
            let is_it = |step: &String| step.contains(&format!(" {verb} heap("));
            assert_eq!(steps_at(&report, verb).into_iter().filter(is_it).count(), 1, "{report}");
        }
    }
}

#[test]
fn a_null_dereference_has_its_thread_line_address_and_steps() {
    let report = run(|| {
        let mut block = [1_u64; 4];
        let pointer = AtomicPtr::new(&raw mut block);
        let third = || pointer.load(Relaxed).cast::<u64>().wrapping_add(2);
        // SAFETY: none. This is the crash that the test is about.
        let follow = || black_box(unsafe { third().read_unaligned() }); // follow
        both(follow, || pointer.store(std::ptr::null_mut(), Relaxed)); // clear
    });
    let place = format!("{}, on an access to address 0x10.", site("follow"));
    let last_line = report.failure().unwrap().message().lines().last().unwrap();
    assert!(
        last_line.starts_with("Thread 1 crashed at ") && last_line.ends_with(&place),
        "{report}"
    );
    assert!(steps_at(&report, "clear").iter().any(|step| step.contains("store")), "{report}");
}

#[test]
fn two_threads_with_one_access_each_are_searched_completely_in_a_few_runs() {
    let scoped = run(|| {
        let count = AtomicU32::new(0);
        thread::scope(|scope| {
            scope.spawn(|| count.store(1, Relaxed));
            scope.spawn(|| count.load(Relaxed));
        });
    });
    let spawned = run(|| {
        let count = Arc::new(AtomicU32::new(0));
        let spawn = |count: Arc<AtomicU32>| thread::spawn(move || count.fetch_add(1, Relaxed));
        for handle in [spawn(count.clone()), spawn(count.clone())] {
            handle.join().unwrap();
        }
        assert_eq!(count.load(Relaxed), 2);
    });
    for report in [scoped, spawned] {
        assert!(report.is_complete() && report.runs() < 50, "{report}");
    }
}

#[test]
fn the_code_after_a_loop_that_yields_and_gives_up_is_searched() {
    let report = run(|| {
        let is_set = AtomicU32::new(0);
        let poll = |_| (is_set.load(Relaxed) == 1, thread::yield_now()).0;
        both(|| is_set.store(1, Relaxed), || assert!((0..100).any(poll), "gave up"));
    });
    assert!(report.failure().unwrap().message().contains("gave up"), "{report}");
    assert!(report.to_string().contains("99 more times") && report.runs() < 20, "{report}");
}

#[test]
fn a_long_trace_keeps_both_accesses_of_its_race_and_fits_a_screen() {
    let report = lurcher::model::Builder::new().run(|| {
        let data = crate::Raw::new(0);
        let work = || {
            let count = AtomicUsize::new(0);
            let count =
                || (0..60).for_each(|_| _ = std::hint::black_box(&count).fetch_add(1, Relaxed));
            count();
            unsafe { *data.at() = 1 };
            count();
        };
        crate::both(work, work);
    });
    let text = report.unwrap().to_string();
    assert_eq!(text.matches("   write heap(").count(), 2, "{text}");
    assert!(text.lines().count() < 50, "{text}");
}

#[test]
fn an_abort_is_reported_as_one_with_the_panic_that_led_to_it() {
    extern "C" fn cannot_unwind() {
        panic!("on purpose");
    }
    let abort = || _ = crate::both(|| cannot_unwind(), || ());
    let message = crate::fails(lurcher::FailureKind::Crash, abort);
    assert!(message.contains("SIGABRT") && message.contains("panicked at"), "{message}");
}
