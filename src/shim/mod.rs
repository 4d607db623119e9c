//! Types and functions in the shape of `std`'s, whose accesses go through the [seam](crate::seam).

pub mod cell;
pub mod hint;
pub mod sync;
pub mod thread;

pub mod alloc;
pub(crate) mod allocator;
pub mod future;
