//! The hooks that come before plain and volatile accesses, and that stand in for copies.

use super::processor::Caller;
use super::run;
use super::sites::{self, as_subject_at};
use crate::seam::{self, Access, Kind, Shape, Site};
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::slice;

/// Two hooks for one access are never further apart than this, in bytes of code.
const DUPLICATE_DISTANCE: usize = 32;

thread_local! {
    /// The code address, the memory address and the kind of the last hook, if a second for its access may follow.
    static LAST: Cell<(usize, (usize, bool))> = const { Cell::new((0, (0, false))) };
}

/// The compiler's pass runs twice, so most accesses have two hooks in a row. This drops the second.
#[inline(always)]
fn once(address: usize, size: usize, writes: bool, is_volatile: bool) {
    if seam::in_subject() {
        let caller = Caller::of_hook();
        let (code, last) = LAST.take();
        if caller.address.wrapping_sub(code + 1) >= DUPLICATE_DISTANCE || last != (address, writes)
        {
            LAST.set((caller.address, (address, writes)));
            announce(caller, address, size, writes, is_volatile);
        }
    }
}

#[inline(always)]
fn range(caller: Caller, place: *const u8, size: usize, writes: bool) {
    if seam::in_subject() && size != 0 {
        announce(caller, place.addr(), size, writes, false);
    }
}

/// Announces a read that a hook will make itself. What a racy read sees lasts in memory only until the
/// next announcement, so for such a read this returns a copy.
///
/// # Safety
///
/// The bytes must be valid for reads.
#[inline(always)]
pub(super) unsafe fn read(caller: Caller, place: *const u8, size: usize) -> Option<Snapshot> {
    range(caller, place, size, false);
    let run = run::of_subject().filter(|_| size != 0)?;
    // SAFETY: the caller's promise.
    let copy = || Snapshot(unsafe { slice::from_raw_parts(place.cast(), size) }.to_vec());
    seam::own(|| run.host().shows_racy_read().then(copy))
}

/// Bytes on Lurcher's own heap.
pub(super) struct Snapshot(Vec<MaybeUninit<u8>>);

impl Snapshot {
    pub(super) fn as_ptr(&self) -> *const u8 {
        self.0.as_ptr().cast()
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        seam::own(|| self.0 = Vec::new());
    }
}

fn announce(caller: Caller, address: usize, size: usize, writes: bool, is_volatile: bool) {
    if run::of_subject().is_none() && !is_volatile {
        return;
    }
    as_subject_at(caller, |origin| {
        let is_volatile = is_volatile || origin.is_volatile;
        let excused = is_volatile && sites::get().is_ok_and(|sites| !sites.policy.reports_volatile);
        let kind = if writes { Kind::Write } else { Kind::Read };
        let shape = if origin.is_precompiled {
            // The toolchain's code was optimised before it got hooks, and may read ahead of a check.
            Shape::Unchecked
        } else if excused {
            Shape::Volatile
        } else if origin.may_race {
            Shape::Racy
        } else {
            Shape::Bytes
        };
        seam::submit(&mut Access::new(kind, address, size, Site::code(origin.site)).shaped(shape));
    });
}

macro_rules! plain {
    ($($name:literal $writes:literal $is_volatile:literal;)*) => {$(
        plain!($name $writes $is_volatile: 1, 2, 4, 8, 16);
    )*};
    ($name:literal $writes:literal $is_volatile:literal: $($size:literal),*) => {$(
        hook!([$name, $size], fn(address: usize) { once(address, $size, $writes, $is_volatile) });
    )*};
}

plain! {
    "read" false false;
    "write" true false;
    "unaligned_read" false false;
    "unaligned_write" true false;
    "volatile_read" false true;
    "volatile_write" true true;
    "unaligned_volatile_read" false true;
    "unaligned_volatile_write" true true;
}

/// ThreadSanitizer's pass hooks only accesses of 1, 2, 4, 8 and 16 bytes. AddressSanitizer's hooks them
/// all, so it runs too, and its hooks for those sizes do nothing.
macro_rules! odd_sizes {
    ($($name:literal $writes:literal),*) => {$(
        hook!("__asan_", [$name, "N"], fn(place: *const u8, size: usize) {
            if !matches!(size, 1 | 2 | 4 | 8 | 16) {
                range(Caller::of_hook(), place, size, $writes);
            }
        });
        odd_sizes!($name: 1, 2, 4, 8, 16);
    )*};
    ($name:literal: $($size:literal),*) => {$(hook!("__asan_", [$name, $size], fn() {});)*};
}

odd_sizes!("load" false, "store" true);
hook!("__asan_", ["handle_no_return"], fn() {});

macro_rules! copies {
    ($($name:literal),*) => {$(
        hook!([$name], fn(to: *mut u8, from: *const u8, size: usize) {
            let caller = Caller::of_hook();
            // SAFETY: the hook stands for this copy.
            unsafe {
                let snapshot = read(caller, from, size);
                range(caller, to, size, true);
                to.copy_from(snapshot.as_ref().map_or(from, Snapshot::as_ptr), size);
            }
        });
    )*};
}

copies!("memcpy", "memmove");

hook!(["memset"], fn(to: *mut u8, byte: u32, size: usize) {
    range(Caller::of_hook(), to, size, true);
    // SAFETY: the hook stands for this fill.
    unsafe { to.write_bytes(byte as u8, size) }
});
