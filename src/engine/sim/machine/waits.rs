//! The threads that wait for a key to be woken, as on a futex.

/// Each waiting thread with its key, the longest waiter first.
#[derive(Default)]
pub(super) struct WaitQueue(Vec<(usize, usize)>);

impl WaitQueue {
    pub(super) fn reset(&mut self) {
        self.0.clear();
    }

    pub(super) fn push(&mut self, thread: usize, key: usize) {
        self.0.push((thread, key));
    }

    /// Takes out the thread that has waited longest for `key`.
    pub(super) fn pop(&mut self, key: usize) -> Option<usize> {
        self.0.extract_if(.., |waiter| waiter.1 == key).next().map(|waiter| waiter.0)
    }

    /// Takes `thread` out, and says whether it was still waiting.
    pub(super) fn remove(&mut self, thread: usize) -> bool {
        self.0.extract_if(.., |waiter| waiter.0 == thread).next().is_some()
    }
}
