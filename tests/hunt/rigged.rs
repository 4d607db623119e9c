//! A locked stack whose `pop` a test can replace.

use lurcher::spec::{Stack, StackOp};
use lurcher::subject::Builder;
use lurcher::sync::Mutex;
use lurcher::{Engine, Failure, Hunt, Payload, Subject};
use std::sync::Arc;
use std::time::Duration;

pub type Locked = Mutex<Vec<Payload>>;

pub fn builder(pop: fn(&Locked) -> Option<Payload>) -> Builder<Locked, Stack, Arc<Locked>> {
    Subject::builder("rigged", Stack, |_| Locked::default())
        .anyone()
        .op_with_value("push", StackOp::Push, |stack, value| {
            stack.lock().unwrap().push(Payload::new(value))
        })
        .op("pop", StackOp::Pop, move |stack| pop(stack))
        .drain("pop")
        .leak_free()
}

pub fn sound_pop(stack: &Locked) -> Option<Payload> {
    stack.lock().unwrap().pop()
}

pub fn sound() -> Subject {
    builder(sound_pop).build()
}

/// Takes the oldest value, not the newest.
pub fn queue_in_disguise() -> Subject {
    builder(|stack| {
        let mut values = stack.lock().unwrap();
        (!values.is_empty()).then(|| values.remove(0))
    })
    .build()
}

/// A hunt with far more time than it needs, since it ends at its first failure.
pub fn on_hardware(subject: &Subject) -> Hunt {
    Hunt::new(subject).engine(Engine::Hw).time(Duration::from_secs(120))
}

pub fn failure_of(hunt: Hunt) -> Failure {
    let report = hunt.run().unwrap();
    report.failure().unwrap_or_else(|| panic!("nothing was found: {report:?}")).clone()
}
