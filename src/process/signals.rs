//! Catches the signals that ask a process to stop.

use rustix::process::Signal;
use signal_hook::flag;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

/// Whether the signals have their default effect. A handler stays for good, so all share this flag.
static ARE_FATAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// While this lives, some signals are only noted, and do not end the process.
pub(crate) struct StopSignals(Arc<AtomicUsize>);

impl StopSignals {
    pub(crate) fn catch(signals: &[Signal]) -> io::Result<Self> {
        let caught = Self(Arc::default());
        ARE_FATAL.store(false, SeqCst);
        for signal in signals.iter().map(|signal| signal.as_raw()) {
            flag::register_conditional_default(signal, Arc::clone(&ARE_FATAL))?;
            flag::register_usize(signal, Arc::clone(&caught.0), signal as usize)?;
        }
        Ok(caught)
    }

    /// The latest signal since the last call, if there was one.
    pub(crate) fn take(&self) -> Option<Signal> {
        Signal::from_named_raw(self.0.swap(0, SeqCst) as i32)
    }

    /// Lets the signals end the process again, as a forked child needs.
    pub(super) fn release(&self) {
        ARE_FATAL.store(true, SeqCst);
    }
}

impl Drop for StopSignals {
    fn drop(&mut self) {
        self.release();
    }
}
