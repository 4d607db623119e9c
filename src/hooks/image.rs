//! Where the loader has put the executable.

use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::slice;

#[derive(Clone, Default)]
pub(super) struct Image {
    /// What the loader added to each address in the file.
    pub bias: usize,
    pub code: Range<usize>,
    /// The first values of the thread-locals. Those that follow them start as zeros.
    pub locals: &'static [u8],
    pub locals_size: usize,
    /// How far below a thread's pointer its copy of them starts.
    pub locals_depth: usize,
}

impl Image {
    pub(super) fn find() -> Self {
        let mut image = Self::default();
        // SAFETY: `describe` takes the last argument for what it is.
        unsafe { libc::dl_iterate_phdr(Some(describe), (&raw mut image).cast()) };
        image
    }
}

/// Fills in the `Image` from the first loaded object, which is the executable, and stops there.
unsafe extern "C" fn describe(
    info: *mut libc::dl_phdr_info,
    _: usize,
    image: *mut c_void,
) -> c_int {
    // SAFETY: the loader's description is valid during this call.
    let info = unsafe { &*info };
    // SAFETY: `find` lends us its image.
    let image = unsafe { &mut *image.cast::<Image>() };
    image.bias = info.dlpi_addr as usize;
    // SAFETY: the loader says how many headers there are.
    for header in unsafe { slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) } {
        let start = image.bias + header.p_vaddr as usize;
        let size = header.p_memsz as usize;
        if header.p_type == libc::PT_LOAD && header.p_flags & libc::PF_X != 0 {
            let first = if image.code.is_empty() { start } else { image.code.start };
            image.code = first..start + size;
        } else if header.p_type == libc::PT_TLS {
            // SAFETY: the segment is mapped for good, and never written after relocation.
            image.locals = unsafe { slice::from_raw_parts(start as _, header.p_filesz as usize) };
            image.locals_size = size;
            image.locals_depth = super::processor::thread_pointer() - info.dlpi_tls_data.addr();
        }
    }
    1
}
