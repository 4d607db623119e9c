//! An ordinary Rust type as a spec.

use super::Spec;
use crate::oracle::history::Reply;
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

/// A spec made of a single-threaded model and a function that runs an operation on it.
///
/// ```
/// use lurcher::history::{Entry, History};
/// use lurcher::oracle::{Checker, Verdict};
/// use lurcher::spec::Sequential;
///
/// let counter = Sequential::new(0_u64, |count, amount: &u64| {
///     *count += amount;
///     *count
/// });
/// let history = History::new(vec![
///     Entry::new(0, 2, 5_u64.into(), 0, 10),
///     Entry::new(1, 3, 3_u64.into(), 5, 15),
/// ]);
/// assert_eq!(Checker::new(counter).check(&history), Verdict::Linearizable);
/// ```
pub struct Sequential<Model, Op> {
    initial: Model,
    apply: Apply<Model, Op>,
}

type Apply<Model, Op> = Arc<dyn Fn(&mut Model, &Op) -> Reply + Send + Sync>;

impl<Model, Op> Sequential<Model, Op> {
    /// A spec that starts as `initial`, and whose operations do and return what `apply` does.
    pub fn new<R: Into<Reply>>(
        initial: Model,
        apply: impl Fn(&mut Model, &Op) -> R + Send + Sync + 'static,
    ) -> Self {
        Self { initial, apply: Arc::new(move |model, op| apply(model, op).into()) }
    }
}

impl<Model: Clone, Op> Clone for Sequential<Model, Op> {
    fn clone(&self) -> Self {
        Self { initial: self.initial.clone(), apply: Arc::clone(&self.apply) }
    }
}

impl<Model: fmt::Debug, Op> fmt::Debug for Sequential<Model, Op> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sequential").field("initial", &self.initial).finish_non_exhaustive()
    }
}

impl<Model: Clone + Eq + Hash, Op: Clone> Spec for Sequential<Model, Op> {
    type State = Model;
    type Op = Op;

    fn initial(&self) -> Model {
        self.initial.clone()
    }

    fn step(&self, state: &Model, op: &Op, reply: Option<&Reply>, next: &mut Vec<Model>) {
        let mut model = state.clone();
        let expected = (self.apply)(&mut model, op);
        if super::fits(reply, expected) {
            next.push(model);
        }
    }
}
