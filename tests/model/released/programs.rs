//! The subjects and models that the samples are failures of.
//!
//! The samples name this file's path, its lines and its tests. So add only at the end, and move nothing.

use lurcher::cell::UnsafeCell;
use lurcher::model::Builder;
use lurcher::spec::Sequential;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use lurcher::sync::atomic::{AtomicU64, fence};
use lurcher::sync::{Arc, Condvar, Mutex, mpsc};
use lurcher::{Engine, Subject, thread};

#[derive(Default)]
struct Shared {
    first: AtomicU64,
    second: AtomicU64,
    passed: AtomicU64,
    locks: [Mutex<()>; 2],
    plain: UnsafeCell<u64>,
}

// SAFETY: only the simulator runs the programs that use `plain`, one thread at a time.
unsafe impl Sync for Shared {}

impl Shared {
    /// Adds one in two steps, and returns the old count and whether an update was lost.
    fn increment(&self) -> (u64, bool) {
        let old = self.first.load(SeqCst);
        (old, self.first.swap(old + 1, SeqCst) != old)
    }

    fn increment_or_abort(&self) -> u64 {
        let (old, was_lost) = self.increment();
        if was_lost {
            std::process::abort();
        }
        old
    }

    fn increment_plainly(&self) -> u64 {
        // SAFETY: as for `Sync`.
        self.plain.with_mut(|count| unsafe { count.replace(*count + 1) })
    }

    fn increment_under_a_spin_lock(&self) -> u64 {
        while self.second.swap(1, Acquire) == 1 {}
        let old = self.increment().0;
        self.second.store(0, Release);
        old
    }

    fn increment_by_retrying(&self) -> u64 {
        self.first.fetch_update(SeqCst, SeqCst, |count| Some(count + 1)).unwrap()
    }

    fn lock_both(&self, outer: usize) {
        let _outer = self.locks[outer].lock();
        let _inner = self.locks[1 - outer].lock();
    }

    /// Raises one flag and looks at the other. With the fence, at most one side sees it lowered.
    fn pass(&self, own: &AtomicU64, other: &AtomicU64) {
        own.store(1, Relaxed);
        fence(SeqCst);
        if other.load(Relaxed) == 0 {
            let earlier = self.passed.swap(std::ptr::eq(own, &self.first) as u64 + 1, Relaxed);
            assert!(earlier == 0 || earlier == self.passed.load(Relaxed), "both sides passed");
        }
    }

    fn send(&self) {
        self.first.store(7, Relaxed);
        self.second.store(1, Release);
    }

    fn receive(&self) {
        if self.second.load(Acquire) == 1 {
            assert_eq!(self.first.load(Relaxed), 7, "the flag came before the data");
        }
    }
}

/// The subject that a sample names.
pub fn subject(name: &str) -> Subject {
    let counter = |increment: fn(&Shared) -> u64| {
        let spec = Sequential::new(0_u64, |count, ()| std::mem::replace(count, *count + 1));
        let builder = Subject::builder(name, spec, |_| Shared::default()).anyone();
        builder.op("increment", (), move |shared| increment(shared))
    };
    let pair = |left: fn(&Shared), right: fn(&Shared)| {
        let spec = Sequential::new((), |(), ()| ());
        let builder = Subject::builder(name, spec, |_| Shared::default()).anyone();
        builder
            .op("left", (), move |shared| left(shared))
            .op("right", (), move |shared| right(shared))
    };
    match name {
        "lossy" => counter(|shared| shared.increment().0).build(),
        "aborting" => counter(Shared::increment_or_abort).build(),
        "racy" => counter(Shared::increment_plainly).build(),
        "blocking" => counter(Shared::increment_under_a_spin_lock).non_blocking().build(),
        "starving" => counter(Shared::increment_by_retrying).starvation_free().build(),
        "deadlocking" => pair(|shared| shared.lock_both(0), |shared| shared.lock_both(1)).build(),
        "spinning" => pair(Shared::send, |shared| while shared.first.load(Relaxed) != 7 {}).build(),
        // These two are sound. Their samples hold the tweaks that break them.
        "message" => pair(Shared::send, Shared::receive).build(),
        "flags" => pair(
            |shared| shared.pass(&shared.first, &shared.second),
            |shared| shared.pass(&shared.second, &shared.first),
        )
        .build(),
        _ => panic!("there is no subject {name}"),
    }
}

/// Checks a model of two threads, if another test has started this process for that.
fn check(engine: Engine, spawned: fn(&Shared), main: fn(&Shared)) {
    if std::env::var_os("FIXTURE").is_none() {
        return;
    }
    let mut builder = Builder::new();
    builder.engine = engine;
    builder.max_permutations = Some(50_000);
    builder.check(|| {
        let shared = Arc::new(Shared::default());
        let theirs = shared.clone();
        let other = thread::spawn(move || spawned(&theirs));
        main(&shared);
        other.join().unwrap();
    });
}

#[test]
#[ignore = "a fixture"]
fn stale_read() {
    let receive = |shared: &Shared| {
        if shared.second.load(Relaxed) == 1 {
            assert_eq!(shared.first.load(Relaxed), 7, "the flag came before the data");
        }
    };
    check(Engine::C11, Shared::send, receive);
}

#[test]
#[ignore = "a fixture"]
fn buffered_store() {
    fn pass(shared: &Shared, own: &AtomicU64, other: &AtomicU64) {
        own.store(1, Release);
        if other.load(Acquire) == 0 {
            assert_eq!(shared.passed.fetch_add(1, Relaxed), 0, "both sides passed");
        }
    }
    check(
        Engine::Tso,
        |shared| pass(shared, &shared.first, &shared.second),
        |shared| pass(shared, &shared.second, &shared.first),
    );
}

#[test]
#[ignore = "a fixture"]
fn deadlock() {
    check(Engine::Sc, |shared| shared.lock_both(0), |shared| shared.lock_both(1));
}

#[test]
#[ignore = "a fixture"]
fn race() {
    let increment = |shared: &Shared| {
        if shared.second.load(Relaxed) == 1 {
            shared.increment_plainly();
        }
    };
    let publish = |shared: &Shared| {
        shared.increment_plainly();
        shared.send();
    };
    check(Engine::C11, publish, increment);
}

#[test]
#[ignore = "a fixture"]
fn crash() {
    let increment = |shared: &Shared| _ = shared.increment_or_abort();
    check(Engine::C11, increment, increment);
}

#[test]
#[ignore = "a fixture"]
fn spurious_failure() {
    let exchange = |shared: &Shared| {
        shared.passed.compare_exchange_weak(0, 1, SeqCst, SeqCst).expect("it failed spuriously");
    };
    check(Engine::C11, Shared::send, exchange);
}

#[test]
#[ignore = "a fixture"]
fn spurious_wake_up() {
    let wait_once = |_: &Shared| {
        let ready = Mutex::new(false);
        let changed = Condvar::new();
        thread::scope(|scope| {
            let guard = ready.lock().unwrap();
            scope.spawn(|| {
                *ready.lock().unwrap() = true;
                changed.notify_one();
            });
            assert!(*changed.wait(guard).unwrap(), "it woke too early");
        });
    };
    check(Engine::C11, Shared::send, wait_once);
}

#[test]
#[ignore = "a fixture"]
fn timeout() {
    let wait_briefly = |_: &Shared| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || _ = sender.send(1));
        receiver.recv_timeout(std::time::Duration::from_millis(1)).expect("it timed out");
    };
    check(Engine::C11, Shared::send, wait_briefly);
}
