//! Counts the atomic accesses and fences that simulated runs make, site by site.
//!
//! The counts lie in memory that a forked worker shares with its parent, so a crash loses none. And
//! counting allocates nothing, which the simulator would take for the subject's doing.

use super::tweak::Signature;
use super::{Access, Shape, Site};
use crate::util::error::Error;
use std::cell::Cell;
use std::{io, ptr};

/// The most sites that a census holds.
const CAPACITY: usize = 1 << 13;
/// Of a longer path only the end is kept, which is enough for a tweak.
const PATH_BYTES: usize = 460;

/// An access in the source, and how often it was made.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct Sighting {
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
struct Entry {
    count: Cell<u64>,
    identity: Cell<usize>,
    line: Cell<u32>,
    written: Cell<Signature>,
    is_fixed: Cell<bool>,
    is_concurrent: Cell<bool>,
    path: Cell<[u8; PATH_BYTES]>,
}

/// A hash table that one process at a time uses.
pub(super) struct Census(*mut Entries);

type Entries = [Entry; CAPACITY];

impl Drop for Census {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and nothing refers to it any more.
        unsafe { libc::munmap(self.0.cast(), size_of::<Entries>()) };
    }
}

thread_local! {
    static CURRENT: Cell<*const Census> = const { Cell::new(ptr::null()) };
}

/// Runs `body`, and lists what the simulator reached in the workers that it forked from this thread.
/// One site may be listed more than once.
pub(crate) fn take<R>(body: impl FnOnce() -> R) -> Result<(R, Vec<Sighting>), Error> {
    struct Restore(*const Census);
    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0);
        }
    }
    let census = Census::new()?;
    let restore = Restore(CURRENT.replace(&raw const census));
    let result = body();
    drop(restore);
    let used = census.entries().iter().filter(|entry| entry.count.get() > 0);
    let sightings: Vec<Sighting> = used.map(Entry::sighting).collect();
    if sightings.len() == CAPACITY {
        let limit = CAPACITY - 1;
        return Err(Error::Input(format!(
            "the subject has over {limit} atomic accesses and fences"
        )));
    }
    Ok((result, sightings))
}

impl Census {
    fn new() -> io::Result<Self> {
        let (access, sharing) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANONYMOUS);
        // SAFETY: this asks for a new mapping, and touches no other.
        match unsafe { libc::mmap(ptr::null_mut(), size_of::<Entries>(), access, sharing, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(Self(start.cast())),
        }
    }

    /// The census that this thread is taking.
    ///
    /// # Safety
    ///
    /// The reference must not outlive the caller's frame.
    pub(super) unsafe fn current<'a>() -> Option<&'a Self> {
        // SAFETY: `take` is further up the stack, and keeps the census until it returns.
        unsafe { CURRENT.get().as_ref() }
    }

    fn entries(&self) -> &[Entry] {
        // SAFETY: the mapping is page-aligned and starts as zeros, and only `note` writes to it. The
        // parent waits while a worker runs.
        unsafe { &*self.0 }
    }

    pub(super) fn note(&self, access: &Access, written: Signature, is_concurrent: bool) {
        let (site, entries) = (access.site, self.entries());
        let key = (site.identity(), site.line(), written);
        let start = crate::util::random::scramble(site.identity() as u64) as usize % CAPACITY;
        let fits = |entry: &&Entry| {
            entry.count.get() == 0
                || (entry.identity.get(), entry.line.get(), entry.written.get()) == key
        };
        let Some(entry) = entries[start..].iter().chain(&entries[..start]).find(fits) else {
            return;
        };
        if entry.count.get() == 0 {
            entry.identity.set(site.identity());
            entry.line.set(site.line());
            entry.written.set(written);
            entry.is_fixed.set(access.shape == Shape::Mixed);
            entry.path.set(path_of(site));
        }
        entry.count.set(entry.count.get() + 1);
        entry.is_concurrent.set(entry.is_concurrent.get() || is_concurrent);
    }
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
    fn sighting(&self) -> Sighting {
        Sighting {
            file: String::from_utf8_lossy(&self.path.get()).trim_end_matches('\0').to_owned(),
            line: self.line.get(),
            written: self.written.get(),
            is_fixed: self.is_fixed.get(),
            count: self.count.get(),
            is_concurrent: self.is_concurrent.get(),
        }
    }
}
