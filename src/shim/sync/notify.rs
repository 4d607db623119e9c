//! A wake-up that is kept until a thread waits for it.

use super::monitor::{Monitor, Timeout};
use crate::seam::Site;

/// A token that one thread leaves and another waits for, as with `unpark` and `park`.
#[derive(Default)]
pub struct Notify(Monitor<bool>);

impl Notify {
    /// One that holds no token.
    pub const fn new() -> Self {
        Self(Monitor::new(false))
    }

    /// Leaves the token. What this thread has done happens before the end of the wait that takes it.
    #[track_caller]
    pub fn notify(&self) {
        self.leave("notify");
    }

    /// Blocks until the token is there, and takes it.
    #[track_caller]
    pub fn wait(&self) {
        self.take("wait for", Timeout::Never);
    }

    #[track_caller]
    pub(crate) fn leave(&self, verb: &'static str) {
        self.0.update(verb, Site::caller(), |token, edges| {
            *token = true;
            edges.release(0);
        });
    }

    #[track_caller]
    pub(crate) fn take(&self, verb: &'static str, timeout: Timeout) {
        self.0.try_when(verb, Site::caller(), timeout, |token, edges| {
            std::mem::take(token).then(|| edges.acquire(0))
        });
    }
}

print_as_name!(Notify);
