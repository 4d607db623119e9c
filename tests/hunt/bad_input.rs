//! Mistakes in subjects, scenarios and settings are errors that name their cause.

use crate::rigged::{builder, on_hardware, sound, sound_pop};
use lurcher::spec::{Stack, StackOp};
use lurcher::{Call, Hunt, Scenario, Subject};
use std::time::Duration;

#[track_caller]
fn refused(hunt: Hunt, cause: &str) {
    let error = hunt.run().unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn an_ill_formed_subject_is_refused() {
    let bare = || Subject::builder("bare", Stack, |_| ());
    refused(on_hardware(&bare().build()), "no operation");
    refused(on_hardware(&bare().op("pop", StackOp::Pop, |_| ()).build()), "before any role");
    refused(
        on_hardware(&builder(sound_pop).op("pop", StackOp::Pop, |_| ()).build()),
        "two operations are named \"pop\"",
    );
    refused(on_hardware(&builder(sound_pop).anyone().build()), "two roles");
    refused(on_hardware(&builder(sound_pop).drain("peek").build()), "\"peek\"");
}

#[test]
fn a_scenario_that_does_not_fit_is_refused() {
    let with = |scenario| on_hardware(&sound()).scenario(scenario);
    let calling = |call| with(Scenario::new().thread("anyone", [call]));
    refused(with(Scenario::new()), "0 threads");
    refused(with(Scenario::new().thread("owner", [])), "no role \"owner\"; it has anyone");
    refused(calling(Call::new("peek")), "no operation \"peek\"; it has push, pop");
    refused(calling(Call::new("push")), "push takes a value");
    refused(calling(Call::new("pop").key(1)), "pop takes no key");
    refused(with(Scenario::new().thread("anyone", []).before(3, Call::new("pop"))), "thread 3");
    refused(with(Scenario::new().thread("anyone", []).capacity(0)), "capacity is 0");
    refused(with(Scenario::new().thread("anyone", []).flavour("mint")), "no flavour \"mint\"");
}

#[test]
fn a_single_role_cannot_be_held_twice() {
    let subject = Subject::builder("owned", Stack, |_| ())
        .single("owner", |()| ())
        .op("pop", StackOp::Pop, |()| ())
        .build();
    refused(
        on_hardware(&subject).scenario(Scenario::new().thread("owner", []).thread("owner", [])),
        "only one thread",
    );
}

#[test]
fn settings_out_of_range_are_refused() {
    refused(on_hardware(&sound()).threads(0), "threads is 0");
    refused(on_hardware(&sound()).threads(65), "from 1 to 64");
    refused(on_hardware(&sound()).operations(usize::MAX), "operations");
    refused(on_hardware(&sound()).runs(0), "runs must be more than 0");
    refused(on_hardware(&sound()).time(Duration::ZERO), "time must be more than 0");
}

#[test]
fn a_panic_in_the_spec_is_not_blamed_on_the_subject() {
    let spec = lurcher::spec::Sequential::new((), |(): &mut (), (): &()| -> bool {
        panic!("unfinished spec")
    });
    let subject = Subject::builder("fine", spec, |_| ()).anyone().op("ask", (), |_| true).build();
    refused(on_hardware(&subject), "unfinished spec");
}
