//! Keeps Lurcher's own allocations during a test's run away from the test's global allocator.
//!
//! A test that counts allocations would otherwise count those too. So a worker redirects every
//! reference to the allocator to the functions here. They mark each block that they make for Lurcher, to know
//! it again when it is freed, and pass the program's requests on.

use super::run;
use super::sites::Sites;
use crate::seam;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{mem, ptr, slice};

/// The word before each of Lurcher's own blocks holds its address, mixed with this.
const MARK: usize = 0x6c75_7263_6865_7221;
const LEAST_ALIGNMENT: usize = 16;

/// The addresses of the functions that have been replaced, in the order of those below.
static ORIGINALS: [AtomicUsize; 4] = [const { AtomicUsize::new(0) }; 4];

/// Redirects the allocator, if the program has one of its own. This process must be a worker with one
/// thread, whose code is writable.
pub(super) fn install(sites: &Sites) {
    let Some((functions, table)) = &sites.allocator else { return };
    let replacements = [
        allocate as fn(_, _) -> _ as usize,
        allocate_zeroed as fn(_, _) -> _ as usize,
        reallocate as unsafe fn(_, _, _, _) -> _ as usize,
        free as unsafe fn(_, _, _) as usize,
    ];
    let page = table.start & !4095;
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: the pages are the executable's data, and only gain a permission.
    if unsafe { libc::mprotect(ptr::with_exposed_provenance_mut(page), table.end - page, access) }
        != 0
    {
        return;
    }
    ORIGINALS
        .iter()
        .zip(functions)
        .for_each(|(original, &address)| original.store(address, Relaxed));
    // SAFETY: the table is made of addresses, and no other thread is reading them.
    let entries = unsafe {
        slice::from_raw_parts_mut(
            ptr::with_exposed_provenance_mut::<usize>(table.start),
            table.len() / 8,
        )
    };
    for entry in entries {
        if let Some(index) = functions.iter().position(|address| address == entry) {
            *entry = replacements[index];
        }
    }
    // The linker turns most uses of the table into direct references.
    for (place, target) in references(sites.image.code.clone()) {
        if let Some(index) = functions.iter().position(|&address| address == target) {
            let distance = replacements[index].wrapping_sub(place + size_of::<i32>()) as i32;
            // SAFETY: these bytes are the distance in a reference, and the code is writable.
            unsafe { ptr::with_exposed_provenance_mut::<i32>(place).write_unaligned(distance) };
        }
    }
}

/// The place and the target of all that looks like the distance in a `call`, a `jmp` or a `lea`. Other bytes
/// are most unlikely to look like one and also lead to a given function.
fn references(code: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    (code.start + 2..code.end - size_of::<i32>()).filter_map(|place| {
        // SAFETY: the bytes lie in the executable's code.
        let [first, second, distance @ ..] =
            unsafe { ptr::with_exposed_provenance::<[u8; 6]>(place - 2).read() };
        let is_reference = matches!(second, 0xe8 | 0xe9) || first == 0x8d && second & 0xc7 == 0x05;
        let target =
            (place + size_of::<i32>()).wrapping_add_signed(i32::from_le_bytes(distance) as isize);
        is_reference.then_some((place, target))
    })
}

fn is_lurchers_turn() -> bool {
    !seam::in_subject() && run::is_under_way()
}

/// # Safety
///
/// `block` must have come from `malloc` or from this module, so that the word before it can be read.
unsafe fn is_own(block: *mut u8) -> bool {
    // SAFETY: the caller's promise.
    unsafe { block.cast::<usize>().sub(1).read_unaligned() == block.addr() ^ MARK }
}

fn allocate_own(size: usize, alignment: usize) -> *mut u8 {
    let margin = alignment.max(LEAST_ALIGNMENT);
    // SAFETY: the margin before the block has room for the mark.
    unsafe {
        let start = libc::memalign(margin, size + margin).cast::<u8>();
        if start.is_null() {
            return start;
        }
        let block = start.add(margin);
        block.cast::<usize>().sub(1).write(block.addr() ^ MARK);
        block
    }
}

fn allocate(size: usize, alignment: usize) -> *mut u8 {
    // SAFETY: the function has this type.
    let original =
        unsafe { mem::transmute::<usize, fn(usize, usize) -> *mut u8>(ORIGINALS[0].load(Relaxed)) };
    if is_lurchers_turn() { allocate_own(size, alignment) } else { original(size, alignment) }
}

fn allocate_zeroed(size: usize, alignment: usize) -> *mut u8 {
    // SAFETY: the function has this type, and a block has the size that was asked for.
    unsafe {
        if !is_lurchers_turn() {
            return mem::transmute::<usize, fn(usize, usize) -> *mut u8>(
                ORIGINALS[1].load(Relaxed),
            )(size, alignment);
        }
        let block = allocate_own(size, alignment);
        if !block.is_null() {
            block.write_bytes(0, size);
        }
        block
    }
}

/// # Safety
///
/// As for `GlobalAlloc::realloc`.
unsafe fn reallocate(block: *mut u8, size: usize, alignment: usize, new_size: usize) -> *mut u8 {
    type Function = unsafe fn(*mut u8, usize, usize, usize) -> *mut u8;
    // SAFETY: the caller's promise, and the function has this type.
    unsafe {
        if !is_lurchers_turn() && !is_own(block) {
            return mem::transmute::<usize, Function>(ORIGINALS[2].load(Relaxed))(
                block, size, alignment, new_size,
            );
        }
        let moved = allocate(new_size, alignment);
        if !moved.is_null() {
            moved.copy_from_nonoverlapping(block, size.min(new_size));
            free(block, size, alignment);
        }
        moved
    }
}

/// A block of the program's allocator that Lurcher frees during a run is leaked.
///
/// # Safety
///
/// As for `GlobalAlloc::dealloc`.
unsafe fn free(block: *mut u8, size: usize, alignment: usize) {
    // SAFETY: the caller's promise, and the function has this type.
    unsafe {
        if is_own(block) {
            block.cast::<usize>().sub(1).write(0);
            seam::own(|| libc::free(block.sub(alignment.max(LEAST_ALIGNMENT)).cast()));
        } else if !is_lurchers_turn() {
            mem::transmute::<usize, unsafe fn(*mut u8, usize, usize)>(ORIGINALS[3].load(Relaxed))(
                block, size, alignment,
            );
        }
    }
}
