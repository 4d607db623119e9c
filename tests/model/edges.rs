//! Each type orders what `std`'s does, and no more.

use crate::{Data, assert_fails, assert_proved, beside};
use lurcher::FailureKind::DataRace;
use lurcher::sync::atomic::{AtomicBool, Ordering::Relaxed};
use lurcher::sync::{Arc, Barrier, Condvar, Mutex, Notify, RwLock, mpsc};
use lurcher::thread;

struct ReadOnDrop(Data);

impl Drop for ReadOnDrop {
    fn drop(&mut self) {
        assert_eq!(self.0.read(), 1);
    }
}

#[test]
fn spawn_join_and_the_end_of_a_scope_order_accesses() {
    assert_proved(|| {
        let data = Data::default();
        data.bump();
        thread::scope(|scope| {
            scope.spawn(|| data.bump()).join().unwrap();
            scope.spawn(|| _ = scope.spawn(|| data.bump()));
        });
        assert_eq!(data.read(), 3);
    });
}

#[test]
fn a_result_that_nobody_takes_is_dropped_after_it_was_made() {
    assert_proved(|| {
        let handle = thread::spawn(|| {
            let result = Box::new(ReadOnDrop(Data::default()));
            result.0.bump();
            result
        });
        while !handle.is_finished() {}
    });
}

#[test]
fn every_drop_of_an_arc_happens_before_the_destructor() {
    assert_proved(|| {
        let shared = Arc::new(ReadOnDrop(Data::default()));
        let (writer, idler) = (shared.clone(), shared.clone());
        thread::spawn(move || writer.0.bump());
        thread::spawn(move || drop(idler));
    });
}

#[test]
fn sole_ownership_of_an_arc_orders_accesses_but_its_count_does_not() {
    let after = |is_sole: fn(&mut Arc<Data>) -> bool| {
        move || {
            let mut data = Arc::new(Data::default());
            let theirs = data.clone();
            thread::spawn(move || theirs.bump());
            if is_sole(&mut data) {
                assert_eq!(data.read(), 1);
            }
        }
    };
    assert_proved(after(|data| Arc::get_mut(data).is_some()));
    assert_fails(DataRace, after(|data| Arc::strong_count(data) == 1));
}

#[test]
fn exactly_one_owner_gets_the_value_out_of_an_arc() {
    assert_proved(|| {
        let own = Arc::new(Data::default());
        let (theirs, weak) = (own.clone(), Arc::downgrade(&own));
        let give_up = || (theirs.bump(), Arc::into_inner(theirs)).1.map(|data| data.read());
        let (one, other) = beside(give_up, || Arc::into_inner(own).map(|data| data.read()));
        assert_eq!(one.xor(other), Some(1));
        assert!(weak.upgrade().is_none());
    });
}

#[test]
fn a_write_lock_orders_accesses_and_read_locks_do_not_order_each_other() {
    assert_proved(|| {
        let lock = RwLock::new(Data::default());
        thread::scope(|scope| {
            scope.spawn(|| lock.write().unwrap().bump());
            scope.spawn(|| lock.read().unwrap().read());
            lock.try_read().map(|data| data.read()).ok();
        });
    });
    assert_fails(DataRace, || {
        let (lock, is_done) = (RwLock::new(Data::default()), AtomicBool::new(false));
        let first = || {
            lock.read().unwrap().bump();
            is_done.store(true, Relaxed);
        };
        beside(first, || is_done.load(Relaxed).then(|| lock.read().unwrap().bump()));
    });
}

#[test]
fn a_condvar_in_a_loop_loses_no_notification() {
    assert_proved(|| {
        let (ready, changed, data) = (Mutex::new(false), Condvar::new(), Data::default());
        let announce = || {
            data.bump();
            *ready.lock().unwrap() = true;
            changed.notify_one();
        };
        beside(announce, || {
            drop(changed.wait_while(ready.lock().unwrap(), |ready| !*ready));
            assert_eq!(data.read(), 1);
        });
    });
}

#[test]
fn unpark_and_notify_order_accesses() {
    assert_proved(|| {
        let (data, main, notify) = (Data::default(), thread::current(), Notify::new());
        let other = || (data.bump(), main.unpark(), notify.wait(), data.bump());
        beside(other, || (thread::park(), data.bump(), notify.notify()));
        assert_eq!(data.read(), 3);
    });
}

#[test]
fn a_barrier_orders_each_round_and_has_one_leader() {
    assert_proved(|| {
        let (data, barrier) = (Data::default(), Barrier::new(2));
        let other = || (data.bump(), barrier.wait().is_leader(), barrier.wait(), data.bump()).1;
        let (one, other) =
            beside(other, || (barrier.wait().is_leader(), data.bump(), barrier.wait()).0);
        assert!(one != other && data.read() == 3);
    });
}

#[test]
fn a_message_orders_what_came_before_it_and_nothing_later() {
    let receiving = |messages: usize| {
        move || {
            let (data, is_done, (sender, receiver)) =
                (Data::default(), AtomicBool::new(false), mpsc::channel());
            let send = || {
                (
                    sender.send(1).unwrap(),
                    data.bump(),
                    sender.send(2).unwrap(),
                    is_done.store(true, Relaxed),
                )
            };
            let receiver = &receiver;
            beside(send, || {
                is_done.load(Relaxed).then(|| (receiver.iter().take(messages).count(), data.read()))
            });
        }
    };
    assert_proved(receiving(2));
    assert_fails(DataRace, receiving(1));
}

#[test]
fn a_receipt_happens_before_the_send_that_waited_for_it() {
    for bound in [0, 1] {
        assert_proved(|| {
            let (data, (sender, receiver)) = (Data::default(), mpsc::sync_channel(bound));
            let data = &data;
            let send = move || {
                ((0..=bound).for_each(|message| sender.send(message).unwrap()), data.bump())
            };
            beside(send, || (data.bump(), assert!(receiver.iter().eq(0..=bound)), data.bump()));
        });
    }
}

#[test]
fn a_send_with_no_room_gets_its_message_back_if_the_receiver_goes() {
    assert_proved(|| {
        let (sender, receiver) = mpsc::sync_channel(0);
        assert_eq!(beside(move || drop(receiver), || sender.send(7)).1, Err(mpsc::SendError(7)));
    });
}

#[test]
fn a_sleep_orders_nothing() {
    assert_fails(DataRace, || {
        let data = Data::default();
        beside(
            || data.bump(),
            || (thread::sleep(std::time::Duration::from_secs(3600)), data.read()),
        );
    });
}
