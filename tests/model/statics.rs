//! Every run starts with fresh statics and thread-locals.

use crate::{Data, assert_fails, assert_proved, beside, run};
use lurcher::FailureKind::Deadlock;
use lurcher::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use lurcher::sync::{Arc, Mutex, RwLock};
use lurcher::thread;
use std::cell::{Cell, RefCell};

#[test]
fn statics_with_const_constructors_are_reset() {
    static COUNT: AtomicUsize = AtomicUsize::new(5);
    static LIST: Mutex<Vec<Arc<u8>>> = Mutex::new(Vec::new());
    static TOTAL: RwLock<u32> = RwLock::new(1);
    assert_proved(|| {
        let work = || {
            (
                COUNT.fetch_add(1, Relaxed),
                LIST.lock().unwrap().push(Arc::new(1)),
                *TOTAL.write().unwrap() *= 2,
            )
        };
        beside(work, work);
        assert_eq!(
            (COUNT.load(Relaxed), LIST.lock().unwrap().len(), *TOTAL.read().unwrap()),
            (7, 2, 4)
        );
    });
    assert_eq!(COUNT.load(Relaxed), 5);
}

#[test]
fn a_static_lock_that_a_failed_run_held_is_free_in_the_next() {
    static LOCKS: [Mutex<()>; 2] = [const { Mutex::new(()) }; 2];
    let both = |first: usize| drop((LOCKS[first].lock(), LOCKS[1 - first].lock()));
    assert_fails(Deadlock, || _ = beside(|| both(0), || both(1)));
}

#[test]
fn a_caller_is_told_when_it_cannot_see_what_the_runs_recorded() {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let seen = Cell::new(0);
    let report = run(|| seen.set(COUNT.fetch_add(1, Relaxed) + 1));
    assert!(seen.get() == 0 && report.notes()[0].contains("captured values"), "{report}");
}

#[test]
fn a_lazy_static_is_made_once_a_run_and_before_every_use() {
    lurcher::lazy_static! {
        static ref DATA: Arc<Data> = {
            let data = Arc::new(Data::default());
            thread::yield_now();
            data.bump();
            data
        };
    }
    assert_proved(|| {
        assert_eq!(beside(|| DATA.read(), || DATA.read()), (1, 1));
        DATA.bump();
    });
}

#[test]
fn each_thread_has_its_own_local_which_is_dropped_before_the_join() {
    struct Counted(Arc<AtomicUsize>);
    impl Drop for Counted {
        fn drop(&mut self) {
            assert!(HELD.try_with(|_| ()).is_err());
            self.0.fetch_add(1, Relaxed);
        }
    }
    lurcher::thread_local!(static HELD: RefCell<Option<Counted>> = RefCell::new(None));
    assert_proved(|| {
        let drops = Arc::new(AtomicUsize::new(0));
        let hold = || assert!(HELD.replace(Some(Counted(drops.clone()))).is_none());
        beside(hold, hold);
        assert_eq!(drops.load(Relaxed), 1);
    });
}
