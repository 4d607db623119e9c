//! One live structure and its threads' handles, for one run.

use super::{Action, Parts, Setup, Watcher};
use crate::oracle::history::Reply;
use crate::seam;
use crate::subject::Fault;
use crate::subject::watch::Moment;
use std::any::Any;
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::Arc;

pub(crate) struct Instance<'a> {
    parts: &'a Parts,
    // Fields drop in order: the handles go before the structure.
    handles: Vec<UnsafeCell<Box<dyn Any>>>,
    structure: Arc<dyn Any>,
}

/// The state of a subject's watchers during one run.
pub(crate) struct Watchers(Vec<(&'static str, Watcher)>);

impl<'a> Instance<'a> {
    /// Builds the structure, with a handle for a thread in each of `roles`.
    pub(crate) fn new(parts: &'a Parts, setup: &Setup, roles: &[usize]) -> Self {
        seam::subject(|| {
            let (structure, handles) = (parts.create)(setup, roles);
            Self { parts, handles: handles.into_iter().map(UnsafeCell::new).collect(), structure }
        })
    }

    /// Performs `action` through its thread's handle.
    ///
    /// # Safety
    ///
    /// The action must be of its thread's role, as those of the instance's script are.
    /// No other action of the same thread may be under way, and the earlier ones must happen before
    /// this one. Any OS thread may call this: the builder requires handles to be `Send`.
    #[inline]
    pub(crate) unsafe fn apply(&self, action: Action) -> Reply {
        let mut reply = MaybeUninit::uninit();
        // SAFETY: the caller's duties are the same, and the call writes the reply.
        unsafe {
            self.apply_into(action, &mut reply);
            reply.assume_init()
        }
    }

    /// As [`apply`](Self::apply), but writes the reply in place. To copy it would be a barrier: a load
    /// that spans two buffered stores waits until they have left the store buffer.
    ///
    /// # Safety
    ///
    /// As for [`apply`](Self::apply).
    #[inline(always)]
    pub(crate) unsafe fn apply_into(&self, action: Action, reply: &mut MaybeUninit<Reply>) {
        // SAFETY: the caller has this handle to itself.
        let handle = unsafe { &mut **self.handles[usize::from(action.thread)].get() };
        let apply = &self.parts.traits.operations[usize::from(action.op)].apply;
        seam::subject(|| apply(std::ptr::from_mut(handle).cast(), action.key, action.value, reply));
    }

    /// Checks the invariants. Call it on the OS thread that built the instance, while no other runs.
    pub(crate) fn check_invariants(&self) -> Result<(), Fault> {
        self.parts.traits.invariants.iter().try_for_each(|(name, holds)| {
            seam::without_listener(|| holds(&*self.structure))
                .map_err(|detail| Fault::broken(name, &detail))
        })
    }

    /// New watchers, for a simulated run.
    pub(crate) fn watchers(&self) -> Watchers {
        Watchers(self.parts.traits.watchers.iter().map(|(name, new)| (*name, new())).collect())
    }

    /// Shows `moment` to each of `watchers`.
    pub(crate) fn watch(&self, watchers: &mut Watchers, moment: &Moment<'_>) -> Result<(), Fault> {
        watchers.0.iter_mut().try_for_each(|(name, watch)| {
            seam::without_listener(|| watch(&*self.structure, moment))
                .map_err(|detail| Fault::broken(name, &detail))
        })
    }
}

impl super::Traits {
    /// Whether there is any invariant or watcher to check.
    pub(crate) fn has_properties(&self) -> bool {
        !(self.invariants.is_empty() && self.watchers.is_empty())
    }
}
