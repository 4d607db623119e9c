//! Connects the accesses of one OS thread to an engine.

use super::census::{self, Census};
use super::context::with_value;
use super::tweak::{Orderings, Primitive, Signature, Strength, Tweak};
use super::{Access, Kind, Outcome, Scheduler, Site};
use std::alloc::Layout;
use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering;

macro_rules! same_as_access {
    ($($kind:ident),*) => {$(
        fn $kind(&self, access: &Access) -> Option<Outcome> {
            self.access(access)
        }
    )*};
}

/// An engine's side of the seam.
pub(crate) trait Listener {
    /// Returns the access's outcome, or `None` to have the front door perform it on real memory.
    fn access(&self, access: &Access) -> Option<Outcome>;

    // Each of these is `access` for one common kind. A front door knows its kind as it is compiled,
    // so an engine that overrides them is spared telling the kinds apart.
    same_as_access!(load, store, fence, read, write, lock, unlock, forget);

    /// Performs a fence that a tweak has added. Only an engine that performs accesses itself can.
    fn add_fence(&self, _fence: &Access) {}

    /// Whether the engine has any use for a [`Kind::Mark`] or a [`Kind::Pause`].
    fn takes_hints(&self) -> bool {
        true
    }

    /// Whether other threads are under way.
    fn is_concurrent(&self) -> bool {
        true
    }

    /// A block has been allocated. This is called from inside the allocator, and must not unwind.
    fn allocated(&self, _block: *mut u8, _size: usize) {}

    /// A block is about to be freed. Returns whether the engine keeps it, to free it later.
    fn keeps(&self, _block: *mut u8, _layout: Layout) -> bool {
        false
    }

    /// The engine as the scheduler of its own threads, if it has any and one is running.
    fn scheduler(&self) -> Option<&dyn Scheduler> {
        None
    }
}

/// Hands `access` to `listener` through the method for its kind.
#[inline(always)]
fn dispatch(listener: &dyn Listener, access: &Access) -> Option<Outcome> {
    match access.kind {
        Kind::Load => listener.load(access),
        Kind::Store(_) => listener.store(access),
        Kind::Fence => listener.fence(access),
        Kind::Read => listener.read(access),
        Kind::Write => listener.write(access),
        Kind::Lock => listener.lock(access),
        Kind::Unlock => listener.unlock(access),
        Kind::Forget => listener.forget(access),
        _ => listener.access(access),
    }
}

pub(crate) struct Connection<'a> {
    listener: &'a dyn Listener,
    tweaks: &'a [Tweak],
    /// How many more accesses bypass the listener.
    bypasses: Cell<u32>,
    /// The [`line_bit`] of each tweak.
    tweaked_lines: u64,
    last_tweaked: Cell<Option<Tweaked>>,
    census: Option<&'a Census>,
    /// Whether there is any tweak or census.
    alters: bool,
    takes_hints: bool,
}

/// An access whose ordering was changed.
#[derive(Clone, Copy)]
struct Tweaked {
    site: Site,
    primitive: Primitive,
    from: Ordering,
    to: Ordering,
}

thread_local! {
    pub(crate) static CURRENT: Cell<*const Connection<'static>> = const { Cell::new(ptr::null()) };
}

/// Runs `body` with this thread's accesses going to `listener`, after `tweaks` have changed them.
pub(crate) fn listen<R>(listener: &dyn Listener, tweaks: &[Tweak], body: impl FnOnce() -> R) -> R {
    let tweaked_lines = tweaks.iter().fold(0, |lines, tweak| lines | line_bit(tweak.line()));
    // SAFETY: the census is taken further up the stack, and its taker waits while a worker runs.
    let census = unsafe { census::CURRENT.get().as_ref() };
    let connection = Connection {
        listener,
        tweaks,
        bypasses: Cell::new(0),
        tweaked_lines,
        last_tweaked: Cell::new(None),
        census,
        alters: tweaked_lines != 0 || census.is_some(),
        takes_hints: listener.takes_hints(),
    };
    with_value(&CURRENT, ptr::from_ref(&connection).cast(), body)
}

/// Runs `body` with no engine listening, so that its accesses go to real memory.
pub(crate) fn without_listener<R>(body: impl FnOnce() -> R) -> R {
    with_value(&CURRENT, ptr::null(), body)
}

/// Lets the next `accesses` accesses of this thread go straight to real memory, still tweaked.
///
/// Telling a listener of an access takes some twenty stores, and a store buffer holds only about fifty.
/// So a store stays buffered across later accesses only if those bypass the listener.
pub(crate) fn bypass(accesses: u32) {
    if let Some(connection) = connection() {
        connection.bypasses.set(accesses);
    }
}

/// Whether this thread's next access bypasses the listener.
#[inline(always)]
pub(crate) fn is_bypassing() -> bool {
    connection().is_some_and(|connection| connection.bypasses.get() > 0)
}

#[inline(always)]
fn connection<'a>() -> Option<&'a Connection<'a>> {
    // SAFETY: `listen` takes the pointer out again before its connection goes out of scope.
    unsafe { CURRENT.get().as_ref() }
}

/// Offers `access` to this thread's engine. On `None` the caller performs it, with the orderings
/// that `access` holds afterwards.
#[inline(always)]
pub(crate) fn submit(access: &mut Access) -> Option<Outcome> {
    let connection = connection()?;
    let is_hint = matches!(access.kind, Kind::Mark(..) | Kind::Pause);
    if is_hint && !connection.takes_hints || connection.is_bypassed(access) {
        return None;
    }
    // Only the copy needs an address, so the paths above keep the access in registers.
    let mut copy = *access;
    if !connection.alters {
        return super::own(|| dispatch(connection.listener, &copy));
    }
    let outcome = super::own(|| connection.deliver(&mut copy));
    access.ordering = copy.ordering;
    if let Kind::CompareExchange { failure, .. } = &mut access.kind {
        *failure = copy.failure_ordering();
    }
    outcome
}

/// Calls `tell` with this thread's engine, if it has one and no compiler hooks tell it of the heap.
#[inline]
pub(crate) fn with_listener<R>(tell: impl FnOnce(&dyn Listener) -> R) -> Option<R> {
    connection().filter(|_| !super::is_hooked()).map(|connection| tell(connection.listener))
}

/// The simulator, if this thread is one of its own, with compiler hooks or without.
#[inline]
pub(crate) fn any_scheduler<'a>() -> Option<&'a dyn Scheduler> {
    let listener = connection()?.listener;
    super::own(|| listener.scheduler())
}

impl Connection<'_> {
    /// Whether `access` bypasses the listener, and its ordering can be settled with no call made.
    #[inline(always)]
    fn is_bypassed(&self, access: &mut Access) -> bool {
        let Some(left) = self.bypasses.get().checked_sub(1) else { return false };
        match self.last_tweaked.get() {
            _ if self.tweaked_lines & line_bit(access.site.line()) == 0 => {}
            Some(Tweaked { site, primitive, from, to })
                if site.identity() == access.site.identity()
                    && from == access.ordering
                    && Some(primitive) == Primitive::of(access.kind) =>
            {
                access.ordering = to
            }
            _ => return false,
        }
        self.bypasses.set(left);
        true
    }

    /// Counts and tweaks `access` on its way to the listener.
    #[inline(never)]
    fn deliver(&self, access: &mut Access) -> Option<Outcome> {
        if (self.tweaked_lines & line_bit(access.site.line()) != 0 || self.census.is_some())
            && let Some(written) = Signature::of(access)
        {
            if let Some(census) = self.census {
                census::note(census, access, written, self.listener.is_concurrent());
            }
            let orderings = self.tweak(access, written);
            if orderings.adds_fence() {
                self.add_fence(access, orderings.before);
                let outcome = self.listener.access(access);
                self.add_fence(access, orderings.after);
                return outcome;
            }
        }
        if let Some(left) = self.bypasses.get().checked_sub(1) {
            self.bypasses.set(left);
            return None;
        }
        dispatch(self.listener, access)
    }

    /// Gives `access` the orderings that the tweaks say.
    #[inline(never)]
    fn tweak(&self, access: &mut Access, written: Signature) -> Orderings {
        let Access { site, ordering: from, .. } = *access;
        let primitive = written.primitive;
        let orderings = Orderings::under(self.tweaks, (site.file(), site.line()), written);
        access.ordering = orderings.ordering.ordering();
        if let Kind::CompareExchange { failure, .. } = &mut access.kind {
            *failure = orderings.failure.ordering();
        } else if access.ordering != from {
            self.last_tweaked.set(Some(Tweaked { site, primitive, from, to: access.ordering }));
        }
        orderings
    }

    fn add_fence(&self, beside: &Access, strength: Strength) {
        if strength != Strength::Relaxed {
            let fence = Access::event(Kind::Fence, strength.ordering());
            self.listener.add_fence(&Access { site: beside.site, ..fence });
        }
    }
}

#[inline(always)]
fn line_bit(line: u32) -> u64 {
    1 << (line % 64)
}
