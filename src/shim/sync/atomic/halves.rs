//! A word that is accessed both whole and by halves, on x86-64 only.

use super::Ordering;
use crate::seam::{self, Access, Kind, Shape};
use std::arch::asm;
use std::cell::UnsafeCell;

/// A 64-bit word whose 32-bit halves can also be accessed by themselves.
///
/// Racing atomic accesses of different sizes are undefined behaviour in Rust. This type makes none:
/// each method is one instruction of inline assembly, so the compiler assumes nothing about the
/// word, and the processor's rules apply. On x86-64 an aligned access is indivisible, a load
/// acquires, a store releases and a locked compare-exchange is a full fence. The `c11` engine has no
/// meaning for mixed sizes; `hw`, `sc` and `tso` run them.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct AtomicHalves(UnsafeCell<u64>);

// SAFETY: shared access goes only through the indivisible instructions below.
unsafe impl Sync for AtomicHalves {}

impl AtomicHalves {
    /// A new word.
    pub const fn new(low: u32, high: u32) -> Self {
        Self(UnsafeCell::new(join((low, high))))
    }

    /// Loads both halves at once, as `(low, high)`.
    #[inline(always)]
    #[track_caller]
    pub fn load(&self) -> (u32, u32) {
        if let Some(outcome) = seam::submit(&mut mixed(self, Kind::Load, Ordering::Acquire)) {
            return part(outcome.value);
        }
        let word: u64;
        // SAFETY: an aligned load of the word that `self` owns.
        unsafe {
            asm!("mov {}, [{}]", out(reg) word, in(reg) self.0.get(), options(nostack, preserves_flags))
        };
        part(word)
    }

    /// Loads the low half alone.
    #[inline(always)]
    #[track_caller]
    pub fn load_low(&self) -> u32 {
        let low = self.0.get().cast::<u32>();
        if let Some(outcome) = seam::submit(&mut mixed(low, Kind::Load, Ordering::Acquire)) {
            return outcome.value as u32;
        }
        let half: u32;
        // SAFETY: an aligned load within the word that `self` owns.
        unsafe {
            asm!("mov {:e}, [{}]", out(reg) half, in(reg) low, options(nostack, preserves_flags))
        };
        half
    }

    /// Stores both halves at once.
    #[inline(always)]
    #[track_caller]
    pub fn store(&self, halves: (u32, u32)) {
        let word = join(halves);
        if seam::submit(&mut mixed(self, Kind::Store(word), Ordering::Release)).is_none() {
            // SAFETY: an aligned store to the word that `self` owns.
            unsafe {
                asm!("mov [{}], {}", in(reg) self.0.get(), in(reg) word, options(nostack, preserves_flags))
            };
        }
    }

    /// Stores the high half and leaves the low half alone.
    #[inline(always)]
    #[track_caller]
    pub fn store_high(&self, half: u32) {
        let high = self.0.get().cast::<u32>().wrapping_add(1);
        if seam::submit(&mut mixed(high, Kind::Store(half.into()), Ordering::Release)).is_none() {
            // SAFETY: an aligned store within the word that `self` owns.
            unsafe {
                asm!("mov [{}], {:e}", in(reg) high, in(reg) half, options(nostack, preserves_flags))
            };
        }
    }

    /// Stores `new` if both halves equal `current`, and says whether it did.
    #[inline(always)]
    #[track_caller]
    pub fn compare_exchange(&self, current: (u32, u32), new: (u32, u32)) -> bool {
        let [expected, new] = [current, new].map(join);
        let kind = Kind::CompareExchange { expected, new, failure: Ordering::SeqCst, weak: false };
        if let Some(outcome) = seam::submit(&mut mixed(self, kind, Ordering::SeqCst)) {
            return outcome.success;
        }
        let seen: u64;
        // SAFETY: an aligned, locked compare-exchange of the word that `self` owns.
        unsafe {
            asm!("lock cmpxchg [{}], {}", in(reg) self.0.get(), in(reg) new, inout("rax") expected => seen, options(nostack));
        }
        seen == expected
    }
}

#[cfg(feature = "hooks")]
impl Drop for AtomicHalves {
    fn drop(&mut self) {
        seam::submit(&mut mixed(self, Kind::Forget, Ordering::Relaxed));
    }
}

#[inline(always)]
#[track_caller]
fn mixed<T>(place: *const T, kind: Kind, ordering: Ordering) -> Access {
    Access::to(place, kind, ordering).shaped(Shape::Mixed)
}

const fn join((low, high): (u32, u32)) -> u64 {
    (high as u64) << 32 | low as u64
}

const fn part(word: u64) -> (u32, u32) {
    (word as u32, (word >> 32) as u32)
}
