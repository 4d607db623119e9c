//! Fork-join Fibonacci on Lace deques, one for each thread.
//!
//! ```text
//! cargo run --release --example fib --no-default-features -- [N] [THREADS]
//! ```

use lurcher_harness::structures::lace::{Pop, Stealer, Synced, Worker};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

/// The greatest `n` whose Fibonacci number fits a `u64`.
const MAX_N: u32 = 93;
const MAX_THREADS: u32 = 1024;

/// One thread's deque, and the others', from which it steals.
struct Scheduler {
    worker: Worker<u32, u64>,
    victims: Vec<Stealer<u32, u64>>,
    steals: u64,
}

impl Scheduler {
    fn fib(&mut self, n: u32) -> u64 {
        if n < 2 {
            return n.into();
        }
        match self.worker.push(n - 1) {
            Ok(()) => self.fib(n - 2) + self.sync(),
            Err(_) => self.fib(n - 2) + self.fib(n - 1),
        }
    }

    /// The result of the task spawned last. While a thief has it, this thread steals in its turn.
    fn sync(&mut self) -> u64 {
        loop {
            match self.worker.pop() {
                Pop::Ready(Synced::Work(n)) => return self.fib(n),
                Pop::Ready(Synced::Stolen(result)) => return result,
                Pop::Running => self.steal(),
                Pop::Ready(Synced::Abandoned) => panic!("a thief panicked"),
                Pop::Empty => unreachable!("each sync follows a push"),
            }
        }
    }

    /// Runs one task of the next victim's, if it has one to share.
    fn steal(&mut self) {
        self.victims.rotate_left(1);
        let victim = self.victims[0].clone();
        match victim.steal().success() {
            Some((n, promise)) => {
                self.steals += 1;
                promise.fulfil(self.fib(n));
            }
            None => thread::yield_now(),
        }
    }
}

/// The `n`th Fibonacci number, and how many tasks were stolen on the way.
pub fn fib(n: u32, threads: usize) -> (u64, u64) {
    let workers: Vec<_> = (0..threads).map(|_| Worker::with_capacity(128)).collect();
    let stealers: Vec<_> = workers.iter().map(Worker::stealer).collect();
    let mut schedulers = workers.into_iter().enumerate().map(|(index, worker)| {
        let mut victims = stealers.clone();
        victims.remove(index);
        Scheduler { worker, victims, steals: 0 }
    });
    let mut root = schedulers.next().expect("there is at least one thread");
    let finished = &AtomicBool::new(false);
    thread::scope(|scope| {
        let thieves: Vec<_> = schedulers
            .map(|mut thief| {
                scope.spawn(move || {
                    while !finished.load(Relaxed) {
                        thief.steal();
                    }
                    thief.steals
                })
            })
            .collect();
        let answer = root.fib(n);
        finished.store(true, Relaxed);
        let steals = thieves.into_iter().map(|thief| thief.join().expect("a thief panicked"));
        (answer, root.steals + steals.sum::<u64>())
    })
}

fn main() -> ExitCode {
    let argument = |position, default| match std::env::args_os().nth(position) {
        Some(text) => text.to_str()?.parse().ok(),
        None => Some(default),
    };
    let (Some(n @ 0..=MAX_N), Some(threads @ 1..=MAX_THREADS)) = (argument(1, 38), argument(2, 2))
    else {
        eprintln!("usage: fib [N] [THREADS], with N up to {MAX_N} and 1 to {MAX_THREADS} threads");
        return ExitCode::from(2);
    };
    let (answer, steals) = fib(n, threads as usize);
    println!("fib({n}) = {answer}, on {threads} threads, with {steals} tasks stolen");
    ExitCode::SUCCESS
}
