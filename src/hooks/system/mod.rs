//! Replacements for functions of the C library. The executable's definitions come before the
//! library's, for its own code and for shared libraries alike.

/// Replaces each function by one that returns what its body gives, if the body gives `Some` and the
/// thread is in a subject's code in the simulator. Otherwise it calls the original. The body is
/// Lurcher's own code, and may take the arguments for what the function's manual says they are.
macro_rules! replace {
    ($(
        fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty =
            |$run:pat_param, $caller:pat_param| $body:expr;
    )*) => {$(
        #[unsafe(no_mangle)]
        #[inline(never)]
        unsafe extern "C" fn $name($($argument: $type),*) -> $result {
            let $caller = crate::hooks::processor::Caller::of_hook();
            let replaced = crate::hooks::run::of_subject().and_then(|$run| crate::seam::own(|| $body));
            // SAFETY: the caller's promises are passed on, to a function of this type.
            replaced.unwrap_or_else(|| unsafe {
                original!($name: fn($($type),*) -> $result)($($argument),*)
            })
        }
    )*};
}

mod allocators;
mod calls;
mod cores;
pub(super) mod descriptors;
mod futex;
mod heap;
pub(super) mod keys;
mod outside;
mod pthread;
mod strings;
mod threads;
mod time;
mod timerfd;

pub(super) use calls::call;
pub(super) use heap::{release_unless_saved, serves_rust};

use super::processor::Caller;
use super::sites;
use crate::seam::Site;
use std::ffi::c_void;

/// `pthread_exit` unwinds through it.
pub(super) type Routine = extern "C-unwind" fn(*mut c_void) -> *mut c_void;
pub(super) type Destructor = unsafe extern "C" fn(*mut c_void);

/// Sets `errno`, and returns the -1 by which a function says so.
fn fail<T: From<i8>>(error: std::ffi::c_int) -> T {
    // SAFETY: every thread has an `errno`.
    unsafe { *libc::__errno_location() = error };
    T::from(-1)
}

/// The site of a call, if Rust code made it.
fn site_of(caller: Caller) -> Option<Site> {
    sites::as_subject_at(caller, |origin| Site::code(origin.site))
}
