//! What invariants and watchers are shown.

use crate::threads::{ENGINES, assert_clean, builder, failure, hunt_of};
use lurcher::sync::Mutex;
use lurcher::sync::atomic::{AtomicU64, Ordering::Relaxed};
use lurcher::watch::{Event, Moment};
use lurcher::{Engine, FailureKind};

#[test]
fn an_invariant_is_checked_between_the_steps_of_an_operation() {
    let blink: fn(&AtomicU64) =
        |light| [1, 0].into_iter().for_each(|value| light.store(value, Relaxed));
    let subject = builder(&[blink, blink])
        .invariant("darkness", |light| {
            if light.load(Relaxed) == 0 { Ok(()) } else { Err("it is on".to_owned()) }
        })
        .build();
    for engine in ENGINES {
        let found = failure(hunt_of(&subject, 2, engine));
        assert_eq!(
            (found.kind(), found.message()),
            (FailureKind::Invariant, "darkness does not hold: it is on")
        );
    }
}

type Counted = (Mutex<()>, AtomicU64);

fn count((lock, count): &Counted) {
    let _guard = lock.lock();
    lurcher::hint::mark("old", count.fetch_add(2, Relaxed));
}

#[test]
fn a_watcher_sees_each_event_in_order_with_the_locks_as_they_then_are() {
    fn narrate(
        story: &mut Vec<String>,
        (lock, count): &Counted,
        now: &Moment<'_>,
    ) -> Result<(), String> {
        let event = match now.event() {
            Event::Begin(operation) => format!("begin {}", operation.name),
            Event::Access(access) => {
                format!("{:?} {:?} {}", access.kind(), access.written(), access.touches(count))
            }
            Event::Mark(label, value) => format!("{label} {value}"),
            _ => return Err(story.join(", ")),
        };
        story.push(format!("{event} {:?}", now.holder(lock)));
        Ok(())
    }
    let found =
        failure(hunt_of(&builder(&[count]).watch("story", narrate).build(), 1, Engine::C11));
    let story = "begin run None, Lock None false Some(0), Update Some(2) true Some(0), old 0 Some(0), Unlock None false None";
    assert_eq!(found.message(), format!("story does not hold: {story}"));
}

#[test]
fn a_watcher_sees_who_waits() {
    fn no_queue((): &mut (), (lock, _): &Counted, now: &Moment<'_>) -> Result<(), String> {
        match (now.holder(lock), now.waiters(lock).next()) {
            (Some(holder), Some(waiter)) if holder != waiter => Err("there is one".to_owned()),
            _ => Ok(()),
        }
    }
    let subject = builder(&[count, count]).watch("no queue", no_queue).build();
    assert_eq!(failure(hunt_of(&subject, 2, Engine::Sc)).operations(), 2);
    assert_clean(hunt_of(&subject, 1, Engine::Sc));
}

#[test]
fn a_property_that_panics_is_a_failure() {
    let subject = builder(&[count]).invariant("odd", |_| panic!("no answer")).build();
    assert!(failure(hunt_of(&subject, 1, Engine::Sc)).message().contains("no answer"));
}
