//! What stands in for `hooked.rs` in a build without compiler hooks.

use super::execution::Execution;

impl Execution<'_> {
    #[inline(always)]
    pub(super) fn surround(&self, drive: impl FnOnce()) {
        drive();
    }

    #[inline(always)]
    pub(super) fn with_locals_of(&self, _thread: usize, switch: impl Fn()) {
        switch();
    }

    #[inline(always)]
    pub(super) fn as_thread(&self, body: impl FnOnce()) {
        body();
    }
}
