//! Stands in for jemalloc and mimalloc, whose C code the simulator could neither follow nor undo.
//!
//! `cargo lurcher hunt` has the linker send the calls that their Rust crates make to these functions, which
//! serve them as `malloc` does.

use super::heap::{allocate, reallocate, release};
use std::ffi::{c_int, c_void};

/// jemalloc's flags hold the logarithm of the alignment in their low bits, and this one asks for zeros.
const ZEROED: c_int = 0x40;

fn alignment(flags: c_int) -> usize {
    1 << (flags & (ZEROED - 1))
}

macro_rules! wrapped {
    ($($name:literal($($argument:ident: $type:ty),*) -> $result:ty = $body:expr;)*) => {$(
        hook!("__wrap_", [$name], fn($($argument: $type),*) -> $result {
            // SAFETY: the caller promises that a block is null or live, and all blocks come from here.
            #[allow(unused_unsafe)]
            unsafe { $body }
        });
    )*};
}

wrapped! {
    "_rjem_malloc"(size: usize) -> *mut c_void = allocate(size, 1, false);
    "_rjem_calloc"(count: usize, size: usize) -> *mut c_void = allocate(count.saturating_mul(size), 1, true);
    "_rjem_mallocx"(size: usize, flags: c_int) -> *mut c_void = allocate(size, alignment(flags), flags & ZEROED != 0);
    "_rjem_realloc"(block: *mut c_void, size: usize) -> *mut c_void = reallocate(block, size, 1);
    "_rjem_rallocx"(block: *mut c_void, size: usize, flags: c_int) -> *mut c_void = reallocate(block, size, alignment(flags));
    "_rjem_free"(block: *mut c_void) -> () = release(block);
    "_rjem_sdallocx"(block: *mut c_void) -> () = release(block);

    "mi_malloc_aligned"(size: usize, alignment: usize) -> *mut c_void = allocate(size, alignment, false);
    "mi_zalloc_aligned"(size: usize, alignment: usize) -> *mut c_void = allocate(size, alignment, true);
    "mi_realloc_aligned"(block: *mut c_void, size: usize, alignment: usize) -> *mut c_void = reallocate(block, size, alignment);
    "mi_free"(block: *mut c_void) -> () = release(block);
}
