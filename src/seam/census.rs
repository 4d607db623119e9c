//! Counts the atomic accesses and fences that simulated runs make, site by site.
//!
//! The counts lie in memory that a forked worker shares with its parent, so a crash loses none. And
//! counting allocates nothing, which the simulator would take for the subject's doing.

use super::context::with_value;
use super::tweak::Signature;
use super::{Access, Shape, Site};
use crate::util::error::Error;
use memmap2::MmapRaw;
use std::cell::Cell;
use std::{io, ptr};

/// The most sites that a census holds.
const CAPACITY: usize = 1 << 13;
/// Of a longer path only the end is kept, which is enough for a tweak.
const PATH_BYTES: usize = 460;

/// An access in the source, and how often it was made.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct SiteUse {
    pub file: String,
    pub line: u32,
    pub written: Signature,
    /// Whether it is one fixed instruction, with no ordering to choose.
    pub is_fixed: bool,
    pub count: u64,
    /// Whether it was ever made while other threads ran.
    pub is_concurrent: bool,
}

/// All zeros are a valid entry, and a free one.
pub(super) struct Entry {
    count: Cell<u64>,
    /// The site's identity and line, and the access as it is written there.
    key: Cell<(usize, u32, Signature)>,
    is_fixed: Cell<bool>,
    is_concurrent: Cell<bool>,
    path: Cell<[u8; PATH_BYTES]>,
}

/// A hash table that one process at a time uses.
pub(super) type Census = [Entry; CAPACITY];

thread_local! {
    /// The census that this thread is taking, which lasts for as long as it is set here.
    pub(super) static CURRENT: Cell<*const Census> = const { Cell::new(ptr::null()) };
}

/// Runs `body`, and lists what the simulator reached in the workers that it forked from this thread.
/// One site may be listed more than once.
pub(crate) fn take<R>(body: impl FnOnce() -> R) -> Result<(R, Vec<SiteUse>), Error> {
    let memory = shared_zeros(size_of::<Census>())?;
    let census = memory.as_mut_ptr().cast::<Census>().cast_const();
    let result = with_value(&CURRENT, census, body);
    // SAFETY: the mapping is page-aligned and starts as zeros, and only `note` has written to it.
    let used = unsafe { &*census }.iter().filter(|entry| entry.count.get() > 0);
    let uses: Vec<SiteUse> = used.map(Entry::site_use).collect();
    if uses.len() == CAPACITY {
        let message = format!("the subject has over {} atomic accesses and fences", CAPACITY - 1);
        return Err(Error::Input(message));
    }
    Ok((result, uses))
}

/// Maps zeros that this process shares with those that it forks. Only the pages in use take memory.
pub(crate) fn shared_zeros(bytes: usize) -> io::Result<MmapRaw> {
    let file =
        std::fs::File::from(rustix::fs::memfd_create("lurcher", rustix::fs::MemfdFlags::CLOEXEC)?);
    file.set_len(bytes as u64)?;
    MmapRaw::map_raw(&file)
}

pub(super) fn note(census: &Census, access: &Access, written: Signature, is_concurrent: bool) {
    let site = access.site;
    let key = (site.identity(), site.line(), written);
    let start = crate::util::random::scramble(site.identity() as u64) as usize % CAPACITY;
    let fits = |entry: &&Entry| entry.count.get() == 0 || entry.key.get() == key;
    let Some(entry) = census[start..].iter().chain(&census[..start]).find(fits) else { return };
    if entry.count.get() == 0 {
        entry.key.set(key);
        entry.is_fixed.set(access.shape == Shape::Mixed);
        entry.path.set(path_of(site));
    }
    entry.count.update(|count| count + 1);
    entry.is_concurrent.update(|was_concurrent| was_concurrent || is_concurrent);
}

/// As many of the last components of the site's path as fit, and then zeros.
#[cold]
fn path_of(site: Site) -> [u8; PATH_BYTES] {
    let mut kept = site.file();
    while kept.len() > PATH_BYTES {
        kept = kept.split_once('/').map_or("", |(_, rest)| rest);
    }
    let mut path = [0; PATH_BYTES];
    path[..kept.len()].copy_from_slice(kept.as_bytes());
    path
}

impl Entry {
    fn site_use(&self) -> SiteUse {
        let (_, line, written) = self.key.get();
        SiteUse {
            file: String::from_utf8_lossy(&self.path.get()).trim_end_matches('\0').to_owned(),
            line,
            written,
            is_fixed: self.is_fixed.get(),
            count: self.count.get(),
            is_concurrent: self.is_concurrent.get(),
        }
    }
}
