//! Types and functions in the shape of `std`'s, whose accesses go through the [seam](crate::seam).

/// Makes a wrapper print as its `$field` does.
macro_rules! print_as_field {
    ($format:ident, [$($generics:tt)*] $wrapper:ty, $field:tt $(as $inner:ty)?) => {
        impl<$($generics)*> std::fmt::$format for $wrapper $(where $inner: std::fmt::$format)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::$format::fmt(&self.$field, f)
            }
        }
    };
}

/// Makes a type print as its name alone.
macro_rules! print_as_name {
    ($name:ident $(<$($generic:tt),*>)?) => {
        impl$(<$($generic),*>)? std::fmt::Debug for $name$(<$($generic),*>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

pub mod cell;
pub mod hint;
pub mod sync;
pub mod thread;

pub mod alloc;
pub(crate) mod allocator;
pub mod future;
