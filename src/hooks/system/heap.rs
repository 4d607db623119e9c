//! `malloc` and its kin. What a subject's Rust code allocates in the simulator comes from the arena.
//! What C code allocates does not, since its writes cannot be undone and it may keep the block.

use super::site_of;
use crate::hooks::arena;
use crate::hooks::processor::Caller;
use crate::hooks::run::{self, Run};
use crate::seam::{self, Access, Kind, Site};
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::{hint, ptr};

unsafe extern "C" {
    safe fn __libc_malloc(size: usize) -> *mut c_void;
    safe fn __libc_calloc(count: usize, size: usize) -> *mut c_void;
    safe fn __libc_memalign(alignment: usize, size: usize) -> *mut c_void;
    fn __libc_realloc(block: *mut c_void, size: usize) -> *mut c_void;
    fn __libc_free(block: *mut c_void);
}

const MALLOC_ALIGNMENT: usize = 16;

thread_local! {
    static HAS_ALLOCATED: Cell<bool> = const { Cell::new(false) };
}

/// Whether Rust's global allocator calls `malloc`.
pub(in crate::hooks) fn serves_rust() -> bool {
    HAS_ALLOCATED.set(false);
    let _block = hint::black_box(Box::new(0_u8));
    HAS_ALLOCATED.get()
}

/// The run and the site, if the caller is a subject's Rust code in the simulator.
#[inline(always)]
fn simulated_caller() -> Option<(&'static Run, Site)> {
    let run = run::of_subject()?;
    Some((run, site_of(Caller::of_hook())?))
}

/// A block of zeros from the arena, or null if the run has been ended for want of room.
fn serve((run, site): (&Run, Site), size: usize, alignment: usize) -> *mut c_void {
    seam::own(|| {
        let Some(block) = run.arena.allocate(size, alignment, site) else {
            run.host().refuse(format!("a run allocated more than {} GiB", arena::CAPACITY >> 30));
            return ptr::null_mut();
        };
        run.host().allocated(block.cast(), size);
        block
    })
}

/// # Safety
///
/// `block` must have come from one of these functions, and not have gone back to the C library.
unsafe fn size_of_block(block: *mut c_void) -> usize {
    // SAFETY: the caller's promise.
    unsafe {
        if arena::holds(block.addr()) {
            arena::size_of_block(block)
        } else {
            libc::malloc_usable_size(block)
        }
    }
}

/// Tells the engine that the subject frees `block`. The memory stays as it is: the arena's until the
/// next run, and an older block's for good, because the freeing is undone with the rest of the run.
///
/// # Safety
///
/// As for [`size_of_block`].
unsafe fn report_free(block: *mut c_void, site: Site) {
    // SAFETY: the caller's promise.
    let size = unsafe { size_of_block(block) };
    seam::submit(&mut Access::new(Kind::Free, block.addr(), size, site));
    run::with_current(|run| run.arena.note_free(block));
}

/// The C library's block, whose `alignment` is a power of two.
fn allocate_really(size: usize, alignment: usize, is_zeroed: bool) -> *mut c_void {
    if alignment <= MALLOC_ALIGNMENT {
        return if is_zeroed { __libc_calloc(1, size) } else { __libc_malloc(size) };
    }
    let block = __libc_memalign(alignment, size);
    if is_zeroed && !block.is_null() {
        // SAFETY: the block has this size.
        unsafe { block.write_bytes(0, size) };
    }
    block
}

/// This and the next two have to be inlined into a hook, whose caller they serve.
#[inline(always)]
pub(super) fn allocate(size: usize, alignment: usize, is_zeroed: bool) -> *mut c_void {
    HAS_ALLOCATED.set(true);
    match simulated_caller() {
        Some(caller) => serve(caller, size, alignment),
        None => allocate_really(size, alignment, is_zeroed),
    }
}

/// # Safety
///
/// `block` must be null or live.
#[inline(always)]
pub(super) unsafe fn reallocate(block: *mut c_void, size: usize, alignment: usize) -> *mut c_void {
    let caller = simulated_caller();
    // SAFETY: the caller's promise, and the new block is distinct from the old.
    unsafe {
        let moved = match caller {
            Some(caller) => serve(caller, size, alignment),
            None if arena::holds(block.addr()) || alignment > MALLOC_ALIGNMENT => {
                allocate_really(size, alignment, false)
            }
            None => return __libc_realloc(block, size),
        };
        if !moved.is_null() && !block.is_null() {
            moved.copy_from_nonoverlapping(block, size.min(size_of_block(block)));
            release(block);
        }
        moved
    }
}

/// # Safety
///
/// `block` must be null or live. In a run, a freed one still has its size.
#[inline(always)]
pub(super) unsafe fn release(block: *mut c_void) {
    if block.is_null() {
        return;
    }
    // SAFETY: the caller's promise.
    unsafe {
        if let Some((_, site)) = simulated_caller() {
            report_free(block, site);
        } else if !arena::holds(block.addr())
            && run::with_current(|run| run.keeps(block)) != Some(true)
        {
            __libc_free(block);
        }
    }
}

/// Gives `block` back to the C library, unless one of the sorted addresses lies in it. Says whether it did.
///
/// # Safety
///
/// `block` must have come from the C library, and be of no more use to the program.
pub(in crate::hooks) unsafe fn release_unless_saved(block: *mut c_void, saved: &[usize]) -> bool {
    let next = saved.get(saved.partition_point(|&address| address < block.addr()));
    // SAFETY: the caller's promise.
    unsafe {
        let is_free = next.is_none_or(|&address| address - block.addr() >= size_of_block(block));
        is_free.then(|| __libc_free(block)).is_some()
    }
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn malloc(size: usize) -> *mut c_void {
    allocate(size, 1, false)
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    allocate(count.saturating_mul(size), 1, true)
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn posix_memalign(result: &mut *mut c_void, alignment: usize, size: usize) -> c_int {
    if !alignment.is_power_of_two() || alignment < size_of::<usize>() {
        return libc::EINVAL;
    }
    let block = allocate(size, alignment, false);
    if block.is_null() {
        return libc::ENOMEM;
    }
    *result = block;
    0
}

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe { reallocate(block, size, 1) }
}

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn free(block: *mut c_void) {
    // SAFETY: the caller's promise.
    unsafe { release(block) }
}

replace! {
    fn munmap(start: *mut c_void, size: usize) -> c_int = |run, _| {
        // SAFETY: the subject has asked for this, and only the undo log uses the memory until then.
        run.defer(move || _ = unsafe { libc::munmap(start, size) });
        Some(0)
    };
}
