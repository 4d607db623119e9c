//! POSIX's thread-specific data, with which `std` ends a thread. The values live with the borrowed
//! thread-locals, but the C library would destroy them only if the real thread that lends them ended.

use super::{Destructor, site_of};
use crate::hooks::processor::Caller;
use crate::hooks::run;
use crate::seam;
use libc::pthread_key_t;
use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::Relaxed};
use std::{mem, ptr};

/// The limits of the C library: how many keys there are, and how often it goes through them.
const KEYS: usize = 1024;
const ROUNDS: usize = 4;

/// Each key's destructor, and a number that every key in use is below.
static DESTRUCTORS: [AtomicPtr<()>; KEYS] = [const { AtomicPtr::new(ptr::null_mut()) }; KEYS];
static BOUND: AtomicU32 = AtomicU32::new(0);

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn pthread_key_create(key: *mut pthread_key_t, destructor: *mut ()) -> c_int {
    let caller = Caller::of_hook();
    // SAFETY: the caller's promises are passed on, and a success has stored the key.
    let key = unsafe {
        match original!(pthread_key_create: fn(*mut pthread_key_t, *mut ()) -> c_int)(
            key, destructor,
        ) {
            0 => *key,
            error => return error,
        }
    };
    DESTRUCTORS[key as usize].store(destructor, Relaxed);
    BOUND.fetch_max(key + 1, Relaxed);
    if run::of_subject().is_some() && site_of(caller).is_some() {
        // The static that holds the key is put back after the run, and so forgets it.
        // SAFETY: deleting a key runs no destructor.
        let delete = move || _ = unsafe { libc::pthread_key_delete(key) };
        run::with_current(|run| run.defer(delete));
    }
    0
}

/// Removes this thread's value for `key`.
fn take(key: pthread_key_t) -> *mut c_void {
    // SAFETY: the C library answers a key that is not in use with null, or with an error.
    unsafe {
        let value = libc::pthread_getspecific(key);
        if !value.is_null() {
            libc::pthread_setspecific(key, ptr::null());
        }
        value
    }
}

/// Forgets the values that a thread of an earlier run has left.
pub(in crate::hooks) fn clear() {
    (0..BOUND.load(Relaxed)).for_each(|key| _ = take(key));
}

/// Destroys this thread's values, as its end does.
pub(in crate::hooks) fn destroy() {
    for _ in 0..ROUNDS {
        for key in 0..BOUND.load(Relaxed) {
            let value = take(key);
            let destructor = DESTRUCTORS[key as usize].load(Relaxed);
            if !value.is_null() && !destructor.is_null() {
                // SAFETY: this is the destructor that the key was created with.
                let destructor = unsafe { mem::transmute::<*mut (), Destructor>(destructor) };
                // SAFETY: the value is this key's.
                seam::subject(|| unsafe { destructor(value) });
            }
        }
    }
}
