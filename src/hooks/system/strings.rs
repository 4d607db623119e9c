//! The functions of the C library to which the compiler and `std` leave the reading of memory.

use crate::hooks::plain;
use crate::hooks::processor::Caller;
use std::ffi::{c_char, c_int};

macro_rules! comparisons {
    ($($name:ident),*) => {$(
        /// Both ranges count as read to their ends, wherever they differ first, as Rust has borrowed them.
        #[unsafe(no_mangle)]
        #[inline(never)]
        unsafe extern "C" fn $name(one: *const u8, other: *const u8, size: usize) -> c_int {
            let caller = Caller::of_hook();
            // SAFETY: the caller's promises are passed on. A snapshot is as long as its range.
            unsafe {
                let snapshots = [one, other].map(|start| plain::read(caller, start, size));
                let start = |index: usize, real| snapshots[index].as_ref().map_or(real, |bytes| bytes.as_ptr().cast());
                original!($name: fn(*const u8, *const u8, usize) -> c_int)(start(0, one), start(1, other), size)
            }
        }
    )*};
}

comparisons!(memcmp, bcmp);

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn strlen(text: *const c_char) -> usize {
    let caller = Caller::of_hook();
    // SAFETY: the caller's promises are passed on, and the string ends in a zero.
    unsafe {
        let length = original!(strlen: fn(*const c_char) -> usize)(text);
        plain::read(caller, text.cast(), length + 1);
        length
    }
}
