//! Gives each simulated thread a stack, and passes control among them.

use super::sanitizer::{self, OtherStack};
use super::threads::MAX_THREADS;
use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, Yielder};
use std::cell::{Cell, RefCell};
use std::ptr;

/// As much as `std` gives a thread. Only the pages in use take memory.
pub(super) const STACK_BYTES: usize = 2 << 20;

type Body = *const (dyn Fn(usize) + 'static);

/// Runs simulated threads one at a time on one OS thread, as coroutines that outlive the runs. The
/// caller of `resume` is the root.
pub(super) struct Switcher(Box<[Slot; MAX_THREADS]>);

#[derive(Default)]
struct Slot {
    coroutine: RefCell<Option<Coroutine<Body, (), ()>>>,
    yielder: Cell<*const Yielder<Body, ()>>,
    stack_bytes: Cell<usize>,
    thread_stack: OtherStack,
    root_stack: OtherStack,
}

impl Switcher {
    pub(super) fn new() -> Self {
        Self(Box::new(std::array::from_fn(|_| Slot::default())))
    }

    fn install(&self, thread: usize, stack: DefaultStack) {
        let slot = &self.0[thread];
        let published = ptr::from_ref(slot);
        let serve = move |yielder: &Yielder<Body, ()>, mut body: Body| {
            // SAFETY: the slots are boxed, and each outlives its coroutine.
            let slot = unsafe { &*published };
            slot.root_stack.arrive();
            slot.yielder.set(yielder);
            loop {
                // SAFETY: the caller of `resume` keeps the body valid.
                unsafe { (*body)(thread) };
                body = slot.root_stack.visit(|| yielder.suspend(()));
            }
        };
        slot.thread_stack.set(&stack);
        slot.coroutine.replace(Some(Coroutine::with_stack(stack, serve)));
    }

    fn remove(&self, thread: usize) -> Option<DefaultStack> {
        let mut coroutine = self.0[thread].coroutine.take()?;
        // SAFETY: what is on the stack is leaked. Only the run's other threads can point into it,
        // and they are abandoned with it.
        unsafe { coroutine.force_reset() };
        Some(coroutine.into_stack()).inspect(sanitizer::forget_frames)
    }

    /// Makes sure that `thread`, which is not under way, can be resumed on a stack of at least `bytes`.
    #[inline]
    pub(super) fn prepare(&self, thread: usize, bytes: usize) -> Result<(), String> {
        if self.stack_bytes(thread) < bytes {
            let explain =
                |error| format!("cannot map a stack of {bytes} bytes for a thread: {error}");
            let stack = DefaultStack::new(bytes.min(isize::MAX as usize)).map_err(explain)?;
            drop(self.remove(thread));
            self.install(thread, stack);
            self.0[thread].stack_bytes.set(bytes);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn stack_bytes(&self, thread: usize) -> usize {
        self.0[thread].stack_bytes.get()
    }

    /// Runs `thread` until it suspends or ends. One that is not under way starts by calling `body`,
    /// which must not unwind.
    ///
    /// # Safety
    ///
    /// `body` must stay valid until the thread has ended or been abandoned.
    #[inline(always)]
    pub(super) unsafe fn resume(&self, thread: usize, body: &dyn Fn(usize)) {
        // SAFETY: only the lifetime changes, and the caller vouches for that.
        let body = unsafe { std::mem::transmute::<&dyn Fn(usize), Body>(body) };
        let slot = &self.0[thread];
        let mut coroutine = slot.coroutine.borrow_mut();
        let coroutine = coroutine.as_mut().expect("a thread is prepared when it is spawned");
        slot.thread_stack.visit(|| coroutine.resume(body));
    }

    /// Returns to the root. Only `thread` itself may call this.
    #[inline(always)]
    pub(super) fn suspend(&self, thread: usize) {
        let slot = &self.0[thread];
        // SAFETY: the thread is running, so it has published the yielder on its own stack.
        slot.root_stack.visit(|| unsafe { (*slot.yielder.get()).suspend(()) });
    }

    /// Gives up a thread that is under way. None of its destructors run: they would meet a broken
    /// structure, and could panic, spin or crash.
    pub(super) fn abandon(&self, thread: usize) {
        if let Some(stack) = self.remove(thread) {
            self.install(thread, stack);
        }
    }
}

impl Drop for Switcher {
    fn drop(&mut self) {
        (0..MAX_THREADS).for_each(|thread| drop(self.remove(thread)));
    }
}
