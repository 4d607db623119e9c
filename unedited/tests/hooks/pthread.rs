//! The C library's locks, condition variables and semaphores.

use crate::{Raw, both, fails, passes};
use libc::{pthread_mutex_lock as lock, pthread_mutex_unlock as unlock};
use lurcher::FailureKind::{DataRace, Deadlock, Panic};

fn mutex() -> Raw<libc::pthread_mutex_t> {
    Raw::new(libc::PTHREAD_MUTEX_INITIALIZER)
}

#[test]
fn a_mutex_excludes_and_orders() {
    passes(|| {
        let mutex = mutex();
        let count = Raw::new(0);
        let add = || unsafe { (lock(mutex.at()), *count.at() += 1, unlock(mutex.at())) };
        both(add, add);
        assert_eq!(unsafe { *count.at() }, 2);
    });
    fails(Deadlock, || {
        let [one, other] = [mutex(), mutex()];
        let nest = |outer: &Raw<_>, inner: &Raw<_>| unsafe {
            [lock(outer.at()), lock(inner.at()), unlock(inner.at()), unlock(outer.at())]
        };
        both(|| nest(&one, &other), || nest(&other, &one));
    });
}

#[test]
fn a_recursive_mutex_stays_recursive() {
    passes(|| {
        let mutex = Raw::new(libc::PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP);
        let nest = || [lock, lock, unlock, unlock].map(|step| unsafe { step(mutex.at()) });
        assert_eq!(both(nest, nest), ([0; 4], [0; 4]));
    });
}

#[test]
fn a_wait_on_a_condition_needs_its_loop() {
    fn handover(most_waits: usize) {
        let mutex = mutex();
        let changed = Raw::new(libc::PTHREAD_COND_INITIALIZER);
        let is_ready = Raw::new(false);
        let signal = || unsafe {
            lock(mutex.at());
            *is_ready.at() = true;
            unlock(mutex.at());
            libc::pthread_cond_signal(changed.at());
        };
        let wait = || unsafe {
            lock(mutex.at());
            for _ in (0..most_waits).take_while(|_| !*is_ready.at()) {
                libc::pthread_cond_wait(changed.at(), mutex.at());
            }
            let was_ready = *is_ready.at();
            unlock(mutex.at());
            assert!(was_ready);
        };
        both(signal, wait);
    }
    passes(|| handover(usize::MAX));
    assert!(fails(Panic, || handover(1)).contains("spurious"));
}

#[test]
fn only_a_writer_of_a_reader_writer_lock_may_write() {
    fn add_under(take: unsafe extern "C" fn(*mut libc::pthread_rwlock_t) -> i32) {
        let lock = Raw::new(libc::PTHREAD_RWLOCK_INITIALIZER);
        let count = Raw::new(0);
        let add = || unsafe {
            (take(lock.at()), *count.at() += 1, libc::pthread_rwlock_unlock(lock.at()))
        };
        both(add, add);
    }
    passes(|| add_under(libc::pthread_rwlock_wrlock));
    fails(DataRace, || add_under(libc::pthread_rwlock_rdlock));
}

#[test]
fn a_semaphore_waits_for_its_post() {
    fn handover(posts: bool) {
        let semaphore = Raw::new(unsafe { std::mem::zeroed() });
        unsafe { libc::sem_init(semaphore.at(), 0, 0) };
        let data = Raw::new(0);
        let post = || unsafe { (*data.at() = 1, posts && libc::sem_post(semaphore.at()) == 0) };
        assert_eq!(
            both(post, || unsafe { (libc::sem_wait(semaphore.at()), *data.at()) }).1,
            (0, 1)
        );
    }
    passes(|| handover(true));
    fails(Deadlock, || handover(false));
}
