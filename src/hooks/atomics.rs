//! The hooks that stand in for atomic operations and fences.
//!
//! Operands arrive in whole registers, whose upper bits mean nothing. No hook is told whether a
//! compare-exchange is weak, but the line tables name the function that makes it.

use super::processor::{self, Caller};
use super::sites::{Origin, as_subject_at};
use super::{breakpoints, run, unwinding};
use crate::seam::{self, Access, Kind, Outcome, Shape, Site, Update};
use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, fence};

thread_local! {
    /// Whether the thread's last atomic operation was a `SeqCst` read-modify-write.
    static HAS_JUST_LOCKED: Cell<bool> = const { Cell::new(false) };
}

/// The ordering that C11 gives this number.
#[inline(always)]
fn ordering(number: u32) -> Ordering {
    match number {
        0 => Relaxed,
        1 | 2 => Acquire,
        3 => Release,
        4 => AcqRel,
        _ => SeqCst,
    }
}

/// If the hook has to do an operation itself, the error holds its ordering, after any tweak.
type Offered = Result<Outcome, Ordering>;

/// Offers an operation to the engine.
#[inline(always)]
fn offer<T>(place: *const T, kind: Kind, order: u32) -> Offered {
    if !seam::in_subject() {
        return Err(ordering(order));
    }
    submit(Caller::of_hook(), place.expose_provenance(), size_of::<T>(), kind, ordering(order))
}

fn submit(
    caller: Caller,
    address: usize,
    size: usize,
    mut kind: Kind,
    ordering: Ordering,
) -> Offered {
    let heard = as_subject_at(caller, |origin| {
        if origin.counts_panics {
            // The count is not put back after the run: Lurcher's own code may lower it.
            unwinding::observe(origin.site, kind);
            return Err(ordering);
        } else if origin.is_ignored {
            if kind.may_write() {
                run::with_current(|run| run.before_write(address, size));
            }
            return Err(ordering);
        }
        // `std`'s own loops only try again, so a spurious failure there would show nothing.
        let success_test = origin.success_test.filter(|_| origin.site.through.is_none());
        if let Kind::CompareExchange { weak, .. } = &mut kind {
            *weak = success_test.is_some();
        }
        let mut access = describe(origin, address, size, kind, ordering);
        if kind.may_write() && super::absent::spawn_site().is_some() {
            run::with_current(|run| run.note_atomic_write(address, origin.site));
        }
        let outcome = seam::submit(&mut access);
        if let (Kind::CompareExchange { expected, .. }, Some(test)) = (kind, success_test)
            && outcome == Some(Outcome { value: expected, success: false })
        {
            breakpoints::fail_comparison(test);
        }
        let updates = matches!(kind, Kind::Update(..) | Kind::CompareExchange { .. });
        HAS_JUST_LOCKED.set(updates && access.ordering == SeqCst);
        outcome.ok_or(access.ordering)
    });
    heard.unwrap_or(Err(ordering))
}

fn describe(origin: Origin, address: usize, size: usize, kind: Kind, ordering: Ordering) -> Access {
    let shape = if origin.may_race { Shape::Racy } else { Shape::Bytes };
    let mut site = Site::code(origin.site);
    // The counts of the `Arc`s that `std` keeps for a thread belong to the spawn, wherever they are dropped.
    if site.call().is_some_and(|call| call.starts_with("alloc/src/sync.rs")) {
        let block = run::with_current(|run| run.arena.block_at(address)).flatten();
        site = block.map(|block| block.1).filter(|made| made.is_bookkeeping()).unwrap_or(site);
    }
    Access { address, size, kind, ordering, shape, site }
}

macro_rules! atomics {
    ($($bits:literal $atomic:ty, $integer:ty;)*) => {$(
        hook!(["atomic", $bits, "_load"], fn(place: &$atomic, order: u32) -> u64 {
            match offer(place, Kind::Load, order) {
                Ok(outcome) => outcome.value,
                Err(ordering) => place.load(ordering).into(),
            }
        });
        hook!(["atomic", $bits, "_store"], fn(place: &$atomic, value: u64, order: u32) {
            let value = value as $integer;
            if let Err(ordering) = offer(place, Kind::Store(value.into()), order) {
                place.store(value, ordering);
            }
        });
        hook!(
            ["atomic", $bits, "_compare_exchange_val"],
            fn(place: &$atomic, expected: u64, new: u64, success: u32, failure: u32) -> u64 {
                let [expected, new] = [expected, new].map(|operand| u64::from(operand as $integer));
                let kind = Kind::CompareExchange { expected, new, failure: ordering(failure), weak: false };
                match offer(place, kind, success) {
                    Ok(outcome) => outcome.value,
                    // Whatever its orderings, it is the same locked instruction.
                    Err(_) => {
                        let (Ok(old) | Err(old)) = place.compare_exchange(expected as _, new as _, SeqCst, SeqCst);
                        old.into()
                    }
                }
            }
        );
        atomics!($bits $atomic, $integer: "exchange" Swap swap, "fetch_add" Add fetch_add,
            "fetch_sub" Sub fetch_sub, "fetch_and" And fetch_and, "fetch_or" Or fetch_or,
            "fetch_xor" Xor fetch_xor, "fetch_nand" Nand fetch_nand);
    )*};
    ($bits:literal $atomic:ty, $integer:ty: $($name:literal $update:ident $method:ident),*) => {$(
        hook!(["atomic", $bits, "_", $name], fn(place: &$atomic, operand: u64, order: u32) -> u64 {
            let operand = operand as $integer;
            match offer(place, Kind::Update(Update::$update, operand.into()), order) {
                Ok(outcome) => outcome.value,
                Err(_) => place.$method(operand, SeqCst).into(),
            }
        });
    )*};
}

atomics! {
    8 AtomicU8, u8;
    16 AtomicU16, u16;
    32 AtomicU32, u32;
    64 AtomicU64, u64;
}

// The only 16-byte atomic of stable Rust is the intrinsic for this instruction. An engine's values
// have 8 bytes, so the hook makes the instruction itself, and the simulator takes note of each half.
hook!(
    ["atomic128_compare_exchange_val"],
    fn(place: *mut u128, expected: u128, new: u128, success: u32, failure: u32) -> u128 {
        let caller = Caller::of_hook();
        // SAFETY: the hook stands for this very instruction.
        let exchange = || unsafe { processor::exchange_wide(place, expected, new) };
        let Some(run) = run::of_subject() else {
            let _ = offer(place, Kind::Pause, success);
            return exchange();
        };
        let simulate = |origin| {
            let access = |kind, order| describe(origin, place.addr(), 16, kind, ordering(order));
            let swap = access(Kind::Update(Update::Swap, 0), success);
            run.host().take_turn(&swap);
            let old = exchange();
            let made = if old == expected { swap } else { access(Kind::Load, failure) };
            run.host().account_for(&made, &old.to_le_bytes());
            old
        };
        as_subject_at(caller, simulate).unwrap_or_else(exchange)
    }
);

hook!(["atomic_thread_fence"], fn(order: u32) {
    // Weaker fences only restrain the compiler, as this call has.
    if let Err(SeqCst) = offer(ptr::null::<()>(), Kind::Fence, order) {
        fence(SeqCst);
    }
});

// On x86 a locked instruction is a full fence, and a cheaper one than `mfence`. Code that relies on
// this, as crossbeam-epoch does, follows it with a compiler fence. The pair counts as a fence.
hook!(["atomic_signal_fence"], fn(order: u32) {
    if seam::in_subject() && ordering(order) == SeqCst && HAS_JUST_LOCKED.get() {
        let _ = offer(ptr::null::<()>(), Kind::Fence, order);
    }
});
