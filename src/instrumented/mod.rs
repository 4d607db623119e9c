//! The front door for compiler-inserted calls. Only a build by `cargo lurcher` has this module.
//!
//! The compiler turns each atomic operation into a call of a function in [`atomics`], and puts a call
//! of one in [`plain`] before each other access. The functions of the C library that allocate, block,
//! spawn or tell the time are replaced by those in [`system`]. Each of them acts only while its thread
//! is in a subject's code, and otherwise does what it stands for.
//!
//! On hardware the hooks are just places for delays. In the simulator a [`run`] also gives each thread
//! its own thread-locals, and puts memory back as it was, so that no run depends on those before it.

/// Defines the function that the compiler calls by `__tsan_` and these parts of a name.
macro_rules! hook {
    ([$($name:expr),*], fn($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block) => {
        const _: () = {
            #[unsafe(export_name = concat!("__tsan_", $($name),*))]
            #[inline(never)]
            unsafe extern "C" fn hook($($argument: $type),*) $(-> $result)? $body
        };
    };
}

mod arena;
mod atomics;
mod image;
mod journal;
mod locals;
mod plain;
mod processor;
mod races;
pub(crate) mod run;
mod sites;
mod symbols;
mod system;

/// Reads the line tables, once for all the workers that this process will fork.
pub(crate) fn prepare() -> std::io::Result<()> {
    sites::get().map(drop).map_err(std::io::Error::other)
}

#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
compile_error!("the compiler hooks work only on x86_64-unknown-linux-gnu");
