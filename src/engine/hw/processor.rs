//! The few instructions that differ between processors. None of them is a barrier to later loads,
//! except where it says so.

use std::arch::asm;

/// Burns about `cycles` cycles without touching memory, so that it leaves the store buffer alone.
#[inline]
pub(super) fn spin_for(cycles: u32) {
    for _ in 0..cycles {
        // SAFETY: an empty instruction, which only keeps the loop from being optimised away.
        unsafe { asm!("", options(nomem, nostack, preserves_flags)) };
    }
}

/// Evicts the line at `address` from every cache, so that the next access to it goes to memory.
///
/// # Safety
///
/// The address must be mapped.
#[inline]
pub(super) unsafe fn evict(address: *const u8) {
    // SAFETY: these instructions change no value, and Linux allows them on any mapped address.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("clflush [{}]", in(reg) address, options(nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        asm!("dc civac, {}", in(reg) address, options(nostack, preserves_flags));
        #[cfg(target_arch = "powerpc64")]
        asm!("dcbf 0, {}", in(reg) address, options(nostack, preserves_flags));
    }
}

/// Keeps later instructions from starting before earlier ones, such as a clock reading, finish.
#[inline]
pub(super) fn serialize() {
    // SAFETY: these instructions only wait.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("lfence", options(nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        asm!("dsb ish", "isb", options(nostack, preserves_flags));
        #[cfg(target_arch = "powerpc64")]
        asm!("isync", options(nostack, preserves_flags));
    }
}
