//! A `#[test]` function, and what makes it pass.

use std::any::Any;
use std::panic::{catch_unwind, resume_unwind};

/// A test as `cargo-lurcher/embedded/harness.rs` passes it: the fields of a [`Function`], in order.
pub(super) type Raw =
    (&'static str, Option<&'static str>, Option<Option<&'static str>>, fn() -> Result<(), String>);

#[derive(Clone, Copy)]
pub(super) struct Function {
    pub name: &'static str,
    /// If it has `#[ignore]`, the reason.
    pub ignored: Option<&'static str>,
    /// If it has `#[should_panic]`, the text that the panic must contain, if any.
    should_panic: Option<Option<&'static str>>,
    body: fn() -> Result<(), String>,
}

impl From<&Raw> for Function {
    fn from(&(name, ignored, should_panic, body): &Raw) -> Self {
        Self { name, ignored, should_panic, body }
    }
}

impl Function {
    /// Runs the test, and unwinds if `cargo test` would say that it failed.
    pub(super) fn run(&self) {
        let result = match self.should_panic {
            None => (self.body)(),
            Some(expected) => match catch_unwind(self.body) {
                Ok(_) => Err("the test has #[should_panic], and did not panic".to_owned()),
                Err(payload) => check_panic(&*payload, expected),
            },
        };
        if let Err(problem) = result {
            // `panic!` would give this file as the place of the failure.
            resume_unwind(Box::new(problem));
        }
    }
}

fn check_panic(payload: &(dyn Any + Send), expected: Option<&str>) -> Result<(), String> {
    let Some(expected) = expected else { return Ok(()) };
    let text = payload.downcast_ref::<String>().map(String::as_str);
    match text.or(payload.downcast_ref::<&str>().copied()) {
        Some(text) if text.contains(expected) => Ok(()),
        Some(text) => Err(format!("{text:?} lacks the {expected:?} of #[should_panic]")),
        None => Err(format!("the payload is not text, and #[should_panic] expects {expected:?}")),
    }
}
