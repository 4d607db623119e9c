//! All that depends on x86-64.

use std::arch::asm;
use std::mem::MaybeUninit;
use std::ptr;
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

    /// The function that a signal has interrupted just before `address`, with this frame pointer.
    pub(super) fn at(address: usize, frame: usize) -> Self {
        Self { address, frame: ptr::with_exposed_provenance(frame) }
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

/// One call of a function: where its frame is, and where it returns to. Its variables lie below.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    address: usize,
    return_address: usize,
}

impl Frame {
    /// The frame of the function into which this is inlined.
    #[inline(always)]
    pub(crate) fn current() -> Self {
        let return_address = Caller::of_hook().address;
        let address;
        let local = MaybeUninit::<u8>::uninit();
        // SAFETY: this only copies a register. The local is named as in `Caller::of_hook`.
        unsafe {
            asm!("mov {}, rbp /* {} */", lateout(reg) address, in(reg) local.as_ptr().addr(), options(nostack, nomem, preserves_flags))
        };
        Self { address, return_address }
    }

    pub(crate) fn address(self) -> usize {
        self.address
    }

    /// The caller's frame, unless that would lie beyond `last` or is plainly none.
    ///
    /// # Safety
    ///
    /// The stack must be mapped from this frame to the one at `last`.
    #[inline]
    pub(crate) unsafe fn outer(self, last: usize) -> Option<Self> {
        // SAFETY: the caller's promise, and only aligned words between the two frames are read.
        let word = |address: usize| unsafe {
            ptr::with_exposed_provenance::<usize>(address).read_volatile()
        };
        let address = word(self.address);
        let is_frame = self.address < address && address <= last && address.is_multiple_of(16);
        is_frame.then(|| Self { address, return_address: word(address + 8) })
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
            real_syscall()(libc::SYS_arch_prctl, ARCH_SET_FS, pointer, 0, 0, 0, 0);
        }
    }
}

/// The C library's `syscall`. Unless it fails, a call of it touches no thread-local.
pub(super) fn real_syscall()
-> unsafe extern "C" fn(i64, usize, usize, usize, usize, usize, usize) -> i64 {
    // SAFETY: the function is variadic, which passes integers just as this type does.
    unsafe { original!(syscall: fn(i64, usize, usize, usize, usize, usize, usize) -> i64) }
}

/// A sequentially consistent compare-exchange of 16 bytes, which returns what it found.
///
/// # Safety
///
/// `place` must be valid and aligned, and the processor must have the instruction.
pub(super) unsafe fn exchange_wide(place: *mut u128, expected: u128, new: u128) -> u128 {
    let mut low = expected as u64;
    let mut high = (expected >> 64) as u64;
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
