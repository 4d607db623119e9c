//! Gives a simulated thread thread-locals of its own.
//!
//! Copying one block of them in and out would not do: `std`'s channels tell threads apart by the address
//! of a thread-local. So each simulated thread borrows the block of a real thread that sleeps for good,
//! and a switch sets the processor's thread pointer.

use super::image::Image;
use super::processor::{real_syscall, set_thread_pointer, thread_pointer};
use std::cell::Cell;
use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::{self, LocalKey};
use std::{io, mem, ptr};

/// The stack of a thread that only sleeps.
const STACK_BYTES: usize = 128 << 10;

/// The thread-locals of a sleeping thread.
#[derive(Clone, Copy)]
pub(crate) struct Locals {
    pub(super) pointer: usize,
}

impl Locals {
    pub(super) fn new(image: &Image) -> io::Result<Self> {
        let pointer = AtomicUsize::new(0);
        // SAFETY: the attributes are initialised before use, and `pointer` outlives the sleeper's one
        // store to it. The sleeper is born with every signal blocked, so that no handler runs on it.
        let error = unsafe {
            let (mut attributes, mut all, mut usual, mut id) = mem::zeroed();
            libc::pthread_attr_init(&mut attributes);
            libc::pthread_attr_setstacksize(&mut attributes, STACK_BYTES + image.locals_size);
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut usual);
            let error = libc::pthread_create(&mut id, &attributes, sleep, pointer.as_ptr().cast());
            libc::pthread_sigmask(libc::SIG_SETMASK, &usual, ptr::null_mut());
            libc::pthread_attr_destroy(&mut attributes);
            error
        };
        if error != 0 {
            return Err(io::Error::from_raw_os_error(error));
        }
        loop {
            match pointer.load(Ordering::Acquire) {
                0 => thread::sleep(std::time::Duration::from_micros(20)),
                pointer => return Ok(Self { pointer }),
            }
        }
    }

    /// Gives the executable's thread-locals the values that a new thread's have.
    pub(super) fn reset(self, image: &Image) {
        let block = ptr::with_exposed_provenance_mut::<u8>(self.pointer - image.locals_depth);
        // SAFETY: the block is as far from every thread's pointer, and nobody is using this one.
        unsafe {
            block.write_bytes(0, image.locals_size);
            block.copy_from_nonoverlapping(image.locals.as_ptr(), image.locals.len());
        }
    }

    /// Gives `key`, which must have a `const` initialiser, the value that it has on this thread.
    pub(crate) fn inherit<T: Copy>(self, key: &'static LocalKey<Cell<T>>) {
        key.with(|own| {
            let theirs = self.pointer - (thread_pointer() - own.as_ptr().addr());
            // SAFETY: as in `reset`.
            unsafe { ptr::with_exposed_provenance_mut::<T>(theirs).write(own.get()) };
        });
    }

    /// Calls `switch` with these thread-locals. They must not be in use.
    #[inline(never)]
    pub(super) fn lend(self, switch: &dyn Fn()) {
        struct Restore(usize);
        impl Drop for Restore {
            fn drop(&mut self) {
                // SAFETY: the pointer is this thread's own.
                unsafe { set_thread_pointer(self.0) };
            }
        }
        let _restore = Restore(thread_pointer());
        // SAFETY: the sleeper uses none, and this function touches none. `switch` is a call of its own.
        unsafe { set_thread_pointer(self.pointer) };
        std::hint::black_box(switch)();
    }
}

extern "C" fn sleep(pointer: *mut c_void) -> *mut c_void {
    let syscall = real_syscall();
    // SAFETY: `Locals::new` waits for this store.
    unsafe { AtomicUsize::from_ptr(pointer.cast()) }.store(thread_pointer(), Ordering::Release);
    loop {
        // SAFETY: `pause` takes no arguments.
        unsafe { syscall(libc::SYS_pause, 0, 0, 0, 0, 0, 0) };
    }
}
