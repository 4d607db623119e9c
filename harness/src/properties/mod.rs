//! The papers' properties, as the simulator checks them between steps.
//!
//! Each is a function from a structure, and from what it remembers of the run, to a [`Check`].

pub(crate) mod four_slot;
pub(crate) mod heap;
pub(crate) mod iwsq;
pub(crate) mod lace;
pub(crate) mod locking;
pub(crate) mod sections;
#[cfg(test)]
mod tests;

/// Nothing, or how a property is broken.
pub(crate) type Check = Result<(), String>;

/// Ends the check with a message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}
pub(crate) use require;

/// The stepping thread's entry in a table that has one for each thread.
fn own<'a, T: Default>(table: &'a mut Vec<T>, moment: &lurcher::watch::Moment<'_>) -> &'a mut T {
    table.resize_with(moment.threads(), T::default);
    &mut table[moment.thread()]
}
