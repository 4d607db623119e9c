//! The one call of `fork`, and the handle of the process that it makes.

use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{self, Pid, Signal, WaitOptions};
use std::fs::File;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

/// A forked process. It is killed when this is dropped, or when the thread that forked it ends.
pub(crate) struct Child {
    pub(super) id: Pid,
    is_reaped: bool,
}

impl Child {
    /// Forks. The parent gets the child's handle, and the child gets `None`.
    ///
    /// # Safety
    ///
    /// The child has only the calling thread, so it must cope with any lock that another thread held.
    /// It must not run clean-up that belongs to the parent: see [`exit`].
    pub(crate) unsafe fn fork() -> io::Result<Option<Self>> {
        let parent = process::getpid();
        // SAFETY: the caller's promise. The C library keeps its allocator usable across a fork.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                let _ = process::set_parent_process_death_signal(Some(Signal::KILL));
                if process::getppid() != Some(parent) {
                    exit(0);
                }
                Ok(None)
            }
            id => Ok(Pid::from_raw(id).map(|id| Self { id, is_reaped: false })),
        }
    }

    /// The exit status, if the process has ended.
    pub(crate) fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        let ended = process::waitpid(Some(self.id), WaitOptions::NOHANG);
        self.is_reaped = !matches!(ended, Ok(None));
        Ok(ended?.map(|(_, status)| ExitStatus::from_raw(status.as_raw())))
    }

    /// Sends `signal`, unless the process has been reaped and its id may be another's.
    pub(crate) fn signal(&self, signal: Signal) {
        if !self.is_reaped {
            let _ = process::kill_process(self.id, signal);
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if !self.is_reaped {
            self.signal(Signal::KILL);
            let _ = process::waitpid(Some(self.id), WaitOptions::empty());
        }
    }
}

/// Ends this process with no destructors, and none of the checks that sanitizers make at exit.
pub(crate) fn exit(code: i32) -> ! {
    // SAFETY: `_exit` can be called at any time.
    unsafe { libc::_exit(code) }
}

/// A file that lives in memory alone, in which a child can leave its answer.
pub(crate) fn memory_file() -> io::Result<File> {
    Ok(memfd_create(c"lurcher", MemfdFlags::CLOEXEC)?.into())
}
