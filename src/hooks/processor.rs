//! All that depends on x86-64.

use std::arch::asm;
use std::mem::MaybeUninit;
use std::sync::LazyLock;

/// A place in a function that has made a call.
#[derive(Clone, Copy, Debug)]
pub(super) struct Caller {
    /// Where the call returns to.
    pub address: usize,
    frame: *const [usize; 2],
}

impl Caller {
    /// The caller of the function into which this is inlined.
    #[inline(always)]
    pub(super) fn of_hook() -> Self {
        let (address, frame);
        let local = MaybeUninit::<u8>::uninit();
        // SAFETY: `cargo lurcher` gives every function a frame. Naming a local keeps the compiler
        // from putting off the making of this one.
        unsafe {
            asm!(
                "mov {}, [rbp + 8]",
                "mov {}, [rbp] /* {} */",
                lateout(reg) address,
                lateout(reg) frame,
                in(reg) local.as_ptr(),
                options(nostack, readonly, preserves_flags),
            );
        }
        Self { address, frame }
    }

    /// The caller of this caller.
    ///
    /// # Safety
    ///
    /// The function must be still under way, and be Rust's, to which `cargo lurcher` gives frames.
    #[inline]
    pub(super) unsafe fn outer(self) -> Self {
        // SAFETY: a frame starts with the caller's frame and the return address.
        let [frame, address] = unsafe { *self.frame };
        Self { address, frame: frame as _ }
    }
}

/// The address from which this thread finds its thread-locals, which is also its `pthread_t`.
#[inline]
pub(super) fn thread_pointer() -> usize {
    let pointer;
    // SAFETY: the first word of a thread's control block points to the block.
    unsafe { asm!("mov {}, fs:0", out(reg) pointer, options(nostack, preserves_flags)) };
    pointer
}

/// Gives this thread another's thread-locals.
///
/// # Safety
///
/// `pointer` must be the pointer of a thread that is not using them. The caller must not touch a
/// thread-local until it has put its own pointer back: the compiler assumes that they never move.
#[inline]
pub(super) unsafe fn set_thread_pointer(pointer: usize) {
    const HWCAP2_FSGSBASE: u64 = 2;
    const ARCH_SET_FS: usize = 0x1002;
    // SAFETY: `getauxval` only reads.
    static IS_UNPRIVILEGED: LazyLock<bool> =
        LazyLock::new(|| unsafe { libc::getauxval(libc::AT_HWCAP2) } & HWCAP2_FSGSBASE != 0);
    // SAFETY: the caller's promise, and the kernel says whether the instruction is allowed.
    unsafe {
        if *IS_UNPRIVILEGED {
            asm!("wrfsbase {}", in(reg) pointer, options(nostack, preserves_flags));
        } else {
            system_call(libc::SYS_arch_prctl, [ARCH_SET_FS, pointer, 0, 0, 0, 0]);
        }
    }
}

/// Calls the kernel, and returns its result or a negated error number. It touches no thread-local.
///
/// # Safety
///
/// The arguments must suit the call.
#[inline]
pub(super) unsafe fn system_call(number: i64, arguments: [usize; 6]) -> i64 {
    let [a, b, c, d, e, f] = arguments;
    let result;
    // SAFETY: the caller's promise. These are the registers of Linux's convention.
    unsafe {
        asm!(
            "syscall",
            inlateout("rax") number => result,
            in("rdi") a, in("rsi") b, in("rdx") c, in("r10") d, in("r8") e, in("r9") f,
            lateout("rcx") _, lateout("r11") _,
            options(nostack),
        );
    }
    result
}

/// A sequentially consistent compare-exchange of 16 bytes, which returns what it found.
///
/// # Safety
///
/// `place` must be valid and aligned, and the processor must have the instruction.
pub(super) unsafe fn exchange_wide(place: *mut u128, expected: u128, new: u128) -> u128 {
    let (mut low, mut high) = (expected as u64, (expected >> 64) as u64);
    // SAFETY: the caller's promise. The compiler reserves `rbx`, so that is put back.
    unsafe {
        asm!(
            "xchg rsi, rbx",
            "lock cmpxchg16b [rdi]",
            "mov rbx, rsi",
            in("rdi") place,
            inout("rsi") new as u64 => _,
            in("rcx") (new >> 64) as u64,
            inout("rax") low,
            inout("rdx") high,
            options(nostack),
        );
    }
    u128::from(high) << 64 | u128::from(low)
}
