//! A `#[test]` function.

/// A test as `cargo-lurcher/embedded/harness.rs` passes it: the fields of a [`Function`], in order.
pub(super) type Raw = (&'static str, Option<&'static str>, &'static (dyn Fn() + Sync));

pub(super) struct Function {
    pub name: &'static str,
    /// If it has `#[ignore]`, the reason.
    pub ignored: Option<&'static str>,
    body: &'static (dyn Fn() + Sync),
}

impl From<&Raw> for Function {
    fn from(&(name, ignored, body): &Raw) -> Self {
        Self { name, ignored, body }
    }
}

impl Function {
    /// Runs the test, and unwinds if `cargo test` would say that it failed.
    pub(super) fn run(&self) {
        (self.body)();
    }
}
