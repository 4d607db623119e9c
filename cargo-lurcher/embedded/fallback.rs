//! Hooks that only carry out the access, for programs that do not link to Lurcher.
//!
//! `cargo lurcher` compiles this by itself, and adds it to its copy of `std`. Operands arrive in whole
//! registers, whose upper bits mean nothing.

#![no_std]

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, fence};

/// Once `probe.rs` has set the top bit, each hook sets the bit of its kind.
#[unsafe(export_name = "__lurcher_hooks_reached")]
pub static REACHED: AtomicU32 = AtomicU32::new(0);

const ATOMIC: u32 = 1;
const EXCHANGE: u32 = 2;
const FENCE: u32 = 4;
const PLAIN: u32 = 8;
const VOLATILE: u32 = 16;
const COPY: u32 = 32;
const ODD_SIZE: u32 = 64;

fn reach(kind: u32) {
    if REACHED.load(Relaxed) != 0 {
        REACHED.fetch_or(kind, Relaxed);
    }
}

macro_rules! hook {
    ([$($name:expr),*], $kind:expr, |$($argument:ident: $type:ty),*| -> $result:ty $body:block) => {
        const _: () = {
            #[unsafe(export_name = concat!("__tsan_", $($name),*))]
            pub unsafe extern "C" fn hook($($argument: $type),*) -> $result {
                reach($kind);
                $body
            }
        };
    };
}

macro_rules! atomics {
    ($($bits:literal $atomic:ty),*) => {$(
        hook!(["atomic", $bits, "_load"], ATOMIC, |place: &$atomic| -> u64 {
            place.load(SeqCst) as u64
        });
        hook!(["atomic", $bits, "_store"], ATOMIC, |place: &$atomic, value: u64| -> () {
            place.store(value as _, SeqCst)
        });
        hook!(
            ["atomic", $bits, "_compare_exchange_val"],
            EXCHANGE,
            |place: &$atomic, expected: u64, new: u64| -> u64 {
                let (Ok(old) | Err(old)) =
                    place.compare_exchange(expected as _, new as _, SeqCst, SeqCst);
                old as u64
            }
        );
        atomics!($bits $atomic: "exchange" swap, "fetch_add" fetch_add, "fetch_sub" fetch_sub,
            "fetch_and" fetch_and, "fetch_or" fetch_or, "fetch_xor" fetch_xor,
            "fetch_nand" fetch_nand);
    )*};
    ($bits:literal $atomic:ty: $($name:literal $method:ident),*) => {$(
        hook!(["atomic", $bits, "_", $name], ATOMIC, |place: &$atomic, operand: u64| -> u64 {
            place.$method(operand as _, SeqCst) as u64
        });
    )*};
}

atomics!(8 AtomicU8, 16 AtomicU16, 32 AtomicU32, 64 AtomicU64);

hook!(
    ["atomic128_compare_exchange_val"],
    EXCHANGE,
    |place: *mut u128, expected: u128, new: u128| -> u128 {
        // SAFETY: the hook stands for this very instruction.
        unsafe { exchange_wide(place, expected, new) }
    }
);

#[target_feature(enable = "cmpxchg16b")]
unsafe fn exchange_wide(place: *mut u128, expected: u128, new: u128) -> u128 {
    // SAFETY: the caller's promise.
    unsafe { core::arch::x86_64::cmpxchg16b(place, expected, new, SeqCst, SeqCst) }
}

hook!(["atomic_thread_fence"], FENCE, | | -> () { fence(SeqCst) });
hook!(["atomic_signal_fence"], FENCE, | | -> () {});

macro_rules! plain {
    ($($name:literal $kind:ident),*) => {$(
        hook!([$name, 1], $kind, | | -> () {});
        hook!([$name, 2], $kind, | | -> () {});
        hook!([$name, 4], $kind, | | -> () {});
        hook!([$name, 8], $kind, | | -> () {});
        hook!([$name, 16], $kind, | | -> () {});
    )*};
}

plain!("read" PLAIN, "write" PLAIN, "unaligned_read" PLAIN, "unaligned_write" PLAIN);
plain!("volatile_read" VOLATILE, "volatile_write" VOLATILE);
plain!("unaligned_volatile_read" VOLATILE, "unaligned_volatile_write" VOLATILE);

macro_rules! odd_sizes {
    ($($name:literal $kind:expr),*) => {$(
        const _: () = {
            #[unsafe(export_name = concat!("__asan_", $name))]
            pub extern "C" fn hook() {
                reach($kind);
            }
        };
    )*};
}

odd_sizes!("load1" 0, "load2" 0, "load4" 0, "load8" 0, "load16" 0, "loadN" ODD_SIZE);
odd_sizes!("store1" 0, "store2" 0, "store4" 0, "store8" 0, "store16" 0, "storeN" ODD_SIZE);
odd_sizes!("handle_no_return" 0);

hook!(["memcpy"], COPY, |to: *mut u8, from: *const u8, size: usize| -> () {
    // SAFETY: the hook stands for this copy.
    unsafe { to.copy_from(from, size) }
});
hook!(["memmove"], COPY, |to: *mut u8, from: *const u8, size: usize| -> () {
    // SAFETY: the hook stands for this copy.
    unsafe { to.copy_from(from, size) }
});
hook!(["memset"], COPY, |to: *mut u8, byte: u32, size: usize| -> () {
    // SAFETY: the hook stands for this fill.
    unsafe { to.write_bytes(byte as u8, size) }
});
