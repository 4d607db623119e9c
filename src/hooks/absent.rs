//! Knows of the threads that the user's code spawned before the fork, which a worker does not have.
//!
//! A run that hands work to such a thread, as to a global pool, waits in vain. That must not be taken for
//! a deadlock of the program's.

use super::sites::Sites;
use crate::seam::CodeSite;
use crate::util::locked;
use std::ffi::c_void;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

/// How many of a spawn's callers are kept.
const DEPTH: usize = 64;

/// The return addresses on the stack of a spawn. Its thread holds them for as long as it runs.
pub(super) type Spawn = Arc<[usize; DEPTH]>;

static SPAWNS: Mutex<Vec<Weak<[usize; DEPTH]>>> = Mutex::new(Vec::new());
static FOUND: AtomicPtr<CodeSite> = AtomicPtr::new(std::ptr::null_mut());

/// Notes that the caller spawns a real thread, which has to keep the result until it ends.
pub(super) fn note_spawn() -> Spawn {
    let mut callers = [0; DEPTH];
    // SAFETY: the buffer has room for so many addresses.
    unsafe { libc::backtrace(callers.as_mut_ptr().cast::<*mut c_void>(), DEPTH as i32) };
    let callers = Arc::new(callers);
    let mut spawns = locked(&SPAWNS);
    spawns.retain(|spawn| spawn.strong_count() > 0);
    spawns.push(Arc::downgrade(&callers));
    callers
}

/// Looks for a thread of the user's that is still running. Call it just before forking.
pub(super) fn prepare(sites: &Sites) {
    let spawns = locked(&SPAWNS).clone();
    let site = spawns.iter().rev().find_map(|spawn| sites.users_spawn(&*spawn.upgrade()?));
    FOUND.store(
        site.map_or(std::ptr::null_mut(), |site| std::ptr::from_ref(site).cast_mut()),
        Relaxed,
    );
}

/// Where a thread was spawned that this worker lacks.
pub(super) fn spawn_site() -> Option<&'static CodeSite> {
    // SAFETY: it is null, or a site that is never freed.
    unsafe { FOUND.load(Relaxed).as_ref() }
}
