//! The front door for compiler-inserted calls. Only a build by `cargo lurcher` has this module.
//!
//! The compiler turns each atomic operation into a call of a function in [`atomics`], and puts a call
//! of one in [`plain`] before each other access. The functions of the C library that allocate, block,
//! spawn or tell the time are replaced by those in [`system`]. Each of them acts only while its thread
//! is in a subject's code, and otherwise does what it stands for.
//!
//! On hardware the hooks are just places for delays. In the simulator a [`run`] also gives each thread
//! its own thread-locals, and puts memory back as it was, so that no run depends on those before it.

#![cfg(all(feature = "hooks", lurcher_instrumented))]

/// Defines the function that the compiler calls by these parts of a name, after a prefix or `__tsan_`.
macro_rules! hook {
    ([$($name:expr),*], $($function:tt)*) => {
        hook!("__tsan_", [$($name),*], $($function)*);
    };
    ($prefix:literal, [$($name:expr),*], fn($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block) => {
        const _: () = {
            #[unsafe(export_name = concat!($prefix, $($name),*))]
            #[inline(never)]
            unsafe extern "C" fn hook($($argument: $type),*) $(-> $result)? $body
        };
    };
}

/// The C library's own function of this name and type.
macro_rules! original {
    ($name:ident: fn($($argument:ty),*) $(-> $result:ty)?) => {{
        use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
        static FOUND: AtomicPtr<std::ffi::c_void> = AtomicPtr::new(std::ptr::null_mut());
        if FOUND.load(Relaxed).is_null() {
            let name = concat!(stringify!($name), "\0").as_ptr().cast();
            FOUND.store(crate::seam::own(|| libc::dlsym(libc::RTLD_NEXT, name)), Relaxed);
        }
        type Function = unsafe extern "C" fn($($argument),*) $(-> $result)?;
        std::mem::transmute::<*mut std::ffi::c_void, Function>(FOUND.load(Relaxed))
    }};
}

mod absent;
mod allocator;
pub(crate) mod arena;
mod assembly;
mod atomics;
mod breakpoints;
mod image;
pub(crate) mod locals;
mod plain;
mod policy;
pub(crate) mod processor;
pub(crate) mod real_threads;
pub(crate) mod run;
mod sites;
mod symbols;
mod system;
mod unhooked;
mod unwinding;

use std::sync::{Mutex, MutexGuard};
use std::{io, mem, thread};

/// Readies this process to fork a worker. The guard must be kept until it has forked.
pub(crate) fn prepare() -> io::Result<MutexGuard<'static, bool>> {
    static IS_PREPARED: Mutex<bool> = Mutex::new(false);
    let mut is_prepared = crate::util::locked(&IS_PREPARED);
    if !mem::replace(&mut *is_prepared, true) {
        unwinding::prepare();
        // `std` sets these up on first use. A run must take the same steps whether or not this
        // process happened to use them before.
        let set_up = || drop((thread::current(), io::stdout(), std::hash::RandomState::new()));
        let _ = thread::Builder::new().spawn(set_up)?.join();
    }
    let sites = sites::get().map_err(io::Error::other)?;
    sites.catch_up();
    absent::prepare(sites);
    Ok(is_prepared)
}

/// A name for the static or the heap block that `address` lay in during the latest run, and its start.
pub(crate) fn object_at(address: usize) -> Option<(String, usize)> {
    let Some((start, site)) = run::latest()?.arena.block_at(address) else {
        return sites::get().ok()?.static_at(address);
    };
    let file = site.file().rsplit('/').next()?;
    Some((format!("heap({file}:{})", site.line()), start))
}

/// A place for a debugger to stop. The thread that ends a run early calls it, as at a data race.
#[unsafe(no_mangle)]
#[inline(never)]
pub(crate) fn lurcher_halt() {
    // Functions with the same code are merged, and the call of an empty one is removed.
    std::hint::black_box("lurcher_halt");
}

/// Whether `cargo lurcher` was not told `--no-spurious`.
pub(crate) fn allows_spurious() -> bool {
    !crate::seam::is_hooked() || sites::get().is_ok_and(|sites| sites.policy.allows_spurious)
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
compile_error!("the compiler hooks work only on x86_64-unknown-linux-gnu");
