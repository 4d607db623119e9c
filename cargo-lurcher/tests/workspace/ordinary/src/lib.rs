use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

pub fn increment(count: &AtomicUsize) {
    if cfg!(feature = "fixed") {
        count.fetch_add(1, SeqCst);
    } else {
        count.store(count.load(SeqCst) + 1, SeqCst);
    }
}

#[test]
fn a_lock_counts() {
    let count = std::sync::Mutex::new(0);
    std::thread::scope(|scope| {
        scope.spawn(|| *count.lock().unwrap() += 1);
        *count.lock().unwrap() += 1;
    });
    assert_eq!(count.into_inner().unwrap(), 2);
}
