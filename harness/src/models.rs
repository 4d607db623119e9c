//! Closures as subjects. They show that a model can go wherever a structure's subject can.

use lurcher::catalogue::Listing;
use lurcher::cell::UnsafeCell;
use lurcher::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use lurcher::sync::atomic::{AtomicBool, AtomicU32};
use lurcher::{Engine, Subject, thread};

/// A message that one thread writes, and that another reads once it is marked as sent.
#[derive(Default)]
struct Mailbox {
    message: UnsafeCell<u64>,
    is_sent: AtomicBool,
    visits: AtomicU32,
}

// SAFETY: `is_sent` orders the one read after the one write, and the simulator stops a run where it does not.
unsafe impl Sync for Mailbox {}

impl Mailbox {
    fn send(&self, publish: Ordering) {
        // SAFETY: as for `Sync`.
        self.message.with_mut(|message| unsafe { *message = 7 });
        self.is_sent.store(true, publish);
    }

    fn receive(&self) -> Option<u64> {
        // This is stronger than it needs to be, which `lurcher fences` can tell from the other two.
        self.visits.fetch_add(1, Acquire);
        // SAFETY: as for `Sync`. The load pairs with the store in `send`.
        self.is_sent.load(Acquire).then(|| self.message.with(|message| unsafe { *message }))
    }
}

fn mailbox(name: &str, publish: Ordering) -> Subject {
    Subject::model(name, move || {
        let mailbox = Mailbox::default();
        thread::scope(|scope| {
            scope.spawn(|| mailbox.send(publish));
            assert!(mailbox.receive().is_none_or(|message| message == 7));
        });
    })
}

/// A sound model, and one that publishes with too weak a store.
pub fn models() -> Vec<Listing> {
    let relaxed = Listing::known_bad(mailbox("mailbox/relaxed", Relaxed), "the flag is relaxed");
    vec![
        mailbox("mailbox", Release).into(),
        relaxed.found_on(&[Engine::C11, Engine::Weak]).clean_on(&[Engine::Sc]),
    ]
}
