//! The memory models. Each keeps a location's newest value in the real memory at its address, and
//! all else on the side.

mod buffered;
mod c11;
mod psc;
pub(super) mod real;
pub(super) mod weak;

use super::clock::{Clock, Rows};
use super::decide::Decider;
use crate::scenario::engine::Engine;
use crate::seam::{Access, Site};
use std::sync::atomic::Ordering;

/// A store, as reports and coverage name it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    pub thread: usize,
    pub site: Site,
    pub value: u64,
    pub size: usize,
}

/// What an access came to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effect {
    pub read: Option<u64>,
    pub written: Option<u64>,
    /// The store that it read, if that was made while threads ran side by side.
    pub from: Option<Origin>,
    /// The newest store, if the access read an older one or took its place before it.
    pub missed: Option<Origin>,
    /// Whether a weak compare-exchange failed for no reason, or a `try_lock` failed.
    pub refused: bool,
    /// On `weak`: whether it read a store that was only promised, and whether it is such a store.
    pub is_early: bool,
    pub keeps_promise: bool,
    /// Whether it has kept the last promise.
    pub validates: bool,
    /// Whether its thread has to offer the turn at once.
    pub pauses: bool,
}

/// The thread that makes an access, and what it has to hand.
pub(super) struct Context<'a> {
    pub clock: &'a mut Clock,
    pub rows: &'a mut Rows,
    pub decider: Decider<'a>,
}

impl Context<'_> {
    #[inline]
    fn thread(&self) -> usize {
        self.clock.thread()
    }
}

/// The memory of one run.
#[derive(Default)]
pub(super) struct Memory {
    /// Whether the model is `c11` or `weak`, and whether it is `weak`.
    is_c11: bool,
    is_logged: bool,
    buffered: buffered::Buffered,
    c11: c11::C11,
    pub weak: weak::Weak,
    real_time: Clock,
}

impl Memory {
    pub(super) fn reset(&mut self, engine: Engine) {
        self.is_c11 = matches!(engine, Engine::C11 | Engine::Weak);
        self.is_logged = engine == Engine::Weak;
        self.buffered.buffering = engine == Engine::Tso;
        self.buffered.clipped = false;
        self.c11.clipped = false;
        self.real_time = Clock::EMPTY;
        self.clear();
        if self.is_logged {
            self.weak.reset();
        }
    }

    /// Whether the model is `weak`, which has to hear of each turn.
    #[inline(always)]
    pub(super) fn is_logged(&self) -> bool {
        self.is_logged
    }

    /// Whether the run is a pass of `weak` that has not become valid.
    #[inline]
    pub(super) fn is_on_trial(&self) -> bool {
        self.is_logged && self.weak.stage() != weak::Stage::Valid
    }

    #[inline]
    pub(super) fn is_c11(&self) -> bool {
        self.is_c11
    }

    /// On `c11`, everything that happened before the return of a fenced call.
    pub(super) fn real_time(&self) -> Clock {
        self.real_time
    }

    #[inline(always)]
    pub(super) fn note_fenced_return(&mut self, clock: Clock, rows: &mut Rows) {
        if self.is_c11 {
            self.real_time = rows.union(clock, self.real_time);
        }
    }

    /// Forgets the past, when all of it happens before whatever follows.
    pub(super) fn clear(&mut self) {
        self.weak.clear();
        if self.is_c11 { self.c11.clear() } else { self.buffered.clear() }
    }

    /// On `c11`, lets no later access miss a store that has been made so far.
    pub(super) fn settle(&mut self) {
        self.c11.settle();
    }

    /// Makes room for the threads up to `thread`.
    pub(super) fn admit(&mut self, thread: usize) {
        if self.is_c11 { self.c11.admit(thread) } else { self.buffered.admit(thread) }
    }

    /// Whether a limit on the model's state has ruled out something that the model allows.
    pub(super) fn is_clipped(&self) -> bool {
        self.buffered.clipped || self.c11.clipped
    }

    /// Whether the model is any other than `sc`.
    #[inline]
    pub(super) fn is_weak(&self) -> bool {
        self.is_c11 | self.buffered.buffering
    }

    /// Performs a load, a store or a read-modify-write. `WEAK` must say if the model [is weak](Self::is_weak).
    #[inline(always)]
    pub(super) fn atomic<const WEAK: bool>(
        &mut self,
        cx: &mut Context<'_>,
        access: &Access,
    ) -> Effect {
        if WEAK && self.is_c11 {
            self.c11.atomic(cx, access)
        } else {
            self.buffered.atomic::<WEAK>(cx, access)
        }
    }

    /// [`atomic`](Self::atomic) on `weak`.
    #[inline(always)]
    pub(super) fn logged_atomic(&mut self, cx: &mut Context<'_>, access: &Access) -> Effect {
        self.weak.atomic(&mut self.c11, cx, access)
    }

    pub(super) fn fence(&mut self, cx: &mut Context<'_>, ordering: Ordering) {
        if self.is_logged {
            self.weak.fence(cx.thread(), ordering);
        }
        if self.is_c11 {
            self.c11.fence(cx, ordering);
        } else if ordering == Ordering::SeqCst {
            self.drain(cx, cx.thread());
        }
    }

    /// Empties `thread`'s store buffer, as a lock, a spawn or a join does.
    pub(super) fn drain(&mut self, cx: &mut Context<'_>, thread: usize) {
        self.buffered.drain(cx, thread);
    }

    /// Whether a fence by `thread` could have any effect.
    #[inline]
    pub(super) fn heeds_fences(&self, thread: usize) -> bool {
        self.is_c11 || self.has_buffered(thread)
    }

    /// Whether `thread` has stores in its buffer.
    #[inline]
    pub(super) fn has_buffered(&self, thread: usize) -> bool {
        self.buffered.buffering && self.buffered.has_buffered(thread)
    }

    /// On `c11`, makes the plain `writes` to the bytes of `access` a `Relaxed` store, unless they are already.
    #[cfg(lurcher_instrumented)]
    pub(super) fn adopt(
        &mut self,
        access: &Access,
        writes: &[super::race::Record],
        rows: &mut Rows,
    ) {
        self.c11.adopt(access, writes, rows);
    }

    pub(super) fn forget(&mut self, address: usize, size: usize) {
        if self.is_c11 { self.c11.forget(address) } else { self.buffered.forget(address, size) }
    }
}
