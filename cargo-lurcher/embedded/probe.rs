//! Prints each kind of access that does not reach its hook in `fallback.rs`.

use std::hint::black_box;
use std::sync::Condvar;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, fence};

unsafe extern "C" {
    safe static __lurcher_hooks_reached: AtomicU32;
}

const ATOMIC: u32 = 1;
const EXCHANGE: u32 = 2;
const FENCE: u32 = 4;
const PLAIN: u32 = 8;
const VOLATILE: u32 = 16;
const COPY: u32 = 32;
const ODD_SIZE: u32 = 64;

/// Sets the record of hooks to its top bit and returns what it held, without calling a hook.
fn take() -> u32 {
    let mut bits = 1_u32 << 31;
    // SAFETY: this is an atomic swap of an atomic.
    unsafe {
        std::arch::asm!("xchg [{}], {:e}", in(reg) __lurcher_hooks_reached.as_ptr(), inout(reg) bits)
    };
    bits
}

#[inline(never)]
fn expect<R>(name: &str, kind: u32, access: impl FnOnce() -> R) {
    take();
    black_box(access());
    if take() & kind == 0 {
        println!("{name}");
    }
}

fn main() {
    let shared = (AtomicU8::new(0), AtomicU64::new(0), Condvar::new());
    let (byte, word, condvar) = black_box(&shared);
    let (mut one, mut other) = (vec![0_u64; black_box(9)], vec![0_u64; black_box(9)]);
    let plain = black_box(other.as_mut_ptr());
    expect("a load", ATOMIC, || byte.load(SeqCst));
    expect("a store", ATOMIC, || word.store(1, SeqCst));
    expect("fetch_sub", ATOMIC, || word.fetch_sub(1, SeqCst) == 1);
    expect("fetch_or", ATOMIC, || word.fetch_or(1, SeqCst) & 1);
    expect("fetch_max", EXCHANGE, || word.fetch_max(7, SeqCst));
    expect("a compare-exchange", EXCHANGE, || byte.compare_exchange_weak(0, 1, SeqCst, SeqCst));
    expect("a fence", FENCE, || fence(SeqCst));
    // SAFETY: `plain` points into a live vector that nothing else is using.
    unsafe {
        expect("a plain write", PLAIN, move || plain.write(1));
        expect("a volatile read", VOLATILE, move || plain.read_volatile());
        expect("a read of 3 bytes", ODD_SIZE | COPY, move || plain.cast::<[u8; 3]>().read_volatile());
    }
    expect("a copy", COPY, || black_box(&mut one).copy_from_slice(&other));
    expect("the atomics inside std", ATOMIC, || condvar.notify_one());
}
