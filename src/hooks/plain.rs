//! The hooks that come before plain and volatile accesses, and that stand in for copies.

use super::processor::Caller;
use super::run;
use super::sites::{self, as_subject_at};
use crate::seam::{self, Access, Kind, Shape, Site};
use std::cell::Cell;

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
fn range(place: *const u8, size: usize, writes: bool) {
    if seam::in_subject() && size != 0 {
        announce(Caller::of_hook(), place.addr(), size, writes, false);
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
        let shape = if origin.may_race || excused { Shape::Racy } else { Shape::Bytes };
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

macro_rules! copies {
    ($($name:literal),*) => {$(
        hook!([$name], fn(to: *mut u8, from: *const u8, size: usize) {
            range(from, size, false);
            range(to, size, true);
            // SAFETY: the hook stands for this copy.
            unsafe { to.copy_from(from, size) }
        });
    )*};
}

copies!("memcpy", "memmove");

hook!(["memset"], fn(to: *mut u8, byte: u32, size: usize) {
    range(to, size, true);
    // SAFETY: the hook stands for this fill.
    unsafe { to.write_bytes(byte as u8, size) }
});
