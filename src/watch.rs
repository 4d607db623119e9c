//! What a subject's watchers see between two steps of the simulator.

/// The state of a simulated run between two steps.
#[derive(Debug)]
#[non_exhaustive]
pub struct Moment<'a> {
    pub(crate) run: std::marker::PhantomData<&'a ()>,
}
