//! `lurcher::model`, with `std`'s types and with Lurcher's.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

#[test]
#[should_panic(expected = "lost an update")]
fn a_model_sees_plain_std_code() {
    lurcher::model(|| {
        let count = AtomicU32::new(0);
        let add = || count.store(count.load(Relaxed) + 1, Relaxed);
        super::both(add, add);
        assert!(count.into_inner() == 2, "lost an update");
    });
}

#[test]
fn a_model_written_for_lurchers_types_still_passes() {
    use lurcher::sync::{Arc, Condvar, Mutex};
    lurcher::model(|| {
        let shared = Arc::new((Mutex::new(false), Condvar::new()));
        let theirs = Arc::clone(&shared);
        let waker = lurcher::thread::spawn(move || {
            *theirs.0.lock().unwrap() = true;
            theirs.1.notify_one();
        });
        drop(shared.1.wait_while(shared.0.lock().unwrap(), |ready| !*ready));
        waker.join().unwrap();
    });
}
