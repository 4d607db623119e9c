//! The blocking types inside subjects, on every engine.

use lurcher::spec::Sequential;
use lurcher::sync::{Arc, Condvar, Mutex, RwLock, mpsc};
use lurcher::{Engine, FailureKind, Hunt, Subject, Verdict, thread};

/// A counter whose increments `increment` makes, and which returns the new count.
fn counter<S: Send + Sync + 'static>(new: fn() -> S, increment: fn(&S) -> u64) -> Subject {
    let spec = Sequential::new(0_u64, |count, (): &()| {
        *count += 1;
        *count
    });
    Subject::builder("counter", spec, move |_| new())
        .anyone()
        .op("increment", (), move |counter| increment(counter))
        .build()
}

fn assert_clean_everywhere(subject: &Subject) {
    for &engine in Engine::ALL {
        let report = Hunt::new(subject).engine(engine).threads(2).runs(300).run().unwrap();
        assert_eq!(
            report.verdict(),
            Verdict::Clean,
            "{engine}: {:?} {:?}",
            report.failure(),
            report.notes()
        );
    }
}

fn bumped(data: &crate::Data) -> u64 {
    data.bump();
    data.read()
}

#[test]
fn a_rwlock_in_an_arc_is_clean() {
    let new = || Arc::new(RwLock::new(crate::Data::default()));
    assert_clean_everywhere(&counter(new, |lock| bumped(&lock.clone().write().unwrap())));
}

#[test]
fn a_semaphore_made_of_a_condvar_is_clean() {
    assert_clean_everywhere(&counter(
        <(Mutex<bool>, Condvar, crate::Data)>::default,
        |(taken, freed, data)| {
            *freed.wait_while(taken.lock().unwrap(), |taken| *taken).unwrap() = true;
            let count = bumped(data);
            *taken.lock().unwrap() = false;
            freed.notify_one();
            count
        },
    ));
}

#[test]
fn a_token_passed_through_a_channel_is_clean() {
    let new = || {
        let (sender, receiver) = mpsc::sync_channel(1);
        sender.send(0).unwrap();
        (sender, Mutex::new(receiver))
    };
    assert_clean_everywhere(&counter(new, |(sender, receiver)| {
        let count = receiver.lock().unwrap().recv().unwrap() + 1;
        sender.send(count).unwrap();
        count
    }));
}

#[test]
fn a_lock_that_parks_its_waiters_is_clean() {
    assert_clean_everywhere(&counter(
        <(Mutex<Vec<thread::Thread>>, crate::Data)>::default,
        |(queue, data)| {
            queue.lock().unwrap().push(thread::current());
            while queue.lock().unwrap()[0].id() != thread::current().id() {
                thread::park();
            }
            let (count, mut queue) = (bumped(data), queue.lock().unwrap());
            queue.remove(0);
            queue.first().inspect(|next| next.unpark());
            count
        },
    ));
}

#[test]
fn a_write_under_a_read_lock_is_a_race() {
    let subject = counter(RwLock::<crate::Data>::default, |lock| bumped(&lock.read().unwrap()));
    let report = Hunt::new(&subject).runs(1_000).run().unwrap();
    assert_eq!(report.failure().unwrap().kind(), FailureKind::DataRace);
}

#[test]
fn a_subject_that_spawns_is_undecided_in_the_simulator() {
    let subject = counter(|| (), |()| thread::spawn(|| 1).join().unwrap());
    let report = Hunt::new(&subject).runs(10).run().unwrap();
    assert!(report.verdict() == Verdict::Undecided && report.notes()[0].contains("cargo lurcher"));
}
