//! The hooks that come before plain and volatile accesses, and that stand in for copies.

use super::processor::Caller;
use super::run;
use super::sites::{self, as_subject_at};
use crate::seam::{self, Access, Kind, Shape, Site};
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

/// Two hooks for one access are never further apart than this, in bytes of code.
const TWIN_DISTANCE: usize = 32;

thread_local! {
    /// The code address, the memory address and the kind of the last hook, if its twin is to come.
    static LAST: Cell<(usize, usize, bool)> = const { Cell::new((0, 0, false)) };
}

/// What a hook knows of its access.
#[derive(Clone, Copy)]
struct Plain {
    address: usize,
    size: usize,
    writes: bool,
    is_volatile: bool,
}

/// The compiler's pass runs twice, so most accesses have two hooks in a row. This drops the second.
#[inline(always)]
fn once(plain: Plain) {
    if seam::in_subject() {
        let caller = Caller::of_hook();
        let (code, address, writes) = LAST.take();
        let is_next = caller.address.wrapping_sub(code + 1) < TWIN_DISTANCE;
        if !(is_next && (address, writes) == (plain.address, plain.writes)) {
            LAST.set((caller.address, plain.address, plain.writes));
            announce(caller, plain);
        }
    }
}

#[inline(always)]
fn range(place: *const u8, size: usize, writes: bool) {
    if seam::in_subject() && size != 0 {
        announce(
            Caller::of_hook(),
            Plain { address: place.addr(), size, writes, is_volatile: false },
        );
    }
}

fn announce(caller: Caller, Plain { address, size, writes, is_volatile }: Plain) {
    let is_simulated = run::is_simulated();
    if !is_simulated && !is_volatile {
        return;
    }
    as_subject_at(caller, |origin| {
        let is_volatile = is_volatile || origin.is_volatile;
        let excused = is_volatile && sites::get().is_ok_and(|sites| !sites.policy.reports_volatile);
        let kind = if writes { Kind::Write } else { Kind::Read };
        let shape = if origin.may_race || excused { Shape::Racy } else { Shape::Bytes };
        let site = Site::code(origin.site);
        seam::submit(&mut Access { address, size, kind, ordering: Relaxed, shape, site });
    });
}

macro_rules! plain {
    ($($name:literal $writes:literal $is_volatile:literal;)*) => {$(
        plain!($name $writes $is_volatile: 1, 2, 4, 8, 16);
    )*};
    ($name:literal $writes:literal $is_volatile:literal: $($size:literal),*) => {$(
        hook!([$name, $size], fn(address: usize) {
            once(Plain { address, size: $size, writes: $writes, is_volatile: $is_volatile });
        });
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
