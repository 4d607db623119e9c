//! The starting and ending of threads.

use super::{Destructor, Routine};
use libc::{pthread_attr_t, pthread_t};
use std::ffi::{c_int, c_void};

replace! {
    fn pthread_create(id: *mut pthread_t, attributes: *const pthread_attr_t, routine: Routine, argument: *mut c_void) -> c_int = |run, _| {
        // A failure has ended the run, but a thread that is unwinding goes on.
        let Some(started) = run.spawn(routine, argument) else { return Some(libc::EAGAIN) };
        // SAFETY: the argument is a place for the thread's id.
        unsafe { id.write(started as pthread_t) };
        Some(0)
    };

    fn pthread_join(id: pthread_t, result: *mut *mut c_void) -> c_int = |run, _| {
        let returned = run.join(run.thread_of(id as usize)?);
        // SAFETY: the argument is null, or a place for the thread's result.
        unsafe { result.as_mut() }.into_iter().for_each(|place| *place = returned);
        Some(0)
    };

    fn pthread_detach(id: pthread_t) -> c_int = |run, _| run.thread_of(id as usize).map(|_| 0);

    fn __cxa_thread_atexit_impl(destructor: Destructor, object: *mut c_void, library: *mut c_void) -> c_int = |run, _| {
        run.at_thread_exit(destructor, object);
        Some(0)
    };
}
