//! The starting and ending of threads.

use super::{Destructor, Routine, site_of};
use crate::hooks::processor::Caller;
use crate::hooks::real_threads::Surrounded;
use crate::hooks::{absent, run, unwinding};
use crate::seam;
use libc::{pthread_attr_t, pthread_t};
use std::ffi::{c_int, c_void};

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn pthread_create(
    id: &mut pthread_t,
    attributes: *const pthread_attr_t,
    routine: Routine,
    argument: *mut c_void,
) -> c_int {
    if let Some(run) = run::of_subject() {
        let site = site_of(Caller::of_hook());
        let mut stack_bytes = 0;
        if !attributes.is_null() {
            // SAFETY: the caller promises that the attributes are initialised.
            unsafe { libc::pthread_attr_getstacksize(attributes, &mut stack_bytes) };
        }
        // A failure has ended the run, but a thread that is unwinding goes on.
        let Some(started) = seam::own(|| run.spawn(routine, argument, stack_bytes, site)) else {
            return libc::EAGAIN;
        };
        *id = started as pthread_t;
        return 0;
    }
    // SAFETY: the caller's promises are passed on. The new thread owns the box, if there is a new thread.
    unsafe {
        let create = original!(pthread_create: fn(&mut pthread_t, *const pthread_attr_t, Routine, *mut c_void) -> c_int);
        let role = match Surrounded::next() {
            Some(surrounded) => Role::Surrounded(surrounded),
            None if seam::is_worker() => return create(id, attributes, routine, argument),
            None => Role::Noted(absent::note_spawn()),
        };
        let start: *mut Start = Box::into_raw(Box::new((routine, argument, role)));
        let error = create(id, attributes, run_real_thread, start.cast());
        if error != 0 {
            drop(Box::from_raw(start));
        }
        error
    }
}

/// What a real thread was asked to run, and what Lurcher has to do with it.
type Start = (Routine, *mut c_void, Role);

enum Role {
    /// A fork will leave it behind, so there is a record of its spawn.
    Noted(absent::Spawn),
    Surrounded(Surrounded),
}

extern "C-unwind" fn run_real_thread(start: *mut c_void) -> *mut c_void {
    // SAFETY: `pthread_create` has made the box for this thread.
    let (routine, argument, role) = *unsafe { Box::from_raw(start.cast::<Start>()) };
    match role {
        Role::Noted(_spawn) => routine(argument),
        Role::Surrounded(surrounded) => {
            let mut result = std::ptr::null_mut();
            surrounded.run(&mut || result = routine(argument));
            result
        }
    }
}

/// The C library would send the signal to the sleeping thread whose thread-locals this one has borrowed.
fn signal_this_thread(signal: c_int) -> c_int {
    // SAFETY: these calls take only numbers.
    unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), libc::gettid(), signal) as c_int }
}

replace! {
    fn pthread_join(id: pthread_t, result: *mut *mut c_void) -> c_int = |run, caller| {
        let returned = run.join(run.thread_of(id as usize)?, site_of(caller));
        // SAFETY: the argument is null, or a place for the thread's result.
        unsafe { result.as_mut() }.into_iter().for_each(|place| *place = returned);
        Some(0)
    };

    fn raise(signal: c_int) -> c_int = |_, _| Some(signal_this_thread(signal));

    fn abort() -> () = |_, _| {
        // A panic that cannot unwind ends here, and Lurcher's hook has kept its message quiet.
        if let Some(panic) = unwinding::uncaught() {
            let _ = rustix::io::write(rustix::stdio::stderr(), format!("{panic}\n").as_bytes());
        }
        signal_this_thread(libc::SIGABRT);
        None
    };

    fn pthread_detach(id: pthread_t) -> c_int = |run, _| {
        run.host().retire(run.thread_of(id as usize)?);
        Some(0)
    };

    fn __cxa_thread_atexit_impl(destructor: Destructor, object: *mut c_void, library: *mut c_void) -> c_int = |run, _| {
        run.at_thread_exit(destructor, object);
        Some(0)
    };
}
