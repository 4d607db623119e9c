//! The figures in docs/oracle.md. Times are the process's CPU time, the least of several runs.

#[path = "../../../tests/oracle/agree.rs"]
mod agree;
mod file;
#[path = "../../../tests/oracle/generate.rs"]
#[expect(dead_code, reason = "the tests use more kinds of timing")]
mod generate;
mod long;
#[path = "../../../tests/oracle/models.rs"]
#[expect(dead_code, reason = "the tests use more models")]
mod models;
mod porcupine;
mod short;
#[path = "../../../harness/tests/check/simulate.rs"]
mod simulate;
mod timeouts;

use std::error::Error;
use std::hint::black_box;

type Outcome = Result<(), Box<dyn Error>>;

const USAGE: &str = "usage: oracle-benchmarks porcupine HISTORIES | long OPERATIONS | timeouts OPERATIONS [WORKLOAD] | short | agree COUNT [MONITOR]";

fn main() -> Outcome {
    let args: Vec<String> = std::env::args().skip(1).collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["porcupine", folder] => porcupine::compare(folder.as_ref()),
        ["long", operations] => long::measure(operations.parse()?),
        ["file", spec, path] => file::check(spec, path),
        ["timeouts", operations] => timeouts::measure(operations.parse()?, None),
        ["timeouts", operations, only] => timeouts::measure(operations.parse()?, Some(only)),
        ["short"] => short::measure(),
        ["agree", count] => agreement(count.parse()?, None),
        ["agree", count, monitor] => agreement(count.parse()?, Some(monitor)),
        _ => Err(USAGE.into()),
    }
}

fn agreement(count: u64, only: Option<&str>) -> Outcome {
    let runs: [(&str, &dyn Fn() -> agree::Tally); 7] = [
        ("register", &|| agree::compare(&models::Register::default(), count)),
        ("set", &|| agree::compare(&models::Set::default(), count)),
        ("mutex", &|| agree::compare(&models::Mutex::default(), count)),
        ("queue", &|| agree::compare(&models::Queue::default(), count)),
        ("stack", &|| agree::compare(&models::Stack::default(), count)),
        ("deque", &|| agree::compare(&models::Deque::default(), count)),
        ("fifo-deque", &|| agree::compare(&models::Deque::fifo(), count)),
    ];
    let chosen: Vec<_> =
        runs.iter().filter(|(name, _)| only.is_none_or(|only| only == *name)).collect();
    chosen.iter().for_each(|(name, run)| println!("{name}: {:?}", run()));
    if chosen.is_empty() { Err("there is no such monitor".into()) } else { Ok(()) }
}

/// The CPU time of one call of `work`, in milliseconds.
fn milliseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let now = || {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` is valid for writes.
        unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
        time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6
    };
    let start = now();
    black_box(work());
    now() - start
}

fn least_of(runs: usize, mut measure: impl FnMut() -> f64) -> f64 {
    (0..runs).map(|_| measure()).fold(f64::INFINITY, f64::min)
}
