//! Outside a run, the types are `std`'s.

use crate::beside;
use lurcher::sync::mpsc::{self, RecvTimeoutError, TryRecvError, TrySendError};
use lurcher::sync::{Arc, Barrier, Condvar, Mutex, RwLock};
use lurcher::thread;
use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

const MOMENT: Duration = Duration::from_millis(1);

#[test]
fn threads_are_real_and_a_panic_poisons_and_is_returned() {
    let (here, locks) = (std::thread::current().id(), Arc::new((Mutex::new(0), RwLock::new(0))));
    assert_ne!(thread::spawn(|| std::thread::current().id()).join().unwrap(), here);
    let theirs = locks.clone();
    let panicking = thread::spawn(move || {
        let _held = (theirs.0.lock(), theirs.1.write());
        panic!("on purpose");
    });
    assert!(panicking.join().is_err() && locks.0.lock().is_err() && locks.1.read().is_err());
}

#[test]
fn what_is_not_send_may_be_spawned_only_in_a_model() {
    let share = || {
        let shared = Rc::new(Mutex::new(1));
        thread::spawn(move || *shared.lock().unwrap()).join().unwrap()
    };
    crate::assert_proved(|| assert_eq!(share(), 1));
    let refusal = std::panic::catch_unwind(share).unwrap_err();
    assert!(refusal.downcast_ref::<&str>().unwrap().contains("must be Send"));
    assert!(std::panic::catch_unwind(|| drop(thread::spawn(|| Rc::new(1)))).is_err());
}

#[test]
fn waits_block_and_time_out() {
    let (ready, changed, barrier, main) =
        (Mutex::new(false), Condvar::new(), Barrier::new(2), thread::current());
    assert!(
        changed
            .wait_timeout_while(ready.lock().unwrap(), MOMENT, |ready| !*ready)
            .unwrap()
            .1
            .timed_out()
    );
    let announce =
        || (barrier.wait(), *ready.lock().unwrap() = true, changed.notify_all(), main.unpark());
    beside(announce, || {
        barrier.wait();
        assert!(*changed.wait_while(ready.lock().unwrap(), |ready| !*ready).unwrap());
        thread::park();
    });
}

#[test]
fn channels_keep_order_and_report_as_stds_do() {
    for bound in [0, 1, 7] {
        let (sender, receiver) = mpsc::sync_channel(bound);
        assert_eq!(receiver.recv_timeout(MOMENT), Err(RecvTimeoutError::Timeout));
        (0..bound).for_each(|message| sender.try_send(message).unwrap());
        assert_eq!(sender.try_send(9), Err(TrySendError::Full(9)));
        let send = move || (bound..100).for_each(|message| sender.send(message).unwrap());
        assert!(beside(send, || receiver.iter().eq(0..100)).1);
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
    }
}

#[test]
fn a_message_offered_to_a_waiting_receiver_is_never_lost() {
    let offer = || {
        let (sender, receiver) = mpsc::sync_channel(0);
        let (sent, received) = beside(|| sender.try_send(1), || receiver.recv_timeout(MOMENT));
        assert_eq!(sent.is_ok(), received.is_ok());
    };
    offer();
    crate::assert_proved(offer);
}

#[test]
fn statics_are_per_process_and_locals_per_thread() {
    lurcher::lazy_static!(static ref TOTAL: Mutex<u32> = Mutex::new(1););
    lurcher::thread_local!(static OWN: Cell<u32> = const { Cell::new(1) });
    let double = || (*TOTAL.lock().unwrap() *= 2, OWN.replace(2)).1;
    assert_eq!((beside(double, double), *TOTAL.lock().unwrap()), ((1, 1), 4));
}

#[test]
fn the_types_are_as_large_as_stds() {
    assert_eq!(size_of::<Option<Arc<u64>>>(), size_of::<usize>());
    assert_eq!(size_of::<RwLock<u64>>(), size_of::<std::sync::RwLock<u64>>());
    assert_eq!(size_of::<Condvar>(), size_of::<std::sync::Condvar>());
}
