//! Tells AddressSanitizer when the simulator switches stacks. In any other build this is no code at all.
//!
//! corosensei has a feature for this, but cargo's first resolver would turn it on in every build, and
//! a program with no sanitizer would then fail to link.

use corosensei::stack::DefaultStack;

pub(super) use implementation::{OtherStack, allow_leaks, forget_frames};

/// Runs `body` on `stack`, and comes back.
pub(super) fn on_stack(stack: DefaultStack, body: impl FnOnce()) {
    let callee = OtherStack::default();
    callee.set(&stack);
    let there = || {
        let caller = OtherStack::default();
        caller.arrive();
        // A panic is carried across, so that both ends of the switch back are announced.
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body));
        caller.leave();
        outcome
    };
    if let Err(panic) = callee.visit(|| corosensei::on_stack(stack, there)) {
        std::panic::resume_unwind(panic);
    }
}

#[cfg(lurcher_address_sanitizer)]
mod implementation {
    use corosensei::stack::{DefaultStack, Stack};
    use std::cell::Cell;
    use std::ffi::c_void;
    use std::ptr;

    unsafe extern "C" {
        fn __sanitizer_start_switch_fiber(save: *mut *mut c_void, bottom: usize, size: usize);
        fn __sanitizer_finish_switch_fiber(
            saved: *mut c_void,
            bottom: *mut usize,
            size: *mut usize,
        );
        fn __asan_unpoison_memory_region(start: usize, size: usize);
        fn __lsan_disable();
        fn __lsan_enable();
    }

    /// Calls `body`, and if it `may_leak`, keeps what it allocates from being reported as a leak.
    pub(crate) fn allow_leaks<T>(may_leak: bool, body: impl FnOnce() -> T) -> T {
        if !may_leak {
            return body();
        }
        // SAFETY: this only raises a counter of the thread's.
        unsafe { __lsan_disable() };
        let result = body();
        // SAFETY: it has been raised.
        unsafe { __lsan_enable() };
        result
    }

    /// The bounds of the stack at the other end of a switch.
    #[derive(Default)]
    pub(crate) struct OtherStack {
        bottom: Cell<usize>,
        size: Cell<usize>,
    }

    impl OtherStack {
        pub(crate) fn set(&self, stack: &DefaultStack) {
            self.bottom.set(stack.limit().get());
            self.size.set(stack.base().get() - stack.limit().get());
        }

        /// Calls `switch`, which goes to the other stack and returns when control is back on this one.
        pub(crate) fn visit<T>(&self, switch: impl FnOnce() -> T) -> T {
            let frames = self.start();
            let result = switch();
            self.finish(frames);
            result
        }

        /// The first call on a new stack. It notes the stack that control came from.
        pub(crate) fn arrive(&self) {
            self.finish(ptr::null_mut());
        }

        /// The last call on a stack that control will not come back to.
        pub(crate) fn leave(&self) {
            self.start();
        }

        /// Returns the sanitizer's handle on the current stack's frames, which it keeps on the heap.
        fn start(&self) -> *mut c_void {
            let mut frames = ptr::null_mut();
            // SAFETY: the bounds are those of a live stack, and each start is followed by one finish.
            unsafe {
                __sanitizer_start_switch_fiber(&mut frames, self.bottom.get(), self.size.get())
            };
            frames
        }

        fn finish(&self, frames: *mut c_void) {
            // SAFETY: a switch has started, and `frames` is null or was returned on this stack.
            unsafe {
                __sanitizer_finish_switch_fiber(frames, self.bottom.as_ptr(), self.size.as_ptr())
            };
        }
    }

    /// Clears the marks that abandoned frames have left on `stack`, which would be errors in its next use.
    pub(crate) fn forget_frames(stack: &DefaultStack) {
        let bottom = stack.limit().get();
        // SAFETY: the range is one mapping, on which nothing runs.
        unsafe { __asan_unpoison_memory_region(bottom, stack.base().get() - bottom) };
    }
}

#[cfg(not(lurcher_address_sanitizer))]
mod implementation {
    use corosensei::stack::DefaultStack;

    #[derive(Default)]
    pub(crate) struct OtherStack {}

    impl OtherStack {
        pub(crate) fn set(&self, _: &DefaultStack) {}

        #[inline(always)]
        pub(crate) fn visit<T>(&self, switch: impl FnOnce() -> T) -> T {
            switch()
        }

        pub(crate) fn arrive(&self) {}

        pub(crate) fn leave(&self) {}
    }

    #[inline(always)]
    pub(crate) fn allow_leaks<T>(_: bool, body: impl FnOnce() -> T) -> T {
        body()
    }

    pub(crate) fn forget_frames(_: &DefaultStack) {}
}
