//! The description of one access: address, size, kind, ordering and site.

use std::fmt;
use std::panic::Location;
use std::sync::atomic::Ordering;

/// The place in the source that makes an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Site(Place);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    Source(&'static Location<'static>),
    #[cfg(lurcher_instrumented)]
    Code(&'static CodeSite),
}

/// The address of a compiler hook, as the executable's line tables name it.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct CodeSite {
    /// The innermost place outside `std` or, if there is none, the innermost one inside.
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// Where in `std` the access is, if a lock, a channel or an `Arc` makes it for that place.
    pub through: Option<String>,
    /// If `std` makes the access, its outermost function on the way there, as `FILE NAME`.
    pub call: Option<String>,
    /// Whether the place is in the user's code or in a dependency.
    pub is_users: bool,
}

impl Site {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn caller() -> Self {
        Self(Place::Source(Location::caller()))
    }

    /// The site of a compiler hook.
    #[cfg(lurcher_instrumented)]
    pub(crate) fn code(site: &'static CodeSite) -> Self {
        Self(Place::Code(site))
    }

    /// What the line tables say of the site, if it is a compiler hook's.
    #[inline(always)]
    pub(crate) fn hook(self) -> Option<&'static CodeSite> {
        match self.0 {
            Place::Source(_) => None,
            #[cfg(lurcher_instrumented)]
            Place::Code(site) => Some(site),
        }
    }

    /// Whether the site is the subject's. A hook may also lie in what Lurcher does with a subject.
    #[inline(always)]
    pub(crate) fn is_subjects(self) -> bool {
        self.hook().is_none_or(|site| site.is_users)
    }

    /// Where in `std` the access is, if a lock, a channel or an `Arc` makes it for this site. Its
    /// ordering is then none of the site's choosing.
    #[inline(always)]
    pub(crate) fn through(self) -> Option<&'static str> {
        self.hook()?.through.as_deref()
    }

    /// The function of `std` that has been called here, if that makes the access. An example is
    /// `alloc/src/sync.rs clone`.
    pub(crate) fn call(self) -> Option<&'static str> {
        self.hook()?.call.as_deref()
    }

    /// Whether the access is one by which `std` starts, ends or joins a thread, or clones an `Arc`.
    #[inline]
    pub(crate) fn is_bookkeeping(self) -> bool {
        self.call().is_some_and(|call| {
            let is_threads = ["std/src/thread/", "std/src/sys/thread", "std/src/rt.rs"]
                .iter()
                .any(|start| call.starts_with(start));
            let is_observable = ["park", "is_finished", "yield_now", "sleep"]
                .iter()
                .any(|name| call.contains(name));
            is_threads && !is_observable || call == "alloc/src/sync.rs clone"
        })
    }

    /// Whether a loop here is `std`'s own, as when a lock spins before it sleeps.
    #[inline]
    pub(crate) fn is_library_wait(self) -> bool {
        let blocks = |call: &str| call.contains("/sync/") && !call.contains(" try_");
        self.call().is_some_and(blocks) || self.is_bookkeeping()
    }

    /// A number that no other site has, in this process. One site may have several.
    #[inline(always)]
    pub(crate) fn identity(self) -> usize {
        match self.0 {
            Place::Source(location) => std::ptr::from_ref(location).addr(),
            #[cfg(lurcher_instrumented)]
            Place::Code(site) => std::ptr::from_ref(site).addr(),
        }
    }

    #[inline(always)]
    fn parts(self) -> (&'static str, u32, u32) {
        match self.0 {
            Place::Source(location) => (location.file(), location.line(), location.column()),
            #[cfg(lurcher_instrumented)]
            Place::Code(site) => (&site.file, site.line, site.column),
        }
    }

    pub(crate) fn file(self) -> &'static str {
        self.parts().0
    }

    #[inline(always)]
    pub(crate) fn line(self) -> u32 {
        self.parts().1
    }

    pub(crate) fn column(self) -> u32 {
        self.parts().2
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file(), self.line())?;
        self.through().map_or(Ok(()), |inside| write!(f, " (in {inside})"))
    }
}

/// The arithmetic of a read-modify-write that cannot fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Update {
    Swap,
    Add,
    Sub,
    And,
    Nand,
    Or,
    Xor,
    Max,
    Min,
    SignedMax,
    SignedMin,
}

/// What an access does. Values are the location's bits, zero-extended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Load,
    Store(u64),
    Update(Update, u64),
    CompareExchange {
        expected: u64,
        new: u64,
        failure: Ordering,
        weak: bool,
    },
    /// A fence. One that a tweak has dropped is `Relaxed`.
    Fence,
    /// A plain read is about to start. The front door always performs it.
    Read,
    /// A plain write is about to start. The front door always performs it.
    Write,
    /// Blocks until the lock at the address is free, and takes it.
    Lock,
    /// Takes the lock at the address if it is free.
    TryLock,
    /// The lock at the address has been released.
    Unlock,
    /// The object at the address is dropped or borrowed exclusively, so what an engine remembers of
    /// it no longer applies. The size of a cell or a lock is not given.
    Forget,
    /// The block at the address is freed.
    #[cfg(lurcher_instrumented)]
    Free,
    /// A step on a thread, a blocking type or a reference count, with its verb for reports. The
    /// front door carries it out, through the [`Scheduler`](super::Scheduler).
    Signal(&'static str, super::Manner),
    /// The thread is busy-waiting.
    Spin,
    /// The thread offers its core to another.
    Yield,
    /// No access at all, only a place where a delay may go.
    Pause,
    /// A note for the subject's watchers.
    Mark(&'static str, u64),
}

impl Kind {
    #[cfg(lurcher_instrumented)]
    #[inline(always)]
    pub(crate) fn may_write(self) -> bool {
        matches!(
            self,
            Self::Store(_) | Self::Update(..) | Self::CompareExchange { .. } | Self::Write
        )
    }
}

/// What kind of object an access is to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// Unsigned or untyped bytes. A plain access conflicts with any that shares a byte with it.
    Bytes,
    Signed,
    Bool,
    Pointer,
    /// A word that is also accessed in parts, which Rust's memory model gives no meaning.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    Mixed,
    /// Bytes that are accessed racily on purpose. A plain access to them counts as a `Relaxed` one.
    #[cfg_attr(not(lurcher_instrumented), allow(dead_code))]
    Racy,
    /// As `Racy`, for a plain access that is a step even if no other thread has come near those bytes yet.
    #[cfg_attr(not(lurcher_instrumented), allow(dead_code))]
    Volatile,
    /// Bytes whose plain access is checked only for their having been freed.
    #[cfg_attr(not(lurcher_instrumented), allow(dead_code))]
    Unchecked,
    /// A cell, which is only ever accessed whole, and may contain other cells.
    Cell,
}

/// One access.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Access {
    pub address: usize,
    pub size: usize,
    pub kind: Kind,
    pub ordering: Ordering,
    pub shape: Shape,
    pub site: Site,
}

impl Access {
    /// A relaxed access to untyped bytes.
    #[inline(always)]
    pub(crate) fn new(kind: Kind, address: usize, size: usize, site: Site) -> Self {
        Self { address, size, kind, ordering: Ordering::Relaxed, shape: Shape::Bytes, site }
    }

    /// The caller's access to the whole of `*place`.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn to<T>(place: *const T, kind: Kind, ordering: Ordering) -> Self {
        Self {
            ordering,
            ..Self::new(kind, place.expose_provenance(), size_of::<T>(), Site::caller())
        }
    }

    /// An event of the caller's that has no address.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn event(kind: Kind, ordering: Ordering) -> Self {
        Self::to(std::ptr::null::<()>(), kind, ordering)
    }

    /// The same access, to an object of `shape`.
    #[inline(always)]
    pub(crate) fn shaped(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// The ordering that applies if this access turns out only to read.
    #[inline(always)]
    pub(crate) fn failure_ordering(&self) -> Ordering {
        match self.kind {
            Kind::CompareExchange { failure, .. } => failure,
            _ => self.ordering,
        }
    }
}

/// The result of an access that an engine carried out itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outcome {
    /// The value read, if any.
    pub value: u64,
    /// Whether a compare-exchange stored, or a lock was taken.
    pub success: bool,
}
